"""The cost of one call from Fortran, for 1, 1,000 and 100,000 cells.

python benchmarks/fortran_calls.py
"""

import os

import numpy as np

from harness import BUILD, CLIENT_CORE, HERE, call, print_table, spallcast


def main() -> None:
    folder = BUILD / "clients"
    call("cmake", "-S", HERE.parent / "clients", "-B", folder)
    call("cmake", "--build", folder)
    libraries = ["-Imodules", "-L.", "-lspallcast_fortran", "-lspallcast", "-lcurl"]
    call("gfortran", "-O2", HERE / "fortran_calls.f90", *libraries, "-o", "calls", cwd=folder)
    with spallcast() as server:
        env = os.environ | {"SPALLCAST_URL": server.url}
        table = np.loadtxt(
            call("taskset", "-c", CLIENT_CORE, folder / "calls", env=env).split("\n")
        )
    print_table(["cells", "ms a call", "µs a cell"], [[n, 1e3 * s, 1e6 * s / n] for n, s in table])


if __name__ == "__main__":
    main()
