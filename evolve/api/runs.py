"""These functions open runs, to read them or to compare them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from evolve.errors import InputError, listing
from evolve.report.run import Run


def open_run(path: Run | str | Path) -> Run:
    """Return the run in a folder, whether or not it is finished."""
    path = path.path if isinstance(path, Run) else Path(path)
    # Each kind is imported only when it is met, so that a tuning never loads the forecaster.
    if (path / "tuning.json").is_file():
        from evolve.tuning.run import TuningRun

        return TuningRun(path)
    if (path / "each.json").is_file():
        from evolve.load.fleet.run import FleetRun

        return FleetRun(path)
    from evolve.load.evaluation.run import SeriesRun
    from evolve.load.outlook.run import OutlookRun
    from evolve.load.search.folder import RunFolder

    return OutlookRun(path) if RunFolder(path).spec.is_outlook else SeriesRun(path)


def compare(*runs: Run | str | Path, plot: str | Path | None = None) -> pd.DataFrame:
    """Return the results of runs of one kind, side by side.

    For load searches, those are every model's test errors, each tested against the model with the
    lowest RMSE. Further columns hold the settings that differ, and the mean and spread of the runs
    that differ only in seed. `plot` names a file in which to draw the runs' progress.
    """
    from evolve.report import comparison

    if not runs:
        raise InputError("Name at least one run to compare.")
    opened = {str(run.path): run for run in map(open_run, runs)}
    settings = {name: run.settings() for name, run in opened.items()}
    kind, *others = examples = {type(run): run for run in opened.values()}
    if others:
        kinds = listing(f"{run.path} is of the kind {run.kind}" for run in examples.values())
        raise InputError(f"Only runs of one kind can be compared, but {kinds}.")
    results, measure = kind.results(list(opened.values()))
    if plot is not None:
        from evolve import style
        from evolve.report import plots

        logs = {name: run.generations for name, run in opened.items()}
        with style.styled():
            style.save(plots.progress(logs, *kind.progress_axis), Path(plot))
    return comparison.with_settings(results, settings, measure)


def resume(
    run: Run | str | Path,
    *,
    jobs: int | None = None,
    settings: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Run:
    """Finish a stopped run, or extend a finished one with `{"ga.generations": 40}`."""
    opened = open_run(run)
    opened.resume(settings or {}, jobs, scheduler, progress)
    return opened
