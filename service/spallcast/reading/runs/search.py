"""Gathers files and folders into one set of runs."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import DataError
from ...run import Run
from ..dataset import Dataset
from ..design.table import DESIGN_NAME, read_design, with_scenarios
from ..formats.files import NotATable
from ..formats.opening import sources_in
from ..options import ReadOptions
from ..tables import vocabulary
from . import folders
from . import layouts as arrangements
from . import roles as choice
from .assembly import Collector


def read_runs(sources: Sequence[str | Path], options: ReadOptions | None = None) -> Dataset:
    """Read files, folders and arrays. Anything broken or ambiguous raises `DataError`."""
    options = options or ReadOptions()
    gatherer = _Gatherer(options)
    data = gatherer.read([Path(source) for source in sources])
    if not data.runs:
        found = " ".join(data.warnings[:3])
        raise DataError(f"No runs were found in {', '.join(map(str, sources))}. {found}".strip())
    starts = gatherer.collector.starts
    data.start_time = float(np.median(starts)) if starts else None
    if data.dt and starts and np.ptp(starts) > 2 * data.dt and not data.drives:
        data.warnings.append(
            f"Runs start at different times, from {min(starts):g} to {max(starts):g}. "
            "`step` counts from each run's own first row."
        )
    if options.design_columns and not options.design:
        raise DataError("--design-columns needs a table. Name it with --design.")
    data = with_scenarios(data, options) if options.design else data
    return replace(data, warnings=list(dict.fromkeys(data.warnings)))


class _Gatherer:
    def __init__(self, options: ReadOptions) -> None:
        # Under a layout, --time numbers a column of the file, and the run's own is named time.
        renamed = options.layout and options.time and options.time.isdecimal()
        self.collector = Collector(replace(options, time=None) if renamed else options)
        self._options, self._data = options, self.collector.data
        self._seen: set[tuple[int, int]] = set()
        self._names: dict[Path, str] = {}  # of the runs that are named after their folders
        if options.design and options.design.exists():
            self._is_new(options.design)  # so that it is never read as a run

    def read(self, sources: list[Path]) -> Dataset:
        data, options, found = self._data, self._options, dict[Path, list[Run]]()
        for source in sources:
            if not source.exists():
                raise DataError(f"{source} does not exist.")
        if options.layout == "channel-per-file":
            self._channel_per_file(sources)
            return data
        given = [source for source in sources if not source.is_dir()]
        for source in sources:
            if source.is_dir():
                found |= self._folder(source)
            elif not (len(given) > 1 and self._is_design(source, given, 0)) and self._is_new(
                source
            ):
                found[source] = self._file(source)
        names = folders.run_names(list(found))
        if len(set((chosen := names | self._names).values())) == len(names):
            names = chosen
        data.runs = [
            replace(run, name=names[path] + run.name) for path in found for run in found[path]
        ]
        if data.runs and not options.layout and not options.columns:
            data.warnings += filter(None, [arrangements.suggestion(data, list(found))])
        return data

    def _is_new(self, path: Path) -> bool:
        if not path.exists():
            raise DataError(f"{path} is a link to nothing. Remove it, or restore its target.")
        if (identity := ((status := path.stat()).st_dev, status.st_ino)) in self._seen:
            if not (self._options.design and path.samefile(self._options.design)):
                self._data.warnings.append(f"{path}: given twice, read once.")
            return False
        self._seen.add(identity)
        self._data.files.append(path)
        return True

    def _file(self, path: Path) -> list[Run]:
        sources = sources_in(path, self._options, self._data)
        return [run for source in sources for run in self.collector.add(source)]

    @contextmanager
    def _optional(self) -> Iterator[None]:
        """In a folder, a file that is no table only earns a warning."""
        try:
            yield
        except NotATable as problem:
            self._data.warnings.append(f"Skipped: {problem}")

    def _files(self, paths: Iterable[Path]) -> dict[Path, list[Run]]:
        found = {}
        for path in filter(self._is_new, paths):
            with self._optional():
                found[path] = self._file(path)
        return found

    def _folder(self, folder: Path) -> dict[Path, list[Run]]:
        """Its own files or, if none of them is a run, those of the folders in it."""
        warnings = self._data.warnings
        files, inner = folders.contents(folder, warnings)
        self._look_above(folder)
        if found := self._files(self._without_designs(files, len(inner))):
            warnings += [f"{path}: skipped, as runs lie beside this folder." for path in inner]
            return found
        below = self._without_designs(list(folders.files_below(inner, warnings)), 0)
        if len({path.name for path in below}) > 1 and len(inner) > 1:
            below = [path for path in below if self._holds_a_run(path)]
        folders.refuse_several_kinds(below, folder)
        found = self._files(below)
        self._names |= folders.run_names(list(found), folder)
        return found

    def _holds_a_run(self, path: Path) -> bool:
        """In a run's own folder, input decks and other outputs lie beside its history."""
        try:
            source = next(sources_in(path, self._options, Dataset()))
            wanted = self._options.names_wanted or self._options.expected
            if not (wanted and source.named) or choice.has_all(wanted, source.columns):
                return True
            problem = f"{path} has no {', '.join(wanted)}."
        except (NotATable, StopIteration) as error:
            problem = str(error)
        self._data.warnings.append(f"Skipped: {problem}")
        return False

    def _without_designs(self, files: list[Path], folder_count: int) -> list[Path]:
        # A design is the odd one out by name or by size, so few files need to be opened for it.
        sizes = {path: path.stat().st_size for path in files if path.exists()}
        by_size = sorted(sizes, key=sizes.__getitem__)
        named = [path for path in by_size if DESIGN_NAME.search(path.stem)]
        ends = {*by_size[:1], *by_size[-1:]}
        if len(by_size) > 20:  # among many, one of the usual size is a run
            usual = sizes[by_size[len(by_size) // 2]]
            ends = {path for path in ends if abs(sizes[path] - usual) > usual / 50}
        given = [p for p in files if self._options.design and p.name == self._options.design.name]
        suspects = {*ends, *given, *(named if len(named) < 5 else [])}
        return [p for p in files if not (p in suspects and self._is_design(p, files, folder_count))]

    def _is_design(self, path: Path, files: list[Path], folder_count: int) -> bool:
        """A table with no time, and other columns than the runs', with a row for each of them."""
        options = self._options
        if options.design and options.design.exists() and path.samefile(options.design):
            return True
        named, others = bool(DESIGN_NAME.search(path.stem)), [p for p in files[:3] if p != path]
        if (
            not (others or folder_count)
            or path.stat().st_size > 400 * (len(files) + folder_count) + 2**20 * named
        ):
            return False
        try:
            design = read_design(path, ReadOptions(limits=options.limits))
        except DataError:
            return False
        fits = named or len(design.lines) in (len(files) - 1, folder_count)
        if not fits or vocabulary.time_column(design.columns) is not None:
            return False
        with suppress(DataError, StopIteration, IndexError):
            columns = next(
                sources_in(others[-1], ReadOptions(limits=options.limits), Dataset())
            ).columns
            own = next(sources_in(path, ReadOptions(limits=options.limits), Dataset())).columns
            if columns == own and not (named and not DESIGN_NAME.search(others[-1].stem)):
                return False
        self._data.files.append(path)
        hint = "" if options.design else f" To use its scenarios, give --design {path}."
        self._data.warnings.append(
            f"{path} looks like a design table, and is not read as a run.{hint}"
        )
        return True

    def _look_above(self, folder: Path) -> None:
        with suppress(OSError):
            for path in sorted(folder.absolute().parent.glob("*[Dd]esign*")):
                if not self._options.design and path.is_file():
                    self._data.warnings.append(
                        f"If {path} is the design of these runs, give it as --design."
                    )

    def _channel_per_file(self, sources: list[Path]) -> None:
        data, options, paths = self._data, self._options, list[Path]()
        for source in sources:
            files, inner = (
                folders.contents(source, data.warnings) if source.is_dir() else ([source], [])
            )
            paths += self._without_designs(files, len(inner)) or folders.files_below(
                inner, data.warnings
            )
        tables = {}
        for path in filter(self._is_new, paths):
            with self._optional():
                tables[path], *more = sources_in(path, options, data)
                if more:
                    raise DataError(f"{path} holds several runs, so it is not one channel of one.")
        for name, files_of_run in arrangements.files_by_run(list(tables)).items() if tables else ():
            sources_of_run = {stem: tables[path] for stem, path in files_of_run.items()}
            joined = arrangements.side_by_side(sources_of_run, name, options, data)
            data.runs += [replace(run, name=name + run.name) for run in self.collector.add(joined)]
