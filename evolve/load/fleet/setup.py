"""This module reads the files of a fleet and creates a run folder for each series."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from evolve import storage
from evolve.data.reading import files, reader, splitting
from evolve.data.reading.files import Files
from evolve.data.reading.sources import Source
from evolve.data.reading.splitting import Split
from evolve.data.tables.table import Table, label_key
from evolve.errors import SERIES_ERRORS, InputError, failure_message, group_by_series, listing
from evolve.ga.progress import Progress
from evolve.load.fleet.folder import (
    Entry,
    FleetFolder,
    FleetRecord,
    draft_folder,
    folder_name,
    write_record,
)
from evolve.load.fleet.model_file import Total
from evolve.load.search import setup, warm_start
from evolve.load.search.folder import Record, initial_files
from evolve.load.search.planning import origins_at, test_time
from evolve.load.search.warm_start import WarmStart
from evolve.spec import Data, Spec, override
from evolve.workers.pool import Pool, Workers


@dataclass(frozen=True)
class Request:
    """A Request holds the settings of a fleet search, and its files split into series."""

    spec: Spec
    split: Split
    data: Data
    """These data options are shared by all the series."""
    parts: list[str] | None
    """These series are added up to make a total. The value is None without --sum."""
    copies: dict[str, str]
    """This holds, by file name, the CSV text of any data that was given as frames."""
    warm_starts: dict[str, WarmStart]


def read(
    spec: Spec, source: Source, frames: dict[str, Any], warm_starts: dict[str, WarmStart]
) -> Request:
    """Open the load and weather files, and split them into the series that --each names."""
    data, what = spec.data, spec.each.series
    split = splitting.split(files.open_files(source, data, frames["weather"], False), data, what)
    splitting.require_named(split, what)
    if data.target and not split.label:
        raise InputError("--each names the columns of the loads, so leave --target out.")
    if (parts := splitting.summed_series(split, data)) is not None:
        data = data.model_copy(update={"sum": ()})
    data = data.model_copy(update={"target": splitting.load_column(split, data)})
    data = data.model_copy(update={"unmarked_stamps": splitting.unmarked_stamps(split, data)})
    if parts:  # they must be in one unit to add up to their total
        with suppress(*SERIES_ERRORS):
            first = reader.build_series(split.tables(parts[:1]), split.options(data, parts[0]))
            data = data.model_copy(update={"series_unit": first.about.options.series_unit})
    spec, copies = setup.make_rerunnable(spec, frames)
    return Request(spec, split, data, parts, copies, warm_starts)


def create(request: Request, out: str | Path | None, pool: Pool, progress: Progress) -> FleetFolder:
    """Plan every series and write the fleet's folder. Fail only if no series can be searched."""
    split = request.split
    name = listing((Path(table.name).name for table in split.files.loads), 3)
    path = Path(out or setup.new_folder(name))
    progress.phase("Reading the series", len(split.places))
    with draft_folder(path) as draft, pool.workers_for(split.files.with_loads([])) as workers:
        folders = _FolderWriter(request, draft, workers)
        for _ in folders.add_all((n, [n], split.options(request.data, n)) for n in split.places):
            progress.advance(1)
        if not any(entry.folder for entry in folders.entries.values()):
            first = next(iter(folders.entries.values()))
            raise InputError(f"No series can be searched. {first.name}: {first.reason}")
        total = None if request.parts is None else folders.add_total(split, request.parts)
        for file, text in request.copies.items():
            storage.write(draft / file, text)
        record = FleetRecord(
            versions=storage.versions(),
            name=name,
            settings=request.spec,
            data=request.data.options(),
            series=tuple(folders.entries.values()),
            total=total,
            warnings=tuple(group_by_series(folders.warnings)),
        )
        write_record(draft, record)
    return FleetFolder(path)


LEADER_SHARE = 3
"""By default a leader runs one in this many of a lone search's generations of networks."""


class _PlanningTask(NamedTuple):
    name: str
    tables: list[Table]
    data: Data
    spec: Spec


class _PlannedSeries(NamedTuple):
    """A worker returns this for a series that can be searched."""

    files: dict[str, str]
    follower_files: dict[str, str]
    """These files replace some of `files` if the series follows leaders."""
    test_start: pd.Timestamp
    warnings: list[str]


def _plan_series(weather: Files, task: _PlanningTask) -> _PlannedSeries | str:
    """Read and plan one series. Return the reason if it cannot be searched."""
    name, tables, data, spec = task
    try:
        until, origins = partial(test_time, spec), partial(origins_at, spec)
        series = reader.build_series(
            weather.with_loads(tables), data, until=until, origins=origins
        ).history()
        spec, plan = setup.plan_search(spec, series)
        if task.spec.ga.generations is None and spec.quick.enabled:
            spec = override(
                spec, {"ga.generations": -(-(spec.ga.generations or 1) // LEADER_SHARE)}
            )
    except SERIES_ERRORS as error:
        return failure_message(error)
    about = series.about.model_copy(update={"name": f"{name} in {series.about.name}"})
    run_files = initial_files(spec, plan, replace(series, about=about))
    record = Record.model_validate_json(run_files["run.json"])
    follower_files = record.model_copy(
        update={"settings": _follower_settings(spec, task.spec)}
    ).files()
    warnings = setup.search_warnings(spec, series, plan)
    return _PlannedSeries(run_files, follower_files, series.times[plan.test_start], warnings)


@dataclass
class _FolderWriter:
    """This class writes the series' run folders, and decides which series are leaders."""

    request: Request
    path: Path
    workers: Workers[Files]
    entries: dict[str, Entry] = field(default_factory=dict)
    warnings: dict[str, list[str]] = field(default_factory=dict)
    leaders: dict[str, pd.Timestamp] = field(default_factory=dict)
    """This maps each leader (a series that is searched in full) to the start of its test."""

    def add_all(
        self, wanted: Iterable[tuple[str, Sequence[str], Data]], may_follow: bool = True
    ) -> Iterator[str]:
        """Add each (name, parts, options) as a series, and yield its name once it is added.

        Workers plan the series in parallel, but they are added in the order given, so that the
        choice of leaders does not depend on timing.
        """
        names: list[str] = []

        def tasks() -> Iterator[_PlanningTask]:
            for name, parts, data in wanted:
                names.append(name)
                tables = self.request.split.tables(parts).loads
                yield _PlanningTask(name, tables, data, self._settings(name, data))

        early_results, next_position = {}, 0
        for at, planned in self.workers.map(_plan_series, tasks(), paced=True, ahead=2):
            early_results[at] = planned
            while next_position in early_results:
                self._add(names[next_position], early_results.pop(next_position), may_follow)
                yield names[next_position]
                next_position += 1

    def _add(self, name: str, planned: _PlannedSeries | str, may_follow: bool) -> None:
        if isinstance(planned, str):
            self.entries[name] = Entry(name=name, reason=planned)
            return
        self.warnings[name] = planned.warnings
        follows = self._leaders_for(name, planned.test_start) if may_follow else ()
        folder = folder_name(
            name, [entry.folder for entry in self.entries.values() if entry.folder]
        )
        for file, text in (planned.files | (planned.follower_files if follows else {})).items():
            storage.write(self.path / folder / file, text)
        self.entries[name] = Entry(name=name, folder=folder, follows=follows)

    def add_total(self, split: Split, wanted: list[str]) -> Total:
        """Add the total as a series. It sums only the searchable parts, which have forecasts."""
        name = "total"
        while label_key(name) in map(label_key, self.entries):
            name += " (sum)"
        parts = tuple(part for part in wanted if self.entries[part].folder)
        if len(parts) < 2:
            self.entries[name] = Entry(name=name, reason="It needs two parts that can be searched.")
        else:
            data = split.total_options(self.request.data, parts)
            list(self.add_all([(name, parts, data)], may_follow=False))
        left_out = tuple(part for part in wanted if part not in parts)
        patterns = ("*",) if split.label else self.request.spec.data.sum
        return Total(name=name, parts=parts, left_out=left_out, patterns=patterns)

    def _settings(self, name: str, data: Data) -> Spec:
        """Return the settings for searching one series alone, with paths relative to its folder."""
        shared = self.request.spec
        changes: dict[str, Any] = {"each.series": ()}
        for key in ("source", "weather"):
            changes[f"data.{key}"] = [
                f"../{file}" if file in self.request.copies else file
                for file in getattr(shared.data, key)
            ]
        spec = override(shared.model_copy(update={"data": data}), changes)
        return warm_start.with_warm_starts(
            spec, warm_start.for_series(self.request.warm_starts, name)
        )

    def _leaders_for(self, name: str, test_start: pd.Timestamp) -> tuple[str, ...]:
        """Return the leaders that a series follows, or make it a leader if there are too few.

        A leader is usable only if its test starts no later than this series' test. Otherwise its
        designs would have been chosen on loads from this series' test period.
        """
        settings = self.request.spec
        usable = [leader for leader, start in self.leaders.items() if start <= test_start]
        if len(usable) >= settings.each.first and not settings.space.is_grid_search:
            return tuple(usable[: settings.each.first])
        self.leaders[name] = test_start
        return ()


def _follower_settings(spec: Spec, stated: Spec) -> Spec:
    """Return the settings of a follower's shorter search. An explicit ga.generations is kept."""
    changes = {"grid.repeats": min(spec.grid.repeats, spec.each.repeats)}
    if spec.quick.enabled:
        changes["quick.generations"] = min(spec.quick.generations or 1, spec.each.quick_generations)
        changes["ga.population"] = min(spec.ga.size, spec.each.population)
    if stated.ga.generations is None or stated.ga.until_stalled:
        changes["ga.generations"] = min(spec.ga.generations or 1, spec.each.generations)
    return override(spec, changes)
