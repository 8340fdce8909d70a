"""Compiles graphs with emx-onnx-cgen, and links its programs into one text with no symbols.

The library writes a whole program for one graph: weights, a function a node, and an entry that
calls them. Ours differs in the matrix product, in a few scalar expressions, and in sharing its
scratch arrays. This reads the library's text, so pyproject.toml holds it to one minor version.
"""

import re
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

import emx_onnx_cgen
from emx_onnx_cgen.compiler import Compiler, CompilerOptions
from emx_onnx_cgen.errors import CompilerError
from onnx import ModelProto

from ..errors import ExportError
from .layout import LANES
from .scratch import share_scratch

ENTRY = "network"
KERNEL = "_KERNEL"  # ends the name of each function, which is built once for each kernel
_ITSELF = "@"  # stands for a definition's own name, so that twins have the same text
_KERNELS = Path(__file__).parent / "kernels"
_COMMENT = re.compile(r"/\*.*?\*/\n?", re.DOTALL)
_DEFINITION = re.compile(
    r"^(?:const EMX_UNUSED|static inline|EMX_NODE_FN|void)[^\[(\n]* (\w+)[\[(].*?^};?$",
    re.DOTALL | re.MULTILINE,
)
_WORD = re.compile(r"\b[A-Za-z_]\w*")
REWRITES = {
    r"^const EMX_UNUSED (.*) = ": r"static const \1 ALIGNED = ",
    r"^EMX_NODE_FN|^static inline": "SPECIALISED",
    r"^void": "APART void",
    r"\bidx_t\b": "int",
    # libm's are calls, which keep a loop from being vectorised.
    r"return fmaxf?\(a, b\)": "return a > b ? a : b",
    r"return fminf?\(a, b\)": "return a < b ? a : b",
    rf"for \(int i[1-9] = 0; i[1-9] < {LANES};": r"ROLLED \g<0>",
    # Only finite values reach a network, and -ffast-math forbids the mention of others.
    r"\bisnan\(([^()]*)\)": r"((void)\1, 0)",
    r"\bINFINITY\b": "FLT_MAX",
    r"\bexpf\(-a\)": "expf(a < -80 ? 80 : -a)",  # nor may exp overflow to infinity
}


@dataclass(frozen=True)
class Program:
    definitions: dict[str, str]  # by name
    arguments: list[str]  # of its entry: the graph's inputs, then its outputs
    stack: int  # bytes of scratch


class Linker:
    """Holds each definition once, so that the graphs of a model share their weights."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory()
        templates = Path(self._folder.name)
        for own in (Path(emx_onnx_cgen.__file__).parent / "templates", _KERNELS):
            shutil.copytree(own, templates, copy_function=shutil.copyfile, dirs_exist_ok=True)
        never = 0  # are temporaries static, or weights in a file
        options = CompilerOptions(
            templates, ENTRY, large_temp_threshold_bytes=never, large_weight_threshold=never
        )
        self._compiler = Compiler(options)
        self._names: dict[str, str] = {}  # of each definition, by its text

    def compile(self, model: ModelProto) -> Program:
        try:
            text = _COMMENT.sub("", self._compiler.compile(model))
        except CompilerError as error:
            raise ExportError(f"emx-onnx-cgen cannot compile this model's graph: {error}") from None
        definitions = {found[1]: found[0] for found in _DEFINITION.finditer(text)}
        definitions[ENTRY], stack = share_scratch(definitions[ENTRY])
        arguments = [x.name.partition(":")[0] for x in (*model.graph.input, *model.graph.output)]
        return Program(definitions, arguments, stack)

    def link(self, program: Program) -> str:
        """Add a program, and return the C that calls it on the members of `tile`."""
        arguments = ", ".join(f"(void *)tile->{name}" for name in program.arguments)
        entry = self._link(ENTRY, program.definitions).removesuffix(KERNEL)
        return f"ON_BEST_KERNEL({entry}, ({arguments}));"

    def _link(self, name: str, definitions: dict[str, str]) -> str:
        """Add a definition after those that it uses, and return its new name."""

        def renamed(word: re.Match[str]) -> str:
            if word[0] == name:
                return _ITSELF
            return self._link(word[0], definitions) if word[0] in definitions else word[0]

        text = _WORD.sub(renamed, definitions[name])
        kind = re.sub(r"^node\d+_([a-z]*).*|^(weight).*|^ref_scalar_", r"\1\2", name)
        suffix = "" if kind == "weight" else KERNEL
        return self._names.setdefault(text, f"{kind}_{len(self._names)}{suffix}")

    def texts(self) -> tuple[str, str]:
        """The weights and the functions, as the library wrote them; see `rewritten`."""
        weights, functions = list[str](), list[str]()
        for text, name in self._names.items():
            (functions if name.endswith(KERNEL) else weights).append(text.replace(_ITSELF, name))
        return "\n\n".join(weights), "\n\n".join(functions)


def rewritten(text: str) -> str:
    """The library's C, with each of the `REWRITES` applied in turn."""
    for pattern, replacement in REWRITES.items():
        text = re.sub(pattern, replacement, text, flags=re.MULTILINE)
    return text
