"""Starting a search, and finishing a stopped one."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from evolve.api import finishing
from evolve.api.opening import warm_starts_at
from evolve.api.run import FleetRun, Run, finished
from evolve.data.reading import reader, sources
from evolve.data.reading.sources import Source
from evolve.errors import InputError
from evolve.evaluation import summary
from evolve.fleet import setup as fleet_setup
from evolve.fleet.folder import FleetFolder, is_fleet
from evolve.objective.plan import test_time
from evolve.outlooks import closing, ensembles
from evolve.outlooks import setup as outlook_setup
from evolve.outlooks import verdict as outlook_verdict
from evolve.report import data as data_report
from evolve.report import terminal, verdict
from evolve.runs import setup, warm_start
from evolve.runs.budget import Budget
from evolve.runs.folder import RunFolder, lock, require_unused
from evolve.runs.runner import running
from evolve.spec import Spec, override
from evolve.workers import pool


def search(
    source: Source | None = None,
    *,
    out: str | Path | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    method: str | None = None,
    time_limit: float | str | None = None,
    horizon: int | None = None,
    gap: int | None = None,
    issue_at: Any = None,
    test_from: Any = None,
    each: str | Sequence[str] | None = None,
    like: Run | str | Path | None = None,
    data: Source | None = None,
    settings: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **options: Any,
) -> Run:
    """Search a frame, data files, an example or a search file; by default, Victoria's daily peaks.

    `settings` holds any keys of a search file, such as `{"ga.population": 40}`. `data` replaces
    a search file's data. `each` names many series to search, and `like` a run or a model file to
    start from. Further keywords are data options, such as `daily_peak=True`.
    """
    started = time.time()
    spec, frame = setup.starting_point(source, data)
    options, weather = sources.without_frame(options)
    flags = {
        "train.seed": seed,
        "train.time_limit": time_limit,
        "space.method": method,
        "forecast.horizon": horizon,
        "forecast.gap": gap,
        "forecast.issue_at": issue_at,
        "forecast.test_from": test_from,
        "each.series": each,
    } | {f"data.{name}": value for name, value in options.items()}
    spec = override(spec, {key: value for key, value in flags.items() if value is not None})
    spec = override(spec, settings or {})
    if out is not None:
        require_unused(Path(out))
    pool.worker_count(jobs)
    given = spec.data.source if frame is None else frame
    spec = spec.model_copy(update={"data": sources.with_example_options(given, spec.data)})
    frames = {"source": frame, "weather": weather}
    if spec.outlook.months or "outlook.months" in (settings or {}):
        earlier = None if like is None else _outlook_at(_path(like))
        with pool.started(jobs, scheduler) as shared:
            folder = _outlook_folder(spec, given, frames, earlier, out, progress)
            with finishing.resumable(folder.path), folder.writing():
                _finish(folder, shared, started, progress)
        return Run(folder.path)
    warm_starts = {} if like is None else warm_starts_at(_path(like))
    if spec.each.series:
        from evolve.fleet import searching as fleet_searching  # it loads what draws the plots

        request = fleet_setup.read(spec, given, frames, warm_starts)
        with pool.started(jobs, scheduler) as shared, finishing.watched(progress) as watcher:
            fleet = fleet_setup.create(request, out, shared, watcher)
            del request  # it holds every cell of the files
            finishing.tell(fleet.record.warnings, progress)
            with finishing.resumable(fleet.path), lock(fleet.path):
                fleet_searching.finish(fleet, shared, watcher, started)
        return FleetRun(fleet.path)

    series = reader.read(given, spec.data, weather, until=partial(test_time, spec)).history()
    spec = warm_start.starting_from(spec, warm_start.for_series(warm_starts, spec.data.target))
    spec, plan = setup.planned(spec, series)
    spec, copies = setup.rerunnable(spec, frames)
    with pool.started(jobs, scheduler) as shared:
        if progress:
            facts = [*data_report.lines(series), ("Task", verdict.task(series, plan))]
            terminal.labelled(facts, stderr=True)
        finishing.tell(setup.doubts(spec, series, plan), progress)
        path = Path(out or setup.new_folder(series.about.name))
        folder = RunFolder.create(path, spec, plan, series, copies)
        with finishing.resumable(path), folder.writing():
            _finish(folder, shared, started, progress)
    return Run(path)


def resume(
    run: Run | str | Path,
    *,
    jobs: int | None = None,
    settings: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Run:
    """Finish a stopped run, or extend a finished one with `{"ga.generations": 40}`."""
    started, path = time.time(), _path(run)
    if is_fleet(path):
        from evolve.fleet import searching as fleet_searching

        with lock(path), finishing.resumable(path):
            fleet = FleetFolder(path)
            fleet_searching.extend(fleet, settings or {})
            with pool.started(jobs, scheduler) as shared, finishing.watched(progress) as watcher:
                fleet_searching.finish(fleet, shared, watcher, started)
        return FleetRun(path)
    with RunFolder(path).writing():
        folder = RunFolder(path)  # read again, now that nobody else can change it
        spec = setup.extended(folder, settings or {})
        with finishing.resumable(path), pool.started(jobs, scheduler) as shared:
            if spec != folder.spec:
                folder.change_settings(spec)
            _finish(folder, shared, started, progress)
    return Run(path)


def _outlook_at(path: Path) -> RunFolder:
    if not (folder := finished(path)).spec.outlook.months:
        raise InputError(f"--like {path} is no outlook. Name a folder that evolve outlook made.")
    return folder


def _outlook_folder(
    spec: Spec,
    given: Source,
    frames: dict[str, Any],
    like: RunFolder | None,
    out: str | Path | None,
    show: bool,
) -> RunFolder:
    if not spec.outlook.months:
        raise InputError("--months must be from 1 to 120.")
    if spec.each.series:
        raise InputError(
            "An outlook is for one series at a time. Leave --each out, and choose one with "
            "--target or --where, or their total with --sum."
        )
    request = outlook_setup.read(spec, given, frames["weather"], like)
    named, copies = setup.rerunnable(request.spec, frames)
    if show:
        terminal.labelled(data_report.lines(request.series), stderr=True)
        if like:
            terminal.say(
                f"The designs are those of {like.path}, and no others are tried.", stderr=True
            )
    finishing.tell(request.series.about.warnings, show)
    path = Path(out or setup.new_folder(f"outlook-{request.series.about.name}"))
    return outlook_setup.create(replace(request, spec=named), path, copies)


def _path(run: Run | str | Path) -> Path:
    return run.path if isinstance(run, Run) else Path(run)


def _finish(folder: RunFolder, shared: pool.Pool, started: float, show: bool) -> None:
    with finishing.watched(show) as progress:
        if folder.summary() is None:
            budget = Budget(started, folder.spec.train.time_limit)
            with running(folder, shared, progress, budget) as runner:
                runner.run()
                team = ensembles.chosen(runner) if folder.spec.outlook.months else None
                if team is None:
                    summary.close(runner)
            del runner
            if team:  # by now the workers have let go of the search
                closing.close(folder, team, shared, progress)
        progress.phase("Writing the report", 1)
        Run(folder.path).report()
    if folder.spec.outlook.months:
        finishing.tell(outlook_verdict.caveats(folder, folder.summary() or {}), show)
