"""The run of a fleet, whose series are searched side by side on shared workers."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

import pandas as pd

from evolve import storage
from evolve.errors import InputError, listing
from evolve.ga.folders import lock
from evolve.ga.progress import Progress
from evolve.load.evaluation import picking, search_space, summary
from evolve.load.evaluation import verdict as series_verdict
from evolve.load.evaluation.run import SeriesRun
from evolve.load.fleet import setup, verdict
from evolve.load.fleet.folder import FleetFolder, write_record
from evolve.load.fleet.model import FleetModel
from evolve.load.fleet.model_file import FleetFile, Stored, pack_model
from evolve.load.fleet.summary import summarise_fleet
from evolve.load.fleet.whole_runs import Failure, for_each_run
from evolve.load.forecast.measures import headline_error
from evolve.load.search import warm_start
from evolve.load.search.budget import Budget
from evolve.load.search.folder import RunFolder
from evolve.load.search.setup import Launch, extended_settings
from evolve.load.search.warm_start import WarmStart
from evolve.report import display, terminal
from evolve.report.document import PAGE_NAME, Document
from evolve.report.run import Picked, Run
from evolve.shell import command, display_path
from evolve.spec import override
from evolve.workers.pool import Pool, start_pool


class FleetRun(Run):
    kind = "fleet"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        FleetFolder(path)  # so that a damaged one is refused now

    def _refusal(self) -> InputError:
        example = next(iter(self.runs.values())).path
        return InputError(
            f"{self.path} holds a run for each of its series. Give one of those, such as {example}."
        )

    @classmethod
    def create(cls, launch: Launch, pool: Pool) -> Self:
        request = setup.read(launch.spec, launch.source, launch.frames, launch.warm_starts)
        with display.showing(launch.show) as progress:
            fleet = setup.create(request, launch.out, pool, progress)
        if launch.show:  # the series share their settings, so the first stands for them all
            first = fleet.run(fleet.searchable[0])
            terminal.print_labelled(search_space.lines(launch.spec, first.spec, first.plan), True)
        display.warn(fleet.record.warnings, launch.show)
        return cls(fleet.path)

    def finish(self, changes: Mapping[str, Any], pool: Pool, started: float, show: bool) -> None:
        with display.resumable(self.path), lock(self.path), display.showing(show) as progress:
            fleet = FleetFolder(self.path)
            if changes:
                _extend(fleet, changes)
            _search_all(fleet, pool, progress, started)
            progress.phase("Writing the report", 1)
            self.report()

    @property
    def runs(self) -> dict[str, SeriesRun]:
        fleet = FleetFolder(self.path)
        return {name: SeriesRun(fleet.path_of(name)) for name in fleet.searchable}

    @property
    def failures(self) -> dict[str, str]:
        return FleetFolder(self.path).failures

    @property
    def population(self) -> pd.DataFrame:
        raise self._refusal()

    @property
    def summary(self) -> dict[str, Any]:
        found = summarise_fleet(FleetFolder(self.path))
        return {"series": found.table.to_dict("records"), "total": found.total}

    @property
    def backtest(self) -> pd.DataFrame:
        backtests = {name: run.folder.backtest() for name, run in self.runs.items()}
        return pd.concat(backtests, names=["series"]).reset_index(level=0).reset_index(drop=True)

    def document(self, shown_as: str) -> Document:
        fleet = FleetFolder(self.path)
        return verdict.document(fleet, summarise_fleet(fleet), shown_as)

    def report(self) -> Path:
        found = summarise_fleet(fleet := FleetFolder(self.path))
        storage.write(self.path / "summary.csv", storage.csv_text(found.table))
        return verdict.document(fleet, found, display_path(self.path)).write_page(self.path)

    def forecast_command(self, model: str) -> str:
        return next(iter(self.runs.values())).forecast_command(model)

    def _pick(self, picked: Picked) -> FleetModel:
        """A series that fails is left out, and is listed in the model's `failures`."""
        choice, fleet = picking.Choice.of(picked, self), FleetFolder(self.path)
        names = [name for name in fleet.searchable if name not in fleet.failures]
        if unfinished := [name for name in names if fleet.summary(name) is None]:
            raise InputError(
                f"{fleet.path} is not finished for {listing(unfinished, 5)}. "
                f"Finish it: {command('resume', fleet.path)}"
            )
        results: dict[str, Any] = dict.fromkeys(names)
        with start_pool(picked.jobs) as pool:
            for_each_run(fleet, names, pool, _pick_series, lambda _: choice, results.__setitem__)
        failures = {n: each.reason for n, each in results.items() if isinstance(each, Failure)}
        models = {name: each for name, each in results.items() if name not in failures}
        if not models:
            raise InputError(next(iter(failures.values()), f"{fleet.path} has no series to pick."))
        stored = FleetFile(
            each=fleet.record.settings.each.series,
            data=fleet.record.data,
            total=fleet.record.total,
            without_model=tuple(name for name in fleet.entries if name not in models),
            series=models,
        )
        return FleetModel(stored, failures)


def _pick_series(folder: RunFolder, pool: Pool, choice: picking.Choice) -> Stored:
    return pack_model(picking.build_model_file(folder, choice, pool))


class _SearchArguments(NamedTuple):
    """These are the arguments of one series' search, which are decided when it starts."""

    warm_starts: list[WarmStart]
    seconds: float | None
    shown_as: str
    """The series' report gives this as the path of its run."""


def _search_all(fleet: FleetFolder, pool: Pool, progress: Progress, started: float) -> None:
    """Search every unfinished series, leaders first."""
    names, entries = fleet.searchable, fleet.entries
    progress.phase(f"Searching {len(names):,} series", len(names))
    leaders = [name for name in names if any(name in entries[n].follows for n in names)]
    warm_starts: dict[str, WarmStart] = {}
    unfinished = set(names)

    def arguments_for(name: str) -> _SearchArguments:
        seconds = fleet.record.settings.train.time_limit
        if seconds is not None:  # each series gets an even share of the remaining time
            at_once = pool.count if len(names) > pool.count else pool.jobs_at_once
            seconds = max(0, started + seconds - time.time()) * min(1, at_once / len(unfinished))
        inherited = [warm_starts[leader] for leader in entries[name].follows]
        return _SearchArguments(inherited, seconds, display_path(fleet.path_of(name)))

    def on_done(name: str, result: float | Failure) -> None:
        unfinished.discard(name)
        fleet.record_outcome(name, result.reason if isinstance(result, Failure) else "")
        progress.advance(1)
        progress.finished(name, "failed" if isinstance(result, Failure) else f"{result:.2f}%")

    for_each_run(fleet, leaders, pool, _finish_series, arguments_for, on_done)
    warm_starts |= {n: warm_start.from_run(fleet.run(n)).for_another_series() for n in leaders}
    # The longest searches go first, so that the workers finish together.
    rest = sorted(unfinished, key=lambda name: (bool(entries[name].follows), names.index(name)))
    for_each_run(fleet, rest, pool, _finish_series, arguments_for, on_done)


def _extend(fleet: FleetFolder, changes: Mapping[str, Any]) -> None:
    """Apply changed settings to every series, or to none if any series refuses them."""
    specs = {name: extended_settings(fleet.run(name), changes) for name in fleet.searchable}
    for name, spec in specs.items():
        with (folder := fleet.run(name)).writing():
            folder.change_settings(spec)
    settings = override(fleet.record.settings, changes)
    fleet.record = fleet.record.model_copy(update={"settings": settings})
    write_record(fleet.path, fleet.record)


def _finish_series(folder: RunFolder, pool: Pool, arguments: _SearchArguments) -> float:
    """Finish one series' search and report. Return its ensemble's test error."""
    with folder.writing():
        if folder.summary() is None:
            (folder.path / PAGE_NAME).unlink(missing_ok=True)
            _search(folder, pool, arguments)
        if not (folder.path / PAGE_NAME).exists():
            document = series_verdict.document(folder, arguments.shown_as)
            document.write_page(folder.path, with_plots=(folder.path / "plots").exists())
    return headline_error((folder.summary() or {})["test"]["ensemble"])


def _search(folder: RunFolder, pool: Pool, arguments: _SearchArguments) -> None:
    # A search that has begun keeps its warm start, even if its leaders are extended later.
    has_begun = folder.quick_journal.read() or folder.trained_generations()
    if arguments.warm_starts and not has_begun:
        folder.change_settings(warm_start.with_warm_starts(folder.spec, arguments.warm_starts))
    summary.search_and_summarise(folder, pool, Progress(), Budget(time.time(), arguments.seconds))
