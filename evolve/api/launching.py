"""This module sets up each kind of run, and runs it to its end."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from evolve.api import feedback
from evolve.api.opening import warm_starts_at
from evolve.api.run import Run, finished_run
from evolve.data.reading import reader
from evolve.data.reading.sources import Source
from evolve.errors import InputError
from evolve.ga.folders import lock
from evolve.ga.progress import Progress
from evolve.load.evaluation import data as data_report
from evolve.load.evaluation import search_space, summary, verdict
from evolve.load.fleet import setup as fleet_setup
from evolve.load.online.anomalies.words import series_warnings
from evolve.load.outlook import ensembles, results
from evolve.load.outlook import setup as outlook_setup
from evolve.load.outlook import verdict as outlook_verdict
from evolve.load.search import setup, warm_start
from evolve.load.search.budget import Budget
from evolve.load.search.folder import RunFolder
from evolve.load.search.planning import origins_at, test_time
from evolve.load.search.stages import open_search
from evolve.report import terminal
from evolve.spec import RunKind, Spec
from evolve.workers import pool
from evolve.workers.pool import Pool


@dataclass(frozen=True)
class Launch:
    """A Launch holds everything that the caller of `search` asked for."""

    spec: Spec
    source: Source
    frames: dict[str, Any]
    """This maps "source" and "weather" to their frames, or to None if they are files."""
    like: Path | None
    out: str | Path | None
    jobs: int | None
    scheduler: str | None
    show: bool
    """If this is true, progress is shown on the terminal."""
    started: float
    """A time limit counts from this value of `time.time()`."""


def _launch_series(launch: Launch) -> Path:
    spec, weather = launch.spec, launch.frames["weather"]
    earlier = {} if launch.like is None else warm_starts_at(launch.like)
    series = reader.read(
        launch.source,
        spec.data,
        weather,
        until=partial(test_time, spec),
        origins=partial(origins_at, spec),
    ).history()
    spec = warm_start.with_warm_starts(spec, warm_start.for_series(earlier, spec.data.target))
    spec, plan = setup.plan_search(spec, series)
    spec, copies = setup.make_rerunnable(spec, launch.frames)
    with pool.start_pool(launch.jobs, launch.scheduler) as shared:
        if launch.show:
            facts = [*data_report.lines(series), ("Task", verdict.describe_task(series, plan))]
            facts += search_space.lines(launch.spec, spec, plan)
            terminal.print_labelled(facts, stderr=True)
        feedback.warn(setup.search_warnings(spec, series, plan), launch.show)
        path = Path(launch.out or setup.new_folder(series.about.name))
        folder = RunFolder.create(path, spec, plan, series, copies)
        with feedback.resumable(path), folder.writing():
            finish(folder, shared, launch.started, launch.show)
    return path


def _launch_fleet(launch: Launch) -> Path:
    from evolve.load.fleet import searching  # imported late, because it loads matplotlib

    earlier = {} if launch.like is None else warm_starts_at(launch.like)
    request = fleet_setup.read(launch.spec, launch.source, launch.frames, earlier)
    with (
        pool.start_pool(launch.jobs, launch.scheduler) as shared,
        feedback.progress_display(launch.show) as progress,
    ):
        fleet = fleet_setup.create(request, launch.out, shared, progress)
        del request  # it holds every cell of the files
        if launch.show:  # the series share their settings, so the first stands for them all
            first = fleet.run(fleet.searchable[0])
            terminal.print_labelled(
                search_space.lines(launch.spec, first.spec, first.plan), stderr=True
            )
        feedback.warn(fleet.record.warnings, launch.show)
        with feedback.resumable(fleet.path), lock(fleet.path):
            searching.finish(fleet, shared, progress, launch.started)
    return fleet.path


def _launch_outlook(launch: Launch) -> Path:
    with pool.start_pool(launch.jobs, launch.scheduler) as shared:
        folder = _create_outlook(launch)
        with feedback.resumable(folder.path), folder.writing():
            finish(folder, shared, launch.started, launch.show)
    return folder.path


def _create_outlook(launch: Launch) -> RunFolder:
    like = None if launch.like is None else finished_run(launch.like)
    if like and like.kind is not RunKind.OUTLOOK:
        raise InputError(
            f"--like {like.path} is no outlook. Name a folder that evolve outlook made."
        )
    if launch.spec.each.series:
        raise InputError(
            "An outlook is for one series at a time. Leave --each out, and choose one with "
            "--target or --where, or their total with --sum."
        )
    request = outlook_setup.read(launch.spec, launch.source, launch.frames["weather"], like)
    spec, copies = setup.make_rerunnable(request.spec, launch.frames)
    if launch.show:
        space = [] if like else search_space.lines(launch.spec, spec, request.plan)
        terminal.print_labelled([*data_report.lines(request.series), *space], stderr=True)
        if like:
            terminal.say(
                f"The designs are those of {like.path}, and no others are tried.", stderr=True
            )
    feedback.warn(series_warnings(request.series), launch.show)
    path = Path(launch.out or setup.new_folder(f"outlook-{request.series.about.name}"))
    return outlook_setup.create(replace(request, spec=spec), path, copies)


LAUNCHERS: dict[RunKind, Callable[[Launch], Path]] = {
    RunKind.SERIES: _launch_series,
    RunKind.FLEET: _launch_fleet,
    RunKind.OUTLOOK: _launch_outlook,
}
"""A launcher creates a run's folder, completes the run, and returns the folder's path."""


def finish(folder: RunFolder, shared: Pool, started: float, show: bool) -> None:
    """Do whatever a run of one series or an outlook still lacks, and write its report."""
    is_outlook = folder.kind is RunKind.OUTLOOK
    with feedback.progress_display(show) as progress:
        if folder.summary() is None:
            complete = _complete_outlook if is_outlook else summary.search_and_summarise
            complete(folder, shared, progress, Budget(started, folder.spec.train.time_limit))
        progress.phase("Writing the report", 1)
        Run(folder.path).report()
    if is_outlook:
        feedback.warn(outlook_verdict.caveats(folder, folder.summary() or {}), show)


def _complete_outlook(folder: RunFolder, shared: Pool, progress: Progress, budget: Budget) -> None:
    with open_search(folder, shared, progress, budget) as search:
        # A new scenario inherits a finished search, which today's algorithm need not repeat.
        if folder.last_summary() or not (folder.path / ensembles.FITTED_FILE).exists():
            search.run()
        ensemble = ensembles.build_ensemble(search)
    del search  # its features and forecasts would double the memory of what follows
    results.write_results(folder, ensemble, shared, progress)
