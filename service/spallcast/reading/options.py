"""What a user says about the data, and the limits within which it is read."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

Arrangement = Literal["run-per-column", "run-per-row", "channel-per-file"]


@dataclass(frozen=True)
class Limits:
    """Far above real use. They turn a wrong or hostile file into a quick refusal."""

    max_file: int = 256  # MiB, once decompressed
    max_line: int = 1_000_000  # characters
    max_channels: int = 32  # with the drives, for training
    max_window: int = 200  # rows

    @property
    def file_bytes(self) -> int:
        return self.max_file * 2**20

    @property
    def file_lines(self) -> int:
        return self.file_bytes // 64  # a short line costs as much memory as a long one


@dataclass(frozen=True)
class ReadOptions:
    """The flags that every command shares. Columns are names or 1-based numbers."""

    columns: tuple[str, ...] = ()
    time: str | None = None  # a column, "none", or None to look for one
    run: str | None = None
    dt: float | None = None
    drives: tuple[str, ...] = ()
    design: Path | None = None
    design_columns: tuple[str, ...] = ()
    layout: Arrangement | None = None
    limits: Limits = Limits()
    pending: bool = False  # whether rows of the design may still be waiting for their runs
    # A model's own names: the default, where a file has them.
    expected: tuple[str, ...] = ()
    expected_drives: tuple[str, ...] = ()
    expected_scenario: tuple[str, ...] = ()

    @property
    def names_wanted(self) -> tuple[str, ...]:
        return tuple(name for name in (*self.columns, *self.drives) if not name.isdecimal())
