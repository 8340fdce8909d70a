"""Whether the posterior of examples/infer_scenario.py holds the true scenario, on 20 fresh shots.

python benchmarks/inference.py
"""

import sys

import numpy as np

from harness import HERE, print_table
from shipped import fresh_plates
from spallcast import Emulator

sys.path.append(str(HERE.parent / "examples"))
from infer_scenario import flyer_plate_posterior


def main() -> None:
    model, runs = Emulator(), fresh_plates()[-20:]
    draws = [flyer_plate_posterior(model, run.rows) for run in runs]
    low, high = np.quantile(draws, [0.05, 0.95], axis=1)
    truth = np.array([run.scenario for run in runs])
    held = ((low <= truth) & (truth <= high)).sum(axis=0)
    shares = (high - low) / [value.high - value.low for value in model.card.scenario]
    rows = zip(
        (v.name for v in model.card.scenario),
        held,
        np.median(shares, 0),
        shares.max(0),
        strict=True,
    )
    print_table(["value", "held, of 20", "median width ÷ the prior's range", "widest"], list(rows))


if __name__ == "__main__":
    main()
