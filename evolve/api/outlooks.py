"""Months and years ahead."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from evolve.api import searches
from evolve.api.run import Run
from evolve.data.reading.sources import Source
from evolve.errors import InputError
from evolve.models.forecaster import quantile_levels
from evolve.outlooks.setup import DEFAULTS


def outlook(
    source: Source,
    *,
    out: str | Path | None = None,
    months: int = 12,
    quantiles: Sequence[float] | str = (0.1, 0.5, 0.9),
    growth: float | None = None,
    warming: float = 0.0,
    like: Run | str | Path | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: bool = False,
    **options: Any,
) -> Run:
    """The load for so many `months` past the last, over the weather of past years.

    `growth`, in percent a year, replaces the trend that it finds, and `warming` is added to every
    temperature. `like` names an earlier outlook, whose designs spare the search. Further keywords
    are data options. The run's folder holds outlook.csv, periods.csv and normalised.csv.
    """
    if others := {"horizon", "gap", "issue_at", "test_from"} & set(options):
        raise InputError(f"An outlook has no {min(others)}. Give months instead.")
    own = {
        "months": months,
        "quantiles": quantile_levels(quantiles),
        "growth": growth,
        "warming": warming,
    }
    changes = (
        DEFAULTS | {f"outlook.{key}": value for key, value in own.items()} | dict(settings or {})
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
