"""Finding data files, and turning their bytes into lines."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..errors import DataError

_STRAY = re.compile(
    r"^(readme|licen[cs]e|makefile|~\$)|(\.(md|rst|json|ya?ml|toml|ini|py|sh|html|svg|pdf|bak)|~)$",
    re.IGNORECASE,
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_LOOKALIKES = _FULL_WIDTH | {0x2212: "-", 0xA0: " ", 0xFEFF: None}  # minus, hard space, BOM


class NotATable(DataError):
    """The file holds no rows of numbers. Inside a folder, that only earns a warning."""


def data_files(sources: Sequence[str | Path], warnings: list[str]) -> Iterator[tuple[Path, bool]]:
    """Each file once, and whether it was found in a folder rather than named."""
    seen: set[tuple[int, int]] = set()
    for source in map(Path, sources):
        if not source.exists():
            raise DataError(f"{source} does not exist.")
        in_folder = source.is_dir()
        for path in sorted(source.iterdir(), key=_natural_order) if in_folder else [source]:
            if in_folder and path.name.startswith("."):
                continue
            if in_folder and (path.is_dir() or _STRAY.search(path.name)):
                warnings.append(f"{path}: skipped, as it is not a data file.")
            elif (identity := ((status := path.stat()).st_dev, status.st_ino)) in seen:
                warnings.append(f"{path}: given twice, read once.")
            else:
                seen.add(identity)
                yield path, in_folder


def _natural_order(path: Path) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path.name)]


def read_bytes(path: Path) -> bytes:
    try:
        content = path.read_bytes()
        return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise DataError(f"{path}: the gzip data is cut off or corrupt. Copy it again.") from None
    except OSError as error:
        raise DataError(f"{path}: {error.strerror}.") from None


def lines_of(content: bytes, path: Path) -> list[str]:
    """The text's lines. The last is empty if the text ends with a line end."""
    text = _decode(content).rstrip("\0\x1a")  # a crash can leave NULs; DOS ends with Ctrl-Z
    if "\0" in text[:4096]:
        raise NotATable(f"{path} is not text. Export it as CSV.")
    if not text.isascii():
        text = text.translate(_LOOKALIKES)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.split("\n")


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding, "replace")
    for half, encoding in ((content[1:64:2], "utf-16-le"), (content[:64:2], "utf-16-be")):
        if half.count(0) > 0.9 * len(half):
            return content.decode(encoding, "replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")
