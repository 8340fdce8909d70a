"""Writes a bundle so that a reader finds the old model or the new one, whenever we are killed.

The new files are first stored beside the old under names made from their checksums, where readers
also look. Replacing `model.json` then switches every reader at once. Last, the files take their
usual names. Nothing else in the folder is touched.
"""

import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import BundleError
from .bundle import (
    FILES,
    MANIFEST,
    PENDING,
    Bundle,
    pending_path,
    read_checked,
    read_manifest,
)
from .version import digest

TEMPORARY = "/tmp", "/var/tmp", "/dev/shm"


def check_destination(folder: Path) -> None:
    """Refuse a place where a bundle cannot be written, or would replace something else."""
    try:
        target = Path(os.path.realpath(folder))
        nearest = next(place for place in (target, *target.parents) if os.path.lexists(place))
        if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
            raise BundleError(f"{nearest} is not a folder that can be written to")
        if nearest == target and set(target.iterdir()) - set(_leftovers(target)):
            _check_ours(target)
    except (BundleError, OSError) as problem:
        reason = str(problem).partition(". ")[0]
        raise BundleError(
            f"{folder} is not a bundle that spallcast may write or replace: {reason}. "
            "Choose a new or empty folder."
        ) from None


def _check_ours(folder: Path) -> None:
    if not (folder / MANIFEST).exists():
        raise BundleError("it holds other files")
    manifest = read_manifest(folder)
    for name in FILES[:-1]:
        if os.path.lexists(folder / name):
            read_checked(folder / name, manifest)


def _leftovers(folder: Path) -> list[Path]:
    return [path for name in FILES for path in folder.glob(f"{name}.{'[0-9a-f]' * 16}{PENDING}")]


def write_bundle(bundle: Bundle, folder: Path) -> None:
    """If `folder` will not take it, the bundle is kept in another, which the error names."""
    files = bundle.files()
    try:
        target = Path(os.path.realpath(folder))
        with suppress(OSError):  # the check says why
            target.mkdir(parents=True, exist_ok=True)
        with locked(target):
            check_destination(folder)
            _replace(target, files)
    except (BundleError, OSError) as error:
        problem = (
            f"Cannot write {folder}: {error.strerror}." if isinstance(error, OSError) else error
        )
        raise BundleError(f"{problem} {_rescued(bundle.manifest.name, files)}") from None


def _rescued(name: str, files: dict[str, bytes]) -> str:
    """A temporary folder is the last resort, as a scheduler may clear it when the job ends."""
    lasting = [Path(), Path(os.path.expanduser("~"))]  # noqa: PTH111, as a user may have no home
    for parent in [*sorted(lasting, key=_is_temporary), None]:
        with suppress(OSError):
            spare = Path(tempfile.mkdtemp(prefix=f"{name}-", dir=parent)).resolve()
            try:
                _replace(spare, files)
            except OSError:
                spare.rmdir()
                raise
            if parent and not _is_temporary(spare):
                return f"The trained model is safe in {spare}; move it from there."
            return (
                f"The trained model is in {spare}; that folder is temporary, and may go when this "
                "job ends. Move it now."
            )
    return "No other folder took the model either."


def _is_temporary(folder: Path) -> bool:
    roots = [*TEMPORARY, *filter(None, map(os.environ.get, ("TMPDIR", "SLURM_TMPDIR")))]
    with suppress(OSError):  # the working folder may be gone
        return any(folder.resolve().is_relative_to(Path(root).resolve()) for root in roots)
    return True


def write_like(old: Path, path: Path, content: bytes) -> None:
    """Write a file that is to replace `old`, with its owner and mode from the first byte on."""
    path.unlink(missing_ok=True)
    with path.open("wb") as file:
        with suppress(FileNotFoundError):
            like = old.stat()
            for owner in ((like.st_uid, -1), (-1, like.st_gid)):
                with suppress(OSError, AttributeError):  # not everyone may, nor every system can
                    os.chown(path, *owner)
            with suppress(OSError):
                path.chmod(stat.S_IMODE(like.st_mode))
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keeps two processes apart, where the file system can."""
    descriptor = None
    with suppress(OSError, ImportError):
        import fcntl

        fcntl.flock(descriptor := os.open(folder, os.O_RDONLY), fcntl.LOCK_EX)
    try:
        yield
    finally:
        if descriptor is not None:
            os.close(descriptor)


def _replace(folder: Path, files: dict[str, bytes]) -> None:
    waiting = {name: pending_path(folder / name, digest(files[name])) for name in files}
    scratch = pending_path(folder / MANIFEST, "0" * 16)
    before = set(_leftovers(folder))  # after a kill, the present bundle may still need these
    try:
        for name, path in waiting.items():
            like = folder / name if (folder / name).exists() else folder / MANIFEST
            write_like(like, scratch, files[name])
            scratch.replace(path)
        waiting.pop(MANIFEST).replace(folder / MANIFEST)
    except OSError:
        for path in set(_leftovers(folder)) - before:
            path.unlink()
        raise
    for name, path in waiting.items():
        path.replace(folder / name)
    for path in [*_leftovers(folder), *(folder / name for name in FILES if name not in files)]:
        path.unlink(missing_ok=True)
