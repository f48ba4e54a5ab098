"""This module searches the series of a fleet side by side, on shared workers."""

import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from evolve.ga.progress import Progress
from evolve.load.evaluation import page, summary
from evolve.load.fleet import page as fleet_page
from evolve.load.fleet import whole_runs
from evolve.load.fleet.folder import FleetFolder, write_record
from evolve.load.fleet.whole_runs import Failure
from evolve.load.forecast.measures import headline_error
from evolve.load.search import setup, warm_start
from evolve.load.search.budget import Budget
from evolve.load.search.folder import RunFolder
from evolve.load.search.warm_start import WarmStart
from evolve.shell import display_path
from evolve.spec import override
from evolve.workers.pool import Pool


class _SearchArguments(NamedTuple):
    """These are the arguments of one series' search, which are decided when it starts."""

    warm_starts: list[WarmStart]
    seconds: float | None
    shown_as: str
    """The series' report gives this as the path of its run."""


def finish(fleet: FleetFolder, pool: Pool, progress: Progress, started: float) -> None:
    """Search every unfinished series, leaders first, and write the fleet's report."""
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

    whole_runs.for_each_run(fleet, leaders, pool, _finish_series, arguments_for, on_done)
    warm_starts |= {n: warm_start.from_run(fleet.run(n)).for_another_series() for n in leaders}
    # The longest searches go first, so that the workers finish together.
    rest = sorted(unfinished, key=lambda name: (bool(entries[name].follows), names.index(name)))
    whole_runs.for_each_run(fleet, rest, pool, _finish_series, arguments_for, on_done)
    progress.phase("Writing the report", 1)
    fleet_page.write(fleet)


def extend(fleet: FleetFolder, changes: Mapping[str, Any]) -> None:
    """Apply changed settings to every series, or to none if any series refuses them."""
    if not changes:
        return
    specs = {name: setup.extended_settings(fleet.run(name), changes) for name in fleet.searchable}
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
            (folder.path / "report.html").unlink(missing_ok=True)
            _search(folder, pool, arguments)
        if not (folder.path / "report.html").exists():
            page.write(
                folder, with_plots=(folder.path / "plots").exists(), shown_as=arguments.shown_as
            )
    return headline_error((folder.summary() or {})["test"]["ensemble"])


def _search(folder: RunFolder, pool: Pool, arguments: _SearchArguments) -> None:
    # A search that has begun keeps its warm start, even if its leaders are extended later.
    has_begun = folder.quick_journal.read() or folder.trained_generations()
    if arguments.warm_starts and not has_begun:
        folder.change_settings(warm_start.with_warm_starts(folder.spec, arguments.warm_starts))
    summary.search_and_summarise(folder, pool, Progress(), Budget(time.time(), arguments.seconds))
