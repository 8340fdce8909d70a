"""Reading and writing a bundle: a folder with `model.json`, `model.onnx` and `runs.npz`."""

import hashlib
import io
import json
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from ..arrays import Floats
from ..errors import BundleError
from .card import FORMAT_VERSION, Manifest

MANIFEST, GRAPH, RUNS = "model.json", "model.onnx", "runs.npz"
DEFAULT_MODEL = "flyer-plate"


@dataclass(frozen=True)
class Bundle:
    manifest: Manifest
    graph: bytes
    runs: list[Floats]  # the training ensemble


def shipped_bundles() -> list[Path]:
    """The bundles that come with spallcast, the default first."""
    package = Path(__file__).parents[1]
    folder = package / "models" if (package / "models").is_dir() else package.parents[1] / "models"
    found = (manifest.parent for manifest in folder.glob(f"*/{MANIFEST}"))
    return sorted(found, key=lambda path: (path.name != DEFAULT_MODEL, path.name))


def read_bundle(source: str | Path) -> Bundle:
    """Open the bundle in a folder, or else the shipped one of that name."""
    folder = _locate(source)
    manifest = _read_manifest(folder)
    graph, packed = (_read_checked(folder / name, manifest) for name in (GRAPH, RUNS))
    with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
        runs = np.split(archive["rows"], np.cumsum(archive["lengths"])[:-1])
    return Bundle(manifest, graph, runs)


def _locate(source: str | Path) -> Path:
    if (Path(source) / MANIFEST).is_file():
        return Path(source)
    shipped = {path.name: path for path in shipped_bundles()}
    if str(source) in shipped:
        return shipped[str(source)]
    raise BundleError(
        f"{source} is not a model bundle: it has no {MANIFEST}. Give the folder that "
        f"`spallcast train --out` wrote, or a shipped model ({', '.join(shipped)})."
    )


def _read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    try:
        fields = json.loads(path.read_bytes())
        version = fields["format_version"]
        if version > FORMAT_VERSION:
            raise BundleError(
                f"{folder} has bundle format {version}, newer than the format {FORMAT_VERSION} "
                "that this spallcast reads. Upgrade spallcast."
            )
        return Manifest.model_validate({"name": folder.resolve().name, **fields})
    except ValidationError as error:
        first = error.errors()[0]
        reason = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    except KeyError:
        reason = "it has no format_version"
    except (OSError, ValueError, TypeError) as error:
        reason = str(error)
    raise BundleError(f"{path} is corrupt ({reason}). Copy the bundle again, or retrain it.")


def _read_checked(path: Path, manifest: Manifest) -> bytes:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise BundleError(f"Cannot read {path}: {error.strerror}. Copy the whole bundle.") from None
    if hashlib.sha256(content).hexdigest() != manifest.sha256.get(path.name):
        raise BundleError(
            f"{path} is corrupt: it does not match its checksum in {MANIFEST}. "
            "Copy the bundle again, or retrain it."
        )
    return content


def check_destination(folder: Path) -> None:
    """Refuse a place where writing a bundle would replace something else."""
    if folder.exists() and not (folder / MANIFEST).is_file():  # noqa: SIM102
        if not folder.is_dir() or any(folder.iterdir()):
            raise BundleError(f"{folder} exists and is not a bundle. Choose a new or empty folder.")


def write_bundle(bundle: Bundle, folder: Path) -> None:
    """Write beside `folder`, then swap it in, so that no reader sees half a bundle."""
    check_destination(folder)
    packed = io.BytesIO()
    lengths = [len(run) for run in bundle.runs]
    np.savez_compressed(packed, rows=np.concatenate(bundle.runs), lengths=lengths)
    files = {GRAPH: bundle.graph, RUNS: packed.getvalue()}
    checksums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    files[MANIFEST] = _to_json(bundle.manifest.model_copy(update={"sha256": checksums}))
    try:
        _replace_folder(folder.resolve(), files)
    except OSError as error:
        raise BundleError(f"Cannot write the bundle {folder}: {error.strerror}.") from None


def _to_json(manifest: Manifest) -> bytes:
    """One field a line: the card stays readable above the long tables."""
    lines = (
        f"  {json.dumps(key)}: {json.dumps(value, ensure_ascii=False, allow_nan=False)}"
        for key, value in manifest.model_dump().items()
    )
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def _replace_folder(folder: Path, files: dict[str, bytes]) -> None:
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=f".{folder.name}-") as scratch:
        new, old = Path(scratch, "new"), Path(scratch, "old")
        if folder.exists():
            shutil.copytree(folder, new)  # whatever else the user keeps there stays
        new.mkdir(exist_ok=True)
        for name, content in files.items():
            (new / name).write_bytes(content)
        try:
            if folder.exists():
                folder.rename(old)
            new.rename(folder)
        finally:
            if old.exists() and not folder.exists():
                old.rename(folder)
