"""An `.xlsx` workbook as text: one table of tab-separated lines for each sheet."""

import io
import zipfile
from pathlib import Path

from ...errors import DataError
from ..options import Limits
from .files import check_size, library_for


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in content


def sheets_of(content: bytes, path: Path, limits: Limits) -> dict[str, list[str]]:
    """Those that hold anything. A formula counts as the value that was saved with it."""
    openpyxl, sheets = library_for("openpyxl", path), {}
    try:
        entries = zipfile.ZipFile(io.BytesIO(content)).infolist()
        check_size(sum(entry.file_size for entry in entries), path, limits)
        for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True):
            sheet.reset_dimensions()  # some writers state a wrong size, which would cut rows off
            rows = [
                ["" if cell is None else " ".join(str(cell).split()) for cell in row]
                for row in sheet.values
            ]
            filled = [i for row in rows for i, cell in enumerate(row) if cell]
            if filled:
                used, width = slice(min(filled), max(filled) + 1), max(filled) + 1
                check_size(len(rows) * width, path, limits)
                sheets[sheet.title] = ["\t".join((row + [""] * width)[used]) for row in rows] + [""]
    except DataError:
        raise
    except Exception as error:  # a damaged workbook fails in zipfile, XML or openpyxl itself
        raise DataError(
            f"{path} cannot be read: {error}. Save it again, or export it as CSV."
        ) from None
    return sheets
