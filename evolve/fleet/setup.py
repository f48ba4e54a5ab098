"""From the files of many series to a run folder for each."""

from collections.abc import Iterable, Iterator, Sequence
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
from evolve.fleet.folder import Entry, FleetFolder, FleetRecord, drafted, folder_name, write_record
from evolve.fleet.model_file import Total
from evolve.ga.progress import Progress
from evolve.objective.planning import test_time
from evolve.runs import setup, warm_start
from evolve.runs.folder import Record, first_files
from evolve.runs.warm_start import WarmStart
from evolve.spec import Data, Spec, override
from evolve.workers.pool import Pool, Workers


@dataclass(frozen=True)
class Request:
    spec: Spec
    split: Split
    data: Data
    """The options that all the series share."""
    parts: list[str] | None
    copies: dict[str, str]
    warm_starts: dict[str, WarmStart]


def read(
    spec: Spec, source: Source, frames: dict[str, Any], warm_starts: dict[str, WarmStart]
) -> Request:
    data, what = spec.data, spec.each.series
    split = splitting.split(files.open_files(source, data, frames["weather"], False), data, what)
    splitting.require_named(split, what)
    if data.target and not split.label:
        raise InputError("--each names the columns of the loads, so leave --target out.")
    if (parts := splitting.summed_series(split, data)) is not None:
        data = data.model_copy(update={"sum": ()})
    data = data.model_copy(update={"target": splitting.load_column(split, data)})
    spec, copies = setup.rerunnable(spec, frames)
    return Request(spec, split, data, parts, copies, warm_starts)


def create(request: Request, out: str | Path | None, pool: Pool, progress: Progress) -> FleetFolder:
    split = request.split
    name = listing((Path(table.name).name for table in split.files.loads), 3)
    path = Path(out or setup.new_folder(name))
    progress.phase("Reading the series", len(split.places))
    with drafted(path) as draft, pool.given(split.files.with_loads([])) as workers:
        folders = _Folders(request, draft, workers)
        for _ in folders.added((n, [n], split.options(request.data, n)) for n in split.places):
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
            warnings=tuple(group_by_series(folders.doubts)),
        )
        write_record(draft, record)
    return FleetFolder(path)


class _Order(NamedTuple):
    name: str
    tables: list[Table]
    data: Data
    spec: Spec


class _Planned(NamedTuple):
    files: dict[str, str]
    if_following: dict[str, str]
    """Those that differ if it starts from the designs of others."""
    test_start: pd.Timestamp
    doubts: list[str]


def _planned(weather: Files, order: _Order) -> _Planned | str:
    """Or else why it cannot be searched."""
    name, tables, data, spec = order
    try:
        until = partial(test_time, spec)
        series = reader.build_series(weather.with_loads(tables), data, until=until).history()
        spec, plan = setup.planned(spec, series)
    except SERIES_ERRORS as error:
        return failure_message(error)
    about = series.about.model_copy(update={"name": f"{name} in {series.about.name}"})
    own = first_files(spec, plan, replace(series, about=about))
    record = Record.model_validate_json(own["run.json"])
    shorter = record.model_copy(update={"settings": _shortened(spec)}).files()
    doubts = setup.search_warnings(spec, series, plan)
    return _Planned(own, shorter, series.times[plan.test_start], doubts)


@dataclass
class _Folders:
    request: Request
    path: Path
    workers: Workers[Files]
    entries: dict[str, Entry] = field(default_factory=dict)
    doubts: dict[str, list[str]] = field(default_factory=dict)
    leaders: dict[str, pd.Timestamp] = field(default_factory=dict)
    """The series that are searched in full, and where the test of each starts."""

    def added(
        self, wanted: Iterable[tuple[str, Sequence[str], Data]], may_follow: bool = True
    ) -> Iterator[str]:
        """Each by its name, its parts and its options. They are settled in the order given."""
        names: list[str] = []

        def orders() -> Iterator[_Order]:
            for name, parts, data in wanted:
                names.append(name)
                tables = self.request.split.tables(parts).loads
                yield _Order(name, tables, data, self._settings(name, data))

        waiting, turn = {}, 0
        for at, planned in self.workers.map(_planned, orders(), paced=True, ahead=2):
            waiting[at] = planned
            while turn in waiting:
                self._add(names[turn], waiting.pop(turn), may_follow)
                yield names[turn]
                turn += 1

    def _add(self, name: str, planned: _Planned | str, may_follow: bool) -> None:
        if isinstance(planned, str):
            self.entries[name] = Entry(name=name, reason=planned)
            return
        self.doubts[name] = planned.doubts
        follows = self._leaders_for(name, planned.test_start) if may_follow else ()
        folder = folder_name(name, [each.folder for each in self.entries.values() if each.folder])
        for file, text in (planned.files | (planned.if_following if follows else {})).items():
            storage.write(self.path / folder / file, text)
        self.entries[name] = Entry(name=name, folder=folder, follows=follows)

    def add_total(self, split: Split, wanted: list[str]) -> Total:
        """Of the parts that can be searched, so that their forecasts can add up to it."""
        name = "total"
        while label_key(name) in map(label_key, self.entries):
            name += " (sum)"
        parts = tuple(part for part in wanted if self.entries[part].folder)
        if len(parts) < 2:
            self.entries[name] = Entry(name=name, reason="It needs two parts that can be searched.")
        else:
            data = split.total_options(self.request.data, parts)
            list(self.added([(name, parts, data)], may_follow=False))
        left_out = tuple(part for part in wanted if part not in parts)
        patterns = ("*",) if split.label else self.request.spec.data.sum
        return Total(name=name, parts=parts, left_out=left_out, patterns=patterns)

    def _settings(self, name: str, data: Data) -> Spec:
        """Those of a search of this series alone, from a folder further in."""
        shared = self.request.spec
        changes: dict[str, Any] = {"each.series": ()}
        for key in ("source", "weather"):
            changes[f"data.{key}"] = [
                f"../{file}" if file in self.request.copies else file
                for file in getattr(shared.data, key)
            ]
        spec = override(shared.model_copy(update={"data": data}), changes)
        return warm_start.starting_from(spec, warm_start.for_series(self.request.warm_starts, name))

    def _leaders_for(self, name: str, test_start: pd.Timestamp) -> tuple[str, ...]:
        """Only designs that were chosen before its own test will do. Without enough, it leads."""
        settings = self.request.spec
        usable = [leader for leader, start in self.leaders.items() if start <= test_start]
        if len(usable) >= settings.each.first and not settings.space.is_grid_search:
            return tuple(usable[: settings.each.first])
        self.leaders[name] = test_start
        return ()


def _shortened(spec: Spec) -> Spec:
    """Whoever names a number of generations still gets that many."""
    changes = {"grid.repeats": min(spec.grid.repeats, spec.each.repeats)}
    if spec.quick.enabled:
        changes["quick.generations"] = min(spec.quick.generations, spec.each.quick_generations)
        changes["ga.population"] = min(spec.ga.size, spec.each.population)
    if spec.ga.until_stalled:
        changes["ga.generations"] = min(spec.ga.generations, spec.each.generations)
    return override(spec, changes)
