"""Resample an input that has its own step onto the load's time index."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from evolve.data.series.step import DAY, Step
from nets.arrays import Flags, Floats

MIN_COVERAGE = 0.8
"""A mean over a day or longer needs at least this share of its finer readings."""


class Regridded(NamedTuple):
    """This holds an input's resampled values, with flags that say how each was obtained."""

    values: Floats
    between: Flags
    """These steps have no reading of their own, so their values come from neighbouring ones."""
    in_gap: Flags
    """These steps were interpolated across a gap in the file's own sequence of readings."""
    held: Flags
    """These steps come after the last reading, and repeat its value."""


def spacing(times: pd.DatetimeIndex) -> float:
    """Return the usual minutes from one reading to the next, or NaN if there is only one."""
    gaps = np.diff(times.unique().sort_values().to_numpy()) / np.timedelta64(1, "m")
    if not len(gaps):
        return np.nan
    # The median is weighted by length, so that a few extra reports in a storm do not set it.
    usual = gaps[gaps <= 3 * np.median(gaps)]
    return float(np.quantile(usual, 0.5, weights=usual, method="inverted_cdf"))


def regrid(readings: "pd.Series[float]", index: pd.DatetimeIndex, step: Step) -> Regridded:
    """Average finer readings and interpolate coarser ones.

    A daily value holds for its whole day.
    """
    known = readings.dropna().groupby(level=0).mean()
    times, none = pd.DatetimeIndex(known.index), np.zeros(len(index), bool)
    if known.empty:
        return Regridded(np.full(len(index), np.nan), ~none, none, none)
    step_length = step.minutes or step.months * 30.4 * DAY
    interval = spacing(pd.DatetimeIndex(readings.index))
    interval = step_length if np.isnan(interval) else interval
    if step.subdaily and interval > 0.75 * DAY:
        days = known.groupby(times.normalize()).mean().reindex(index.normalize()).to_numpy()
        return Regridded(days, ~none, none, none)

    bins = known.groupby(step.positions(index[0], times)).agg(["mean", "size"])
    bins = bins.reindex(range(len(index)))
    between = bins["mean"].isna().to_numpy()
    if not step.subdaily and interval <= 1.5 * step_length:
        enough = bins["size"] >= MIN_COVERAGE * step_length / interval * (
            interval < 0.75 * step_length
        )
        return Regridded(bins["mean"].where(enough).to_numpy(), between, none, none)
    if interval < 0.75 * step_length:
        times, known = index[~between], bins["mean"].dropna()
        if known.empty:
            return Regridded(bins["mean"].to_numpy(), between, none, none)
    values, in_gap, held = _interpolate(
        known.to_numpy(), times, index, max(interval, step_length), step
    )
    return Regridded(values, between, in_gap & between, held & between)


def _interpolate(
    known: Floats, times: pd.DatetimeIndex, index: pd.DatetimeIndex, interval: float, step: Step
) -> tuple[Floats, Flags, Flags]:
    """Interpolate across short gaps. Return the values and the `in_gap` and `held` flags."""
    at, wanted = (
        np.asarray((stamps - index[0]) / pd.Timedelta(minutes=1)) for stamps in (times, index)
    )
    before = np.append(-np.inf, at)[np.searchsorted(at, wanted, "right")]
    after = np.append(at, np.inf)[np.searchsorted(at, wanted, "left")]
    gap = after - before
    is_short = gap <= max(2.1 * interval, (step.short_gap + 1) * step.minutes)
    held = np.isinf(after) & (wanted - before < interval)
    begun = ~is_short & (after - wanted < step.minutes)
    values = np.where(is_short | held, np.interp(wanted, at, known), np.nan)
    values[begun] = np.interp(after[begun], at, known)
    return values, is_short & (gap > 1.5 * interval), held
