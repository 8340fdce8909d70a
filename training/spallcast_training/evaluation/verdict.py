"""Three plain answers from an assessment's scores. docs/evaluation.md states the rules."""

from collections.abc import Iterator
from typing import Any

WELL_CALIBRATED = 0.05  # the worst coverage error over the ventiles
LEAST_LOCAL_COVERAGE = 0.90  # of the 95 % ellipse, in any part of the run
LEAST_BAND_COVERAGE = 0.80  # of a rollout's 90 % intervals
LEAST_IN_DOMAIN = 0.95
LEVEL = 0.05  # errors within this share of each other count as level
_FIFTHS = ("first", "second", "third", "fourth", "last")

Scores = dict[str, Any]


def verdict(scores: Scores) -> dict[str, Any]:
    return {
        "calibrated": _calibrated(scores),
        "beats_baselines": _beats_baselines(scores),
        "weaknesses": [*_one_step_weaknesses(scores), *_rollout_weaknesses(scores)],
    }


def _percent(share: float) -> str:
    return f"{100 * share:.1f} %"


def _calibrated(scores: Scores) -> dict[str, str]:
    model = scores["one_step"]["model"]
    worst = model["coverage"][scores["calibration"]]["worst_error"]
    held = _percent(model["ellipse_coverage"])
    return {
        "answer": "yes" if worst <= WELL_CALIBRATED else "no",
        "reason": f"The {scores['calibration']} 95 % ellipse holds {held} of the rows. "
        f"Over the 19 ventiles, coverage is off by at most {100 * worst:.1f} points.",
    }


def _beats_baselines(scores: Scores) -> dict[str, str]:
    model, *baselines = (scores["one_step"][name] for name in ("model", "persistence", "linear"))
    ratios = {
        f"RMSE of {name}": model["rmse"][index] / best
        for index, name in enumerate(scores["channels"])
        if (best := min(baseline["rmse"][index] for baseline in baselines))
    }
    size = "median_area_at_equal_coverage"
    if best := min(baseline[size] or 0 for baseline in baselines):
        ratios["ellipse size at equal coverage"] = model[size] / best
    better = any(ratio < 1 - LEVEL for ratio in ratios.values())
    worse = any(ratio > 1 + LEVEL for ratio in ratios.values())
    listed = "; ".join(f"{name} ×{ratio:.3g}" for name, ratio in ratios.items()) or "exact"
    return {
        "answer": ("partly" if worse else "yes") if better else "no",
        "reason": f"Against the better of persistence and the linear fit: {listed}.",
    }


def _one_step_weaknesses(scores: Scores) -> Iterator[str]:
    model, names = scores["one_step"]["model"], scores["channels"]
    places = [f"in the {fifth} fifth of the run" for fifth in _FIFTHS]
    places += [f"on steps where {name} moves" for name in names]
    shares = model["ellipse_coverage_by_part"] + model["ellipse_coverage_when_moving"]
    for place, share in zip(places, shares, strict=True):
        if share is not None and share < LEAST_LOCAL_COVERAGE:
            yield f"The 95 % ellipse holds only {_percent(share)} {place}."
    for name, share in zip(names, model["interval_coverage_when_moving"], strict=True):
        if share is not None and share < LEAST_LOCAL_COVERAGE:
            yield f"The 95 % interval of {name} alone holds only {_percent(share)} of its moves."
    if model["nll"] is None or model["nll"] > (scores["one_step"]["linear"]["nll"] or 0) + LEVEL:
        yield "Its mean NLL is above the linear fit's: some rows lie far outside their ellipse."
    if model["in_domain"] < LEAST_IN_DOMAIN:
        yield f"{_percent(1 - model['in_domain'])} of the windows are unlike the training data."


def _rollout_weaknesses(scores: Scores) -> Iterator[str]:
    for rollout in scores["rollouts"]:
        origin = f"From step {rollout['start']},"
        if diverged := rollout["diverged"]:
            yield f"{origin} {diverged} of {diverged + rollout['runs']} rollouts diverge."
        for index, name in enumerate(scores["channels"] if rollout["runs"] else ()):
            ours, theirs = (rollout[who]["crps"][index] for who in ("model", "ensemble"))
            if theirs and ours > (1 + LEVEL) * theirs:
                yield f"{origin} the CRPS of {name} is {ours / theirs:.2f} times the ensemble's."
            if (share := rollout["model"]["coverage"][index]) < LEAST_BAND_COVERAGE:
                yield f"{origin} 90 % rollout bands hold only {_percent(share)} of {name}."
