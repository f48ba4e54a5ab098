"""These functions start a search, or finish a stopped one."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from evolve.api import feedback
from evolve.api.launching import LAUNCHERS, Launch, finish
from evolve.api.run import Run
from evolve.data.reading import sources
from evolve.data.reading.sources import Source
from evolve.ga.folders import lock
from evolve.load.fleet.folder import FleetFolder
from evolve.load.search import setup
from evolve.load.search.folder import RunFolder, require_unused, run_kind
from evolve.load.search.methods import method_names
from evolve.spec import RunKind, override
from evolve.workers import pool


def search(
    source: Source | None = None,
    *,
    out: str | Path | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    method: str | None = None,
    effort: str | None = None,
    max_parameters: int | None = None,
    pareto: bool = False,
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
    """Search for networks that forecast the load in `source`, and return the finished run.

    `source` is a frame, data files, an example or a search file. The default is Victoria's daily
    peaks. `settings` holds any keys of a search file, such as `{"ga.population": 40}`, and `data`
    replaces a search file's data. `each` names many series to search, and `like` names a run or a
    model file to start from. Further keywords are data options, such as `daily_peak=True`.
    """
    started = time.time()
    spec, frame = setup.initial_settings(source, data)
    options, weather = sources.split_weather_frames(options)
    flags = {
        "train.seed": seed,
        "train.time_limit": time_limit,
        "space.method": method,
        "train.effort": effort,
        "space.max_parameters": max_parameters,
        "ga.pareto": pareto or None,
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
    pool.worker_count(jobs)  # these two refuse a bad value before any data is read
    method_names(spec.space.method)
    given = spec.data.source if frame is None else frame
    spec = spec.model_copy(update={"data": sources.with_example_options(given, spec.data)})
    frames = {"source": frame, "weather": weather}
    earlier = None if like is None else _path(like)
    launch = Launch(spec, given, frames, earlier, out, jobs, scheduler, progress, started)
    return Run(LAUNCHERS[spec.kind](launch))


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
    if run_kind(path) is RunKind.FLEET:
        from evolve.load.fleet import searching as fleet_searching

        with lock(path), feedback.resumable(path):
            fleet = FleetFolder(path)
            fleet_searching.extend(fleet, settings or {})
            with (
                pool.start_pool(jobs, scheduler) as shared,
                feedback.progress_display(progress) as display,
            ):
                fleet_searching.finish(fleet, shared, display, started)
        return Run(path)
    with RunFolder(path).writing():
        folder = RunFolder(path)  # read again, now that nobody else can change it
        spec = setup.extended_settings(folder, settings or {})
        with feedback.resumable(path), pool.start_pool(jobs, scheduler) as shared:
            if spec != folder.spec:
                folder.change_settings(spec)
            finish(folder, shared, started, progress)
    return Run(path)


def _path(run: Run | str | Path) -> Path:
    return run.path if isinstance(run, Run) else Path(run)
