import json
import shutil

import pytest

from released.test_answers import differences
from servers import ROOT
from spallcast import BundleError, Emulator
from spallcast.model.bundle import read_bundle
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
