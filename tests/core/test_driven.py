"""The shipped material law."""

import numpy as np
import pytest

from spallcast import Emulator, InputError

RAMP = np.concatenate([np.zeros(4), np.linspace(0, 4, 80)])[:, None]  # GPa, after a resting window
REST = np.zeros((4, 1))


@pytest.fixture(scope="module")
def law():
    return Emulator("layer-damage")


@pytest.mark.parametrize("damage", [0, 0.37, 1])
def test_a_cell_under_no_load_rests_for_ever(law, damage):
    found = law.rollout([[damage]], 3000, drive=np.zeros((3001, 1)))
    assert (found.mean == damage).all()
    assert np.diff(found.interval).max() < 1e-3
    assert not found.beyond_training.any()


def test_a_load_starts_damage_by_itself(law):
    found = law.rollout(REST, 80, drive=RAMP, paths=True, exceed={"damage": 0.5})
    assert found.mean[0, 0] == 0
    assert found.mean[-1, 0] > 0.6
    assert (np.diff([found.mean, *found.paths], axis=1) >= 0).all()
    assert 0 <= found.paths.min() <= found.paths.max() <= 1
    assert found.exceedance["damage"][[0, -1]].round().tolist() == [0, 1]


def test_a_rollout_is_predict_fed_back_and_needs_no_clock(law):
    rows, rolled = list(REST), law.rollout(REST, 80, step=10**6, drive=RAMP, method="mean")
    for ahead in range(80):
        rows.append(law.predict(rows[-4:], drive=RAMP[ahead : ahead + 5]).mean)
    np.testing.assert_array_equal(rows[4:], rolled.mean)
    np.testing.assert_array_equal(law.sweep(rows, drive=RAMP).mean, rolled.mean)
    assert rolled.uncertainty == "accumulated"
    assert not rolled.beyond_training.any()


def test_one_row_stands_for_a_resting_past(law):
    short, whole = law.rollout([[0]], 80, drive=RAMP[3:]), law.rollout(REST, 80, drive=RAMP)
    np.testing.assert_array_equal(short.interval, whole.interval)


def test_a_case_does_not_depend_on_its_batch(law):
    batch = law.rollout_batch([REST] * 3, 80, drives=[RAMP / 2, RAMP, 0 * RAMP], paths=True)
    alone = law.rollout(REST, 80, drive=RAMP, paths=True)
    np.testing.assert_array_equal(batch.interval[1], alone.interval)
    np.testing.assert_array_equal(batch.paths[1], alone.paths)


def test_in_domain_judges_the_drive(law):
    assert law.predict(REST, drive=RAMP[:5]).in_domain
    assert not law.predict(REST, drive=1000 * RAMP[20:25]).in_domain  # MPa
    assert not law.predict(REST, drive=-100 + RAMP[:5]).in_domain
    later = law.rollout(REST, 80, drive=np.where(RAMP > 1, 1e4, 0)).in_domain
    assert later[0]
    assert not later[30:].any()


@pytest.mark.parametrize("drive", [None, RAMP[:10], RAMP[:14].T, RAMP[:14, 0]])
def test_a_wrong_drive_is_told_which_rows_it_must_cover(law, drive):
    with pytest.raises(InputError, match=r"14 x 1.*window's 4 row.*10 predicted row"):
        law.rollout(REST, 10, drive=drive)
