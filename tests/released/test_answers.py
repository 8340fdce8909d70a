"""A stored bundle answers every public call as its release did, but for the listed corrections."""

import json

import pytest

from released.calls import answers
from released.corrections import corrected
from servers import ROOT


def differences(now, then, place=""):
    """Later releases may add keys, and nothing else."""
    if isinstance(then, dict):
        for key, value in then.items():
            yield from differences(now.get(key, "absent"), value, f"{place}/{key}")
    elif isinstance(then, list) and isinstance(now, list) and len(now) == len(then):
        for index, pair in enumerate(zip(now, then, strict=True)):
            yield from differences(*pair, f"{place}[{index}]")
    elif now != (pytest.approx(then, rel=1e-3, abs=1e-9) if isinstance(then, float) else then):
        yield f"{place}: {now} was {then}"


@pytest.mark.parametrize(
    "record", sorted(ROOT.glob("tests/bundles/*/*/released.json")), ids=lambda p: p.parent.name
)
def test_the_answers_are_the_released_ones(record):
    expected = json.loads(record.read_text())
    if (corrections := record.with_name("corrected.json")).exists():
        expected = corrected(expected, json.loads(corrections.read_text()))
    assert not list(differences(answers(record.parent), expected))
