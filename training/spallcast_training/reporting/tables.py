"""An assessment as tables, for the terminal and for the report."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from spallcast.model.card import Card

QUESTIONS = {"calibrated": "Is it calibrated?", "beats_baselines": "Does it beat the baselines?"}
_FORECASTERS = ("model", "persistence", "linear")


class Table(NamedTuple):
    title: str
    rows: list[list[str]]  # the first is the heading

    def text(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        lines = (
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in self.rows
        )
        return "\n  ".join([self.title, *lines])


def _cells(values: list[float | None], form: str = ".3f") -> list[str]:
    return ["–" if value is None else format(value, form) for value in values]


def _accuracy(title: str, names: list[str], scores: dict[str, Any]) -> Table:
    heading = ["", *(f"{score} {name}" for score in ("R²", "RMSE") for name in names), "NLL"]
    rows = [
        [
            who,
            *_cells(scores[who]["r2"], ".4f"),
            *_cells([*scores[who]["rmse"], scores[who]["nll"]], ".4g"),
        ]
        for who in _FORECASTERS
    ]
    return Table(title, [heading, *rows])


def held_out_table(card: Card) -> str:
    if not card.scores:
        return "There were too few runs to hold any out, so the model has no scores yet."
    title = f"One step ahead, on {card.provenance.held_out_runs} held-out run(s)"
    return _accuracy(title, [channel.name for channel in card.channels], card.scores).text()


def one_step_tables(assessment: dict[str, Any]) -> Iterator[Table]:
    names, scores = assessment["channels"], assessment["one_step"]
    accuracy = _accuracy("One step ahead", names, scores)
    sizes = _cells([scores[who]["median_area_at_equal_coverage"] for who in _FORECASTERS], ".3g")
    for row, cell in zip(accuracy.rows, ["median area at 95 % coverage", *sizes], strict=True):
        row.append(cell)
    yield accuracy

    model = scores["model"]
    rows = [["", "ellipse", *(f"interval of {name}" for name in names)]]
    rows.append(["all rows", *_cells([model["ellipse_coverage"], *model["interval_coverage"]])])
    for part, share in enumerate(model["ellipse_coverage_by_part"], 1):
        rows.append([f"fifth {part} of the run", *_cells([share]), *[""] * len(names)])
    for index, name in enumerate(names):
        own = [""] * len(names)
        [own[index]] = _cells([model["interval_coverage_when_moving"][index]])
        rows.append(
            [f"{name} moves", *_cells([model["ellipse_coverage_when_moving"][index]]), *own]
        )
    yield Table(f"Coverage at alpha = 0.95 ({assessment['calibration']})", rows)


def ventile_table(assessment: dict[str, Any]) -> Table:
    columns = {
        f"{who}, {calibration}": _cells([*coverage["observed"], coverage["worst_error"]])
        for who in _FORECASTERS
        for calibration, coverage in assessment["one_step"][who]["coverage"].items()
    }
    labels = [*_cells(assessment["ventiles"], ".2f"), "worst error"]
    rows = map(list, zip(labels, *columns.values(), strict=True))
    return Table("Coverage by ventile", [["alpha", *columns], *rows])


def rollout_tables(assessment: dict[str, Any]) -> Iterator[Table]:
    for rollout in (rollout for rollout in assessment["rollouts"] if rollout["runs"]):
        ours, theirs = (
            [rollout[who], *rollout[who]["by_horizon"]] for who in ("model", "ensemble")
        )
        rows = [["channel", "horizons", "R²", "CRPS", "90 % intervals hold"]]
        for index, name in enumerate(assessment["channels"]):
            for pair in zip(ours, theirs, strict=True):
                span = "–".join(map(str, dict.fromkeys(pair[0].get("horizons", ["all"]))))
                cells = [
                    "{} ({})".format(*_cells([side[score][index] for side in pair], form))
                    for score, form in (("r2", ".3f"), ("crps", ".3g"), ("coverage", ".2f"))
                ]
                rows.append([name, span, *cells])
        yield Table(
            f"Rollouts from step {rollout['start']} (in brackets: the training ensemble)", rows
        )


def assessment_text(assessment: dict[str, Any]) -> str:
    verdict = assessment["verdict"]
    opening = [
        f'"{assessment["model"]}" on {assessment["runs"]} run(s), {assessment["windows"]} windows',
        *(
            f"{question} {verdict[key]['answer'].capitalize()}. {verdict[key]['reason']}"
            for key, question in QUESTIONS.items()
        ),
        "Where does it fail?" + ("" if verdict["weaknesses"] else " No check found a weakness."),
        *(f"  - {weakness}" for weakness in verdict["weaknesses"]),
    ]
    tables = [*one_step_tables(assessment), ventile_table(assessment), *rollout_tables(assessment)]
    return "\n\n".join(["\n".join(opening), *(table.text() for table in tables)])
