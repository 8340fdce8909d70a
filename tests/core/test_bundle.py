import json
import shutil
from dataclasses import replace

import pytest

from released.test_answers import differences
from servers import ROOT
from spallcast import BundleError, Emulator
from spallcast.model.bundle import read_bundle, shipped_bundles
from spallcast.model.card import FORMAT_VERSION
from spallcast.model.manifest import migrated

STORED = ROOT / "tests/bundles"


@pytest.fixture
def copy(three_channels, tmp_path):
    return shutil.copytree(three_channels, tmp_path / "copy")


def leaves(value):
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from leaves(item)
    else:
        yield value


def test_the_current_format_has_stored_bundles():
    assert list((STORED / f"format-{FORMAT_VERSION}").iterdir())


@pytest.mark.parametrize("folder", sorted(STORED.glob("*/*/")), ids=lambda path: path.name)
def test_a_stored_bundle_opens_whole(folder):
    stored = json.loads((folder / "model.json").read_text())
    opened = read_bundle(folder).manifest.model_dump()
    assert set(leaves(stored)) <= set(leaves(opened))
    assert not list(differences(opened, migrated(stored)))


@pytest.mark.parametrize("name", ["model.json", "model.onnx", "runs.npz"])
def test_a_cut_file_is_named(copy, name):
    (copy / name).write_bytes((copy / name).read_bytes()[:-20])
    with pytest.raises(BundleError, match=f"{name} is corrupt"):
        Emulator(copy)


def test_a_newer_format_asks_for_an_upgrade(copy):
    (copy / "model.json").write_text(json.dumps({"format_version": FORMAT_VERSION + 1}))
    with pytest.raises(BundleError, match="Upgrade spallcast"):
        Emulator(copy)


def test_a_missing_bundle_lists_the_shipped_ones(tmp_path):
    with pytest.raises(BundleError, match="flyer-plate, flyer-plate-paper"):
        Emulator(tmp_path)


def edited(folder, **fields):
    manifest = json.loads((folder / "model.json").read_text())
    (folder / "model.json").write_text(json.dumps(manifest | fields, indent=3))
    return Emulator(folder).card.version


def test_a_stored_bundle_keeps_its_version():
    """Checkpoints and callers pin it."""
    folders = sorted(STORED.glob("*/*/"))
    found = {f"{f.parent.name}/{f.name}": read_bundle(f).manifest.version for f in folders}
    assert found == json.loads((STORED / "versions.json").read_text())


def test_the_version_follows_what_decides_the_answers(copy):
    card = Emulator(copy).card
    made = card.provenance.model_dump() | {"description": "other", "trained_at": "2031-01-01"}
    assert edited(copy, name="renamed", provenance=made, version="claimed") == card.version
    assert edited(copy, plausible=[[-9.0, 9.0]] * 3) != card.version


def test_a_graph_or_a_run_changes_the_version(three_channels):
    bundle = read_bundle(three_channels)
    first, *others = bundle.runs
    changed = (
        replace(bundle, graphs={"model.onnx": b"another"}),
        replace(bundle, runs=[replace(first, rows=first.rows + 1e-12), *others]),
        bundle,
    )
    assert len({own.versioned().manifest.version for own in changed}) == 3


@pytest.mark.parametrize("folder", shipped_bundles(), ids=lambda path: path.name)
def test_a_shipped_card_says_how_it_was_made(folder):
    card = Emulator(folder).card
    assert card.version == json.loads((folder / "model.json").read_text())["version"]
    assert card.provenance.trained_at
    assert "tensorflow" in card.provenance.libraries
