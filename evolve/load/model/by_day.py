"""A forecast's paths give each day's energy and peak, with bounds of their own."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from evolve.data.series.step import Step
from evolve.errors import InputError
from evolve.load.online.bounds import Widths, day_figures
from evolve.spec import DataOptions

MAX_PATHS = 10_000


def paths_needed(by: str | None, paths: int) -> int:
    """Check --by and --paths, and return how many paths to draw."""
    if by not in (None, "day"):
        raise InputError(f"--by {by} is not known. Give --by day, or leave it out.")
    if by and paths:
        raise InputError("--paths and --by day cannot be combined. Give one of them.")
    if not 0 <= paths <= MAX_PATHS:
        raise InputError(f"Give --paths from 1 to {MAX_PATHS:,}.")
    return 250 if by else paths


def hours_in_a_step(step: Step, options: DataOptions) -> float:
    """Return the factor that turns a load into energy, or NaN for daily peaks."""
    if options.daily_peak:
        return np.nan
    return 1.0 if options.is_energy else step.minutes / 60


def unit_warnings(step: Step, options: DataOptions) -> list[str]:
    """Warn if energy rests on a guess that loads are power. By the hour, it does not matter."""
    if options.series_unit or options.is_energy or options.daily_peak or step.minutes == 60:
        return []
    if step.daily:
        return [
            "Each row is taken as its day's mean load, so a peak is that of the daily means. If "
            "the rows are daily peaks, give --daily-peak; if they are energy, --energy."
        ]
    return [
        "The load states no unit, so it was taken as power, and its energy is "
        f"{step.minutes / 60:.3g} times the sum of the steps. Give --unit to confirm that, or "
        "--energy if each value is the energy of its step."
    ]


def summarise_days(
    table: pd.DataFrame,
    step: Step,
    options: DataOptions,
    level: float,
    widths: Widths,
    levels: Sequence[float],
    extras: Sequence[str] = (),
    above: float | None = None,
) -> pd.DataFrame:
    """Summarise each whole day of a table that has paths.

    `level` is the coverage of the bounds, which have learned their `widths`, and `levels` are those
    of any further quantiles. Each of the `extras` names a further column of loads, and `above` is a
    load that the peak may pass.
    """
    wall, paths = pd.DatetimeIndex(table["time"]).tz_localize(None), table.filter(regex=r"^path\d")
    first, stop = wall[0].ceil("D"), step.after(wall[-1]).floor("D")
    if step.subdaily:  # where the clocks skip midnight, a whole day starts or ends at another time
        length, times = pd.Timedelta(minutes=step.minutes), table["time"]
        before, after = (
            (each).tz_localize(None).floor("D")
            for each in (times.iloc[0] - length, times.iloc[-1] + length)
        )
        first, stop = before + pd.Timedelta(days=1), after
    if not (step.subdaily or step.daily) or first >= stop:
        raise InputError(
            f"--by day needs whole days, but the forecast runs from {step.label(wall[0])} to "
            f"{step.label(wall[-1])}. Name a day with --for, or search with a longer --horizon."
        )
    shares = {"lower": (1 - level) / 2, "upper": (1 + level) / 2} | {f"q{n:g}": n for n in levels}
    rows = []
    for day in pd.date_range(first, stop, inclusive="left"):
        in_day = wall.normalize() == day
        points, day_paths = table["forecast"].to_numpy()[in_day], paths.to_numpy(float)[in_day]
        has_paths = np.isfinite(day_paths).all()
        highest = np.bincount(day_paths.argmax(axis=0)).argmax() if has_paths else points.argmax()
        row: dict[str, Any] = {"time": day, "energy": points.sum()}
        row["peak"] = np.fmax(points.max(), np.median(day_paths.max(axis=0)))
        row["peak_time"] = (
            table["time"][in_day].iloc[highest] if np.isfinite(row["peak"]) else pd.NaT
        )
        sums, peaks = day_figures(day_paths.T, widths.day)
        if "measured" in table:  # no peak is lower than a load that has come already
            peaks = np.fmax(peaks, table["measured"][in_day].max())
        hours = hours_in_a_step(step, options) * (1 if step.subdaily else _length(day, options))
        row["energy"] *= hours
        for name, values in {"energy": hours * sums, "peak": peaks}.items():
            row |= {f"{name}_{end}": np.quantile(values, share) for end, share in shares.items()}
        for name in extras:
            loads = table[name].to_numpy()
            row[f"{name}_energy"] = hours * loads[in_day].sum()
            if name != "adjustment":  # its peak moves as the forecast's highest step does
                row[f"{name}_peak"] = row["peak"] + loads[in_day].max() - points.max()
        if above is not None:
            row["p_above"] = np.mean(peaks > above) if has_paths else np.nan
        rows.append(row)
    return pd.DataFrame(rows)


def _length(day: pd.Timestamp, options: DataOptions) -> float:
    """Return the day's length in days of 24 hours. A day's energy has that in it already."""
    if options.is_energy or options.zone is None:
        return 1.0
    midnights = pd.date_range(day, periods=2)
    start, stop = midnights.tz_localize(options.zone, np.ones(2, bool), "shift_forward")
    return (stop - start) / pd.Timedelta(days=1)
