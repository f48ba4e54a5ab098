"""An input with a step of its own, onto the load's clock."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from evolve.data.series.step import DAY, Step
from nets.arrays import Flags, Floats

COVERED = 0.8
"""The share of a week, month or year that must have values for its mean to count."""


class Regridded(NamedTuple):
    values: Floats
    between: Flags
    """No reading falls in the step, so its value leans on a later one, or on an earlier."""
    in_hole: Flags
    """Interpolated where the file's own step promises a reading."""
    held: Flags
    """After the last reading, which stands in for it."""


def spacing(times: pd.DatetimeIndex) -> float:
    """The usual minutes from one reading to the next; NaN if there is only one."""
    gaps = np.diff(times.unique().sort_values().to_numpy()) / np.timedelta64(1, "m")
    # Weighted by length, so that a few extra reports in a storm do not set it.
    if not len(gaps):
        return np.nan
    usual = gaps[gaps <= 3 * np.median(gaps)]
    return float(np.quantile(usual, 0.5, weights=usual, method="inverted_cdf"))


def onto(readings: "pd.Series[float]", clock: pd.DatetimeIndex, step: Step) -> Regridded:
    """Finer readings are averaged and coarser ones interpolated; a day's figure holds all day."""
    known = readings.dropna().groupby(level=0).mean()
    times, none = pd.DatetimeIndex(known.index), np.zeros(len(clock), bool)
    if known.empty:
        return Regridded(np.full(len(clock), np.nan), ~none, none, none)
    length = step.minutes or step.months * 30.4 * DAY
    own = spacing(pd.DatetimeIndex(readings.index))
    own = length if np.isnan(own) else own
    if step.subdaily and own > 0.75 * DAY:
        days = known.groupby(times.normalize()).mean().reindex(clock.normalize()).to_numpy()
        return Regridded(days, ~none, none, none)

    bins = known.groupby(step.positions(clock[0], times)).agg(["mean", "size"])
    bins = bins.reindex(range(len(clock)))
    between = bins["mean"].isna().to_numpy()
    if not step.subdaily and own <= 1.5 * length:
        enough = bins["size"] >= COVERED * length / own * (own < 0.75 * length)
        return Regridded(bins["mean"].where(enough).to_numpy(), between, none, none)
    if own < 0.75 * length:
        times, known = clock[~between], bins["mean"].dropna()
        if known.empty:
            return Regridded(bins["mean"].to_numpy(), between, none, none)
    values, in_hole, held = _interpolated(known.to_numpy(), times, clock, max(own, length), step)
    return Regridded(values, between, in_hole & between, held & between)


def _interpolated(
    known: Floats, times: pd.DatetimeIndex, clock: pd.DatetimeIndex, own: float, step: Step
) -> tuple[Floats, Flags, Flags]:
    at, wanted = (
        np.asarray((each - clock[0]) / pd.Timedelta(minutes=1)) for each in (times, clock)
    )
    before = np.append(-np.inf, at)[np.searchsorted(at, wanted, "right")]
    after = np.append(at, np.inf)[np.searchsorted(at, wanted, "left")]
    gap = after - before
    bridged = gap <= max(2.1 * own, (step.short_gap + 1) * step.minutes)
    held = np.isinf(after) & (wanted - before < own)
    begun = ~bridged & (after - wanted < step.minutes)
    values = np.where(bridged | held, np.interp(wanted, at, known), np.nan)
    values[begun] = np.interp(after[begun], at, known)
    return values, bridged & (gap > 1.5 * own), held
