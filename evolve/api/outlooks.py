"""This module starts an outlook: a forecast of the months and years ahead."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from evolve.api import searches
from evolve.api.run import Run
from evolve.data.reading.sources import Source
from evolve.data.tables.vocabulary import month_number
from evolve.errors import InputError
from evolve.load.model.forecaster import quantile_levels
from evolve.load.outlook.setup import DEFAULTS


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
    return searches.search(
        source,
        out=out,
        seed=seed,
        jobs=jobs,
        like=like,
        settings=changes,
        progress=progress,
        **options,
    )
