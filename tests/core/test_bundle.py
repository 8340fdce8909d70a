import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from servers import ROOT
from spallcast import BundleError, Emulator
from spallcast.model.bundle import read_bundle
from spallcast.model.card import FORMAT_VERSION
from spallcast.model.saving import write_bundle

STORED = ROOT / "tests/bundles"


@pytest.fixture
def copy(three_channels, tmp_path):
    return shutil.copytree(three_channels, tmp_path / "copy")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_current_format_has_stored_bundles():
    assert list((STORED / f"format-{FORMAT_VERSION}").iterdir())


@pytest.mark.parametrize("folder", sorted(STORED.glob("*/*/")), ids=lambda path: path.name)
def test_a_stored_bundle_opens_whole_and_answers_as_it_did(folder):
    stored = json.loads((folder / "model.json").read_text())
    opened = read_bundle(folder).manifest.model_dump()
    assert {key: opened[key] for key in stored} == stored
    emulator, answers = Emulator(folder), json.loads((folder / "answers.json").read_text())
    window, step = stored["example"], stored["example_step"]
    for name, result in {
        "predict": emulator.predict(window, step),
        "rollout": emulator.rollout(window, 3, step, samples=2000),
    }.items():
        tolerance = 1e-4 if name == "predict" else 0.1  # numpy may change its random streams
        np.testing.assert_allclose(result.interval, answers[name], tolerance, tolerance)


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


def test_writing_keeps_the_users_other_files(copy):
    (copy / "notes.txt").write_text("mine")
    write_bundle(read_bundle("flyer-plate"), copy)
    assert Emulator(copy).card.name == "flyer-plate"
    assert (copy / "notes.txt").read_text() == "mine"


def test_writing_refuses_a_folder_of_other_things(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(BundleError, match="not a bundle"):
        write_bundle(read_bundle("flyer-plate"), tmp_path)


def test_a_failed_write_leaves_the_old_bundle(copy, monkeypatch):
    before, rename = contents(copy), Path.rename

    def failing(self, target):
        if self.name == "new":
            raise OSError(28, "No space left on device")
        return rename(self, target)

    monkeypatch.setattr(Path, "rename", failing)
    with pytest.raises(BundleError, match="No space"):
        write_bundle(read_bundle("flyer-plate"), copy)
    assert contents(copy) == before
    assert list(copy.parent.iterdir()) == [copy]
