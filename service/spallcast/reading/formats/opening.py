"""From a file of any format to its tables."""

from collections.abc import Iterator
from pathlib import Path

from ..dataset import Dataset
from ..options import ReadOptions
from ..runs.layouts import run_per_column, run_per_row
from ..tables.joining import text_source
from ..tables.source import Source
from .arrays import array_sources, is_array_file
from .files import NotATable, lines_of, read_bytes
from .workbook import is_workbook, sheets_of


def sources_in(path: Path, options: ReadOptions, data: Dataset) -> Iterator[Source]:
    content = read_bytes(path, options.limits)
    if is_workbook(content):
        sheets = sheets_of(content, path, options.limits)
    elif is_array_file(content):
        for array in array_sources(content, path, options, data.warnings):
            whole = options.layout == "run-per-column" and not array.part.endswith("]")
            yield from run_per_column(array, options) if whole else [array]
        return
    else:
        sheets = {"": lines_of(content, path, options.limits)}
    del content
    for title, lines in sheets.items():
        part = f":{title}" * (len(sheets) > 1)
        try:
            if options.layout == "run-per-row":
                yield from run_per_row(lines, part, f"{path}{part}", data)
                continue
            source = text_source(lines, f"{path}{part}", options, data)
        except NotATable as problem:
            if not part:
                raise
            data.warnings.append(f"Skipped: {problem}")
        else:
            source.part = part
            yield from (
                run_per_column(source, options) if options.layout == "run-per-column" else [source]
            )
