"""The instruction sets for which the exported networks are built. `processor.c.j2` picks one."""

from typing import NamedTuple

from .compiler import KERNEL


class Kernel(NamedTuple):
    name: str
    target: str | None  # as gcc and clang name it; None is the build's own, with no fused products
    bytes: int  # in a vector
    sums: int  # vectors of a matrix product that stay in registers
    gcc_tuning: str = ""
    clang_tuning: str = ""


KERNELS = (
    Kernel("plain", None, 16, 8),
    # Tuned for AMD's Zen 3, this kernel is a third slower under gcc, and a tenth under clang.
    Kernel("avx2", "avx2,fma", 32, 8, "prefer-vector-width=256,tune=generic", "tune=haswell"),
    Kernel("avx512", "avx512f,avx2,fma", 64, 16, "prefer-vector-width=512"),
)


def on_kernel(functions: str, kernel: Kernel) -> str:
    """The linked functions, under names of this kernel's own."""
    return functions.replace(KERNEL, f"_{kernel.name}")
