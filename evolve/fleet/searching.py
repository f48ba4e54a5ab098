"""Searching many series side by side, on workers that they share."""

import time
from collections.abc import Mapping
from functools import partial
from typing import Any

from evolve.errors import SERIES_FAULTS, reason
from evolve.evaluation import summary
from evolve.fleet import page as fleet_page
from evolve.fleet.folder import FleetFolder, write_record
from evolve.report import page
from evolve.runs import inheriting, setting_up
from evolve.runs.budget import Budget
from evolve.runs.folder import RunFolder
from evolve.runs.progress import Progress
from evolve.runs.runner import Runner, running
from evolve.spec import override
from evolve.stats.measures import headline
from evolve.workers.pool import Pool


def finish(fleet: FleetFolder, pool: Pool, progress: Progress, started: float) -> None:
    # Leaders go first, so that whoever waits for them never keeps them from starting.
    names = sorted(fleet.searchable, key=lambda name: bool(fleet.entries[name].follows))
    progress.phase(f"Searching {len(names):,} series", len(names))
    search = _Search(fleet, pool, progress, started)
    pool.turns.run([partial(search.finish, name) for name in names], pool.jobs_at_once)
    progress.phase("Writing the report", 1)
    fleet_page.write(fleet)


def extend(fleet: FleetFolder, changes: Mapping[str, Any]) -> None:
    """Every series takes the changes, or none does."""
    if not changes:
        return
    specs = {name: setting_up.extended(fleet.run(name), changes) for name in fleet.searchable}
    for name, spec in specs.items():
        with (folder := fleet.run(name)).writing():
            folder.change_settings(spec)
    settings = override(fleet.record.settings, changes)
    fleet.record = fleet.record.model_copy(update={"settings": settings})
    write_record(fleet.path, fleet.record)


class _Search:
    def __init__(self, fleet: FleetFolder, pool: Pool, progress: Progress, started: float) -> None:
        self._fleet, self._pool, self._progress, self._started = fleet, pool, progress, started
        self._unfinished = len(fleet.searchable)
        self._searched: set[str] = set()
        """Those that have chosen their finalists, or failed."""
        self._legacies: dict[str, inheriting.Legacy] = {}

    def finish(self, name: str) -> None:
        try:
            why, outcome = "", f"{self._finished(name):.2f}%"
        except SERIES_FAULTS as error:
            why, outcome = reason(error), "failed"
        self._searched.add(name)
        self._unfinished -= 1
        self._fleet.record_outcome(name, why)
        self._progress.advance(1)
        self._progress.series(name, outcome)

    def _finished(self, name: str) -> float:
        """The ensemble's test error."""
        with (folder := self._fleet.run(name)).writing():
            if folder.summary() is None:
                (folder.path / "report.html").unlink(missing_ok=True)
                self._search(name, folder)
            if not (folder.path / "report.html").exists():
                page.write(folder, with_plots=(folder.path / "plots").exists())
        return headline((folder.summary() or {})["test"]["ensemble"])

    def _search(self, name: str, folder: RunFolder) -> None:
        with running(folder, self._pool, Progress(), Budget(0, None)) as runner:
            if leaders := self._fleet.entries[name].follows:
                self._follow(runner, leaders)
            runner.budget = self._budget()
            runner.run()
            self._searched.add(name)
            summary.close(runner)

    def _follow(self, runner: Runner, leaders: tuple[str, ...]) -> None:
        """A search that has begun keeps its start, even if its leaders are extended later."""
        folder = runner.folder
        if any(trial.method != "grid" for trial in runner.trials.values()):
            return
        if not self._searched.issuperset(leaders) and folder.spec.train.time_limit is None:
            runner.run_grid()  # it needs no designs, and the workers would otherwise wait
        self._pool.turns.wait_until(lambda: self._searched.issuperset(leaders))
        for leader in set(leaders) - set(self._legacies):
            self._legacies[leader] = inheriting.of_run(self._fleet.run(leader)).for_another_series()
        legacies = [self._legacies[leader] for leader in leaders]
        folder.change_settings(inheriting.starting_from(folder.spec, legacies))

    def _budget(self) -> Budget:
        """An even share of the time that is left."""
        limit, now = self._fleet.record.settings.train.time_limit, time.time()
        if limit is None:
            return Budget(now, None)
        share = min(1, self._pool.jobs_at_once / self._unfinished)
        return Budget(now, max(0, self._started + limit - now) * share)
