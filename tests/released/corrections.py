"""Released answers that were wrong, and why.

`released.json` stays as its release wrote it. Beside it, `corrected.json` has today's value of each
field that is named here. To record those anew:

    PYTHONPATH=tests python tests/released/corrections.py
"""

import json

from released.calls import answers
from servers import ROOT

REASONS = {
    "paths": "They were drawn apart from the calibration, and could lie mostly outside their band.",
    "exceedance": "It was a share of those paths: uncalibrated, and often exactly 0 or 1.",
    "model_version": 'It was "1" for every model, also after a retrained one took its place.',
    "versions": 'Likewise. A route that asks for version "1" still gets the default.',
}


def correctable(answer):
    """The fields that have a reason to change, nested as in `answer`."""
    nested = {key: correctable(value) for key, value in answer.items() if isinstance(value, dict)}
    own = {key: value for key, value in answer.items() if key in REASONS}
    return {key: found for key, found in nested.items() if found} | own


def corrected(released, corrections):
    return released | {
        key: value if key in REASONS else corrected(released[key], value)
        for key, value in corrections.items()
    }


if __name__ == "__main__":
    for record in ROOT.glob("tests/bundles/format-[12]/*/released.json"):
        found = correctable(answers(record.parent))
        record.with_name("corrected.json").write_text(json.dumps(found) + "\n")
