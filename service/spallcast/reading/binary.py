"""Runs stored as `.npy` or `.npz`. Pickles are never loaded."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..arrays import Floats, Ints
from ..errors import DataError
from .files import NotATable
from .names import Column
from .source import Table


def is_numpy(content: bytes) -> bool:
    return content.startswith((b"\x93NUMPY", b"PK\x03\x04"))


class ArrayRun:
    """One `steps × columns` array as a `Source`."""

    def __init__(self, name: str, label: str, rows: Floats, names: tuple[str, ...] | None) -> None:
        self.name, self.label, self._rows = name, label, rows
        self.named = names is not None
        numbered = (f"column_{number}" for number in range(1, rows.shape[1] + 1))
        self.columns = [Column(name) for name in names or numbered]
        self.numeric = [True] * len(self.columns)

    def place(self, line: int) -> str:
        return f"{self.label}, row {line - 1}"

    def numbers(self, chosen: list[int]) -> Table:
        values = self._rows[:, chosen]
        if not np.isfinite(values).all():
            row, slot = np.argwhere(~np.isfinite(values))[0]
            raise DataError(
                f"{self.place(row + 1)}, column {chosen[slot] + 1}: {values[row, slot]} is not a "
                "finite number. Store runs of different lengths as the arrays of one .npz."
            )
        return Table(values, np.arange(1, len(values) + 1))

    def texts(self, column: int, lines: Ints) -> list[str]:
        return [f"{value:.15g}" for value in self._rows[lines - 1, column]]


def array_runs(content: bytes, path: Path) -> Iterator[ArrayRun]:
    for entry, array in _arrays(content, path).items():
        name, label = (f"{base}:{entry}" if entry else str(base) for base in (path.name, path))
        names = array.dtype.names
        if names and all(array.dtype[field].kind in "fiu" for field in names):
            array = np.stack([array[field] for field in names], axis=-1)
        if array.dtype.kind not in "fiu" or not 1 <= array.ndim <= 3 or not array.size:
            raise DataError(
                f"{label} holds {array.dtype} values of shape {array.shape}. Save real numbers as "
                "runs x steps x channels, or one run as steps x channels."
            )
        if array.ndim == 1 and entry:
            raise DataError(
                f"{label} is a single column. Each array of an .npz must be a run, steps x "
                "channels, or a stack of runs. Join columns with numpy.column_stack."
            )
        array = (array[:, None] if array.ndim == 1 else array).astype(np.float64)
        if array.shape[-1] > max(array.shape[-2], 16):
            raise DataError(
                f"{label} has shape {array.shape}: more channels than steps. Save it as runs x "
                "steps x channels; for one channel, array[..., None]."
            )
        if array.ndim == 2:
            yield ArrayRun(name, label, array, names)
        else:
            for index, run in enumerate(array):
                yield ArrayRun(f"{name}[{index}]", f"{label}[{index}]", run, names)


def _arrays(content: bytes, path: Path) -> dict[str, np.ndarray]:
    try:
        loaded = np.load(io.BytesIO(content), allow_pickle=False)
        arrays = {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except (ValueError, EOFError, zipfile.BadZipFile) as error:
        remedy = "Copy it again."
        if "pickle" in str(error):
            remedy = "Pickles are not loaded: save ragged runs with numpy.savez(file, *runs)."
        raise DataError(f"{path} cannot be read: {error}. {remedy}") from None
    if not all(isinstance(array, np.ndarray) for array in arrays.values()):
        raise NotATable(f"{path} is a zip archive or a workbook. Unpack it, or export it as CSV.")
    return arrays
