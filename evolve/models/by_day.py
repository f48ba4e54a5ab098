"""Each day's energy and peak, with bounds of their own, from a forecast's paths."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from evolve.data.series.step import Step
from evolve.errors import InputError
from evolve.spec import DataOptions

MOST_PATHS = 10_000


def paths_needed(by: str | None, paths: int) -> int:
    if by not in (None, "day"):
        raise InputError(f"--by {by} is not known. Give --by day, or leave it out.")
    if by and paths:
        raise InputError("--paths and --by day cannot be combined. Give one of them.")
    if not 0 <= paths <= MOST_PATHS:
        raise InputError(f"Give --paths from 1 to {MOST_PATHS:,}.")
    return 250 if by else paths


def hours_in_a_step(step: Step, options: DataOptions) -> float:
    """What a load is multiplied by to give its energy. Daily peaks have none."""
    if options.daily_peak:
        return np.nan
    return 1.0 if options.energy or options.cumulative else step.minutes / 60


def days(
    table: pd.DataFrame, step: Step, options: DataOptions, level: float, levels: Sequence[float]
) -> pd.DataFrame:
    """For the whole days of a table with paths. `level` is that of the bounds."""
    wall, paths = pd.DatetimeIndex(table["time"]).tz_localize(None), table.filter(regex=r"^path\d")
    first, stop = wall[0].ceil("D"), step.after(wall[-1]).floor("D")
    if not (step.subdaily or step.daily) or first >= stop:
        raise InputError(
            f"--by day needs whole days, but the forecast runs from {step.label(wall[0])} to "
            f"{step.label(wall[-1])}. Name a day with --for, or search with a longer --horizon."
        )
    hours = hours_in_a_step(step, options)
    shares = {"lower": (1 - level) / 2, "upper": (1 + level) / 2} | {f"q{n:g}": n for n in levels}
    rows = []
    for day in pd.date_range(first, stop, inclusive="left"):
        own = wall.normalize() == day
        points, courses = table["forecast"].to_numpy()[own], paths.to_numpy(float)[own]
        has_paths = np.isfinite(courses).all()
        highest = np.bincount(courses.argmax(axis=0)).argmax() if has_paths else points.argmax()
        row: dict[str, Any] = {"time": day, "energy": hours * points.sum()}
        row["peak"] = np.fmax(points.max(), np.median(courses.max(axis=0)))
        row["peak_time"] = table["time"][own].iloc[highest] if np.isfinite(row["peak"]) else pd.NaT
        for name, values in {
            "energy": hours * courses.sum(axis=0),
            "peak": courses.max(axis=0),
        }.items():
            row |= {f"{name}_{end}": np.quantile(values, share) for end, share in shares.items()}
        rows.append(row)
    return pd.DataFrame(rows)
