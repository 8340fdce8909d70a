"""Which folders hold bundles, and whether one has changed."""

from contextlib import suppress
from pathlib import Path

from ...errors import BundleError
from ...model.bundle import FILES, MANIFEST, locate, shipped_bundles

Stamp = tuple[tuple[str, int, int, int, int], ...]


def sources_of(given: list[str]) -> list[Path]:
    """Each is a bundle or a folder of bundles. With none given, the shipped ones.

    They are settled once, so that a shipped model never stands in for a folder that has gone.
    """
    sources = [Path(own) if _holds_bundles(Path(own)) else locate(own) for own in given]
    if not (sources := sources or shipped_bundles()):
        raise BundleError("No model is installed. Name a bundle: spallcast serve BUNDLE.")
    return [source.absolute() for source in sources]


def _holds_bundles(folder: Path) -> bool:
    return any(folder.glob(f"[!.]*/{MANIFEST}"))


def folders_in(source: Path) -> dict[Path, Stamp]:
    """The folders that hold a bundle, or a part of one. Hidden ones are passed over."""
    own = _stamp_of(source)
    inside = {}
    with suppress(OSError):  # it may be gone, or be in the midst of a swap
        if not (source / MANIFEST).exists():
            inside = {folder: _stamp_of(folder) for folder in sorted(source.glob("[!.]*"))}
    found = {folder: stamp for folder, stamp in inside.items() if stamp}
    return found or ({source: own} if own else {})


def _stamp_of(folder: Path) -> Stamp:
    """It differs once any file is written or replaced, also behind a symbolic link."""
    stamps = []
    for name in FILES:
        with suppress(OSError):
            file = (folder / name).stat()
            stamps.append((name, file.st_ino, file.st_size, file.st_mtime_ns, file.st_ctime_ns))
    return tuple(stamps)
