"""Reads the solver's outputs, and keeps the runs that are sound."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import DataError
from ..reading import Dataset, ReadOptions, read_runs
from ..reading.checks.failures import failures_among, to_leave_out
from ..reading.names import key
from ..reading.runs.assembly import Found
from ..reading.runs.campaigns import output_of
from ..reading.runs.clock import STEP_TOLERANCE
from ..run import Run
from .ledger import Record

COMPARED = 50  # the latest runs, beside which a new one may stand out


class Results:
    """The runs that succeeded, by name. `first` was read first, and the others agree with it."""

    def __init__(self, folder: Path, output: str, options: ReadOptions) -> None:
        self._folder, self._output, self._options = folder, output, options
        self.runs: dict[str, Run] = {}
        self.first = Dataset()

    def read(self, record: Record) -> str | None:
        """Add a run, or say why not."""
        if not (path := output_of(self._folder, record.run, self._output)).exists():
            return f"it wrote no {path.relative_to(self._folder / record.run)}"
        try:
            data = read_runs([path], self._options)
        except DataError as error:
            reason = str(error).rpartition(f"\n  {path.name}: ")[2]
            return reason.replace(f"{self._folder}/", "").rstrip(".")
        if len(data.runs) > 1:
            return "its output holds several runs"
        if data.is_table and self._options.layout != "results":
            return 'its output holds only one row; if that is meant, set layout = "results"'
        self.first = first = self.first if self.runs else data
        ours, theirs = ([key(c.label) for c in own.channels] for own in (data, first))
        if ours != theirs:
            return f"its channels are {', '.join(ours)}, and others' {', '.join(theirs)}"
        if first.dt and abs((data.dt or 0) / first.dt - 1) > STEP_TOLERANCE:
            return f"its time step is {data.dt}, and others' {first.dt}; give dt under [reading]"
        scenario = np.array(list(record.values.values()))
        self.runs[record.run] = replace(data.runs[0], name=record.run, scenario=scenario)
        return None

    def weed(self, new: int) -> dict[str, str]:
        """Drop the latest runs that look failed beside the others. Gives the reasons, by run."""
        runs = list(self.runs.values())[-COMPARED - new :]
        rows = [run.rows if run.drive is None else np.hstack([run.rows, run.drive]) for run in runs]
        found = [Found(run.name, own, own) for run, own in zip(runs, rows, strict=True)]
        failures = failures_among(found, [*self.first.channels, *self.first.drives])
        failures = to_leave_out(failures, len(runs), self._options)[0]
        for failure in failures.values():
            del self.runs[failure.run]
        return {failure.run: failure.reason.rstrip(".") for failure in failures.values()}
