"""These functions start a search or an outlook, or finish a stopped one."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from evolve.api.loading import load_model
from evolve.api.runs import open_run
from evolve.data.reading import sources
from evolve.data.reading.sources import Source
from evolve.data.tables.vocabulary import month_number
from evolve.errors import InputError
from evolve.load.evaluation.run import SeriesRun
from evolve.load.fleet.run import FleetRun
from evolve.load.model.model import Model
from evolve.load.model.result import quantile_levels
from evolve.load.outlook.run import OutlookRun
from evolve.load.outlook.setup import DEFAULTS
from evolve.load.search import setup, warm_start
from evolve.load.search.folder import RunFolder, require_unused
from evolve.load.search.methods import method_names
from evolve.load.search.setup import Launch
from evolve.load.search.warm_start import WarmStart
from evolve.report.run import Run
from evolve.spec import override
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
    """Search for networks that forecast a load, and return the finished run.

    Args:
        source: A frame, data files, an example or a search file. The default is Victoria's daily
            peaks.
        out: A new folder for the run. The default is one under results/.
        seed: The same seed gives the same run.
        jobs: The number of worker processes. The default is one for each core.
        method: "ga", "grid" or "random".
        effort: "quick", "normal" or "thorough".
        max_parameters: Keep every design within this many weights and biases.
        pareto: Search for the whole front of error against size.
        time_limit: Finish within this many seconds, or a time such as "5m".
        horizon: The steps to forecast. The default is a day, or one step.
        gap: The steps to skip before the first that is forecast.
        issue_at: Make tomorrow's forecast at this time today, such as "09:00".
        test_from: The start of the test period. The default is the last year.
        each: Search many series: their columns, a pattern such as "zone*", or a column of labels.
        like: A run or a model file whose best designs to start from.
        data: Replaces a search file's data.
        settings: Any keys of a search file, such as `{"ga.population": 40}`.
        scheduler: The address of a Dask cluster to train on.
        progress: Show the progress on the terminal.
        **options: Data options, such as `daily_peak=True` or `weather="weather.csv"`.

    Example:
        >>> run = evolve.search("load.csv", holidays="US", seed=1)
        >>> run.pick(ensemble=True).save("model.json")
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
    method_names(spec.space.method)  # refuses a bad one before any data is read
    given = spec.data.source if frame is None else frame
    spec = spec.model_copy(update={"data": sources.with_example_options(given, spec.data)})
    frames = {"source": frame, "weather": weather}
    launch = Launch(spec, given, frames, *_earlier(like), out, progress)
    kind = OutlookRun if spec.is_outlook else FleetRun if spec.each.series else SeriesRun
    with pool.start_pool(jobs, scheduler) as shared:
        run = kind.create(launch, shared)
        run.finish({}, shared, started, progress)
    return run


def outlook(
    source: Source,
    *,
    out: str | Path | None = None,
    months: int = 12,
    quantiles: Sequence[float] | str = (0.1, 0.5, 0.9),
    growth: float | None = None,
    warming: float = 0.0,
    year_starts: int | str = 1,
    paths: int = 0,
    like: Run | str | Path | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: bool = False,
    **options: Any,
) -> Run:
    """Forecast the `months` after the last load, under the weather of past years.

    `growth`, in percent a year, replaces the fitted trend, and `warming` is added to every
    temperature. `like` names an earlier outlook, whose designs are used instead of searching.
    Further keywords are data options. The run's folder holds outlook.csv, periods.csv,
    normalised.csv and years.csv, whose years start in the month `year_starts`. `paths` asks for
    that many paths in paths.csv.
    """
    if unsupported := {"horizon", "gap", "issue_at", "test_from"} & set(options):
        raise InputError(f"An outlook has no {min(unsupported)}. Give months instead.")
    first_month = month_number(str(year_starts)) or year_starts
    if str(first_month).lstrip("0") not in map(str, range(1, 13)):
        raise InputError(f"--year-starts {year_starts}: give a month's name, or 1 to 12.")
    outlook_settings = {
        "months": months,
        "quantiles": quantile_levels(quantiles),
        "growth": growth,
        "warming": warming,
        "year_starts": first_month,
        "paths": paths,
    }
    changes = (
        DEFAULTS
        | {f"outlook.{key}": value for key, value in outlook_settings.items()}
        | dict(settings or {})
    )
    if not changes["outlook.months"]:
        raise InputError("--months must be from 1 to 120.")
    return search(
        source,
        out=out,
        seed=seed,
        jobs=jobs,
        like=like,
        settings=changes,
        progress=progress,
        **options,
    )


def _earlier(like: Run | str | Path | None) -> tuple[object, dict[str, WarmStart]]:
    """Open what --like names. Return it, and its warm starts by series, or under "" for one."""
    if like is None:
        return None, {}
    path = like.path if isinstance(like, Run) else Path(like)
    opened: Run | Model
    if path.is_dir():
        opened = open_run(path)
        runs = getattr(opened, "runs", {"": opened})
        starts = {name: warm_start.from_run(RunFolder(run.path)) for name, run in runs.items()}
    elif path.exists():
        opened = load_model(path)
        starts = {name: warm_start.from_model(each) for name, each in opened.files().items()}
    else:
        raise InputError(f"--like {path}: there is no such run or model. Check the path.")
    if not (starts := {name: start for name, start in starts.items() if start.designs}):
        raise InputError(f"--like {path} has no trained network yet. Finish it with evolve resume.")
    return opened, starts
