"""False zeros, spikes and gaps in a load.

A load is filled only from loads before it, so that no forecast can learn from a filled value
what happened after its origin.
"""

import numpy as np
import pandas as pd

from evolve.series.step import Step
from nets.arrays import Flags, Floats, Integers

SENTINELS = (-999, -9999, -99999, -999.9, -999.99)
SPIKE_JUMPS = 5
"""A spike stands so many large (90th percentile) steps away from its neighbours."""


def runs(flags: Flags) -> tuple[Integers, Integers]:
    """Where each run of true values starts, and where it stops."""
    edges = np.diff(flags.astype(np.int8), prepend=0, append=0)
    return np.flatnonzero(edges == 1), np.flatnonzero(edges == -1)


def false_zeros(load: Floats, step: Step) -> Flags:
    """Zeros and codes such as -999 are readings only where load comes near them anyway."""
    zero = load == 0
    if zero.mean() > 0.1 and len(runs(zero)[0]) >= 10:  # a site that really shuts down
        zero[:] = False
    suspect = zero | np.isin(load, SENTINELS)
    if not suspect.any():
        return np.asarray(suspect)
    window = min(30 * step.per_day, len(load))
    recent = pd.Series(np.where(suspect, np.nan, load)).rolling(window, min_periods=1)
    far_from_zero = (recent.min() / recent.max().abs()).to_numpy(copy=True)
    far_from_zero[:window] = far_from_zero[window - 1]
    return np.asarray(suspect & (pd.Series(far_from_zero).ffill().bfill().to_numpy() > 0.05))


def spikes(load: Floats) -> Flags:
    values = pd.Series(load)
    blocks = np.arange(len(load)) // 1000
    usual = values.diff().abs().groupby(blocks).quantile(0.9).to_numpy()
    around = values.rolling(5, center=True, min_periods=4).median()
    limit = np.maximum(SPIKE_JUMPS * usual[np.maximum(blocks - 1, 0)], 0.15 * around.abs())
    return np.asarray((values - around).abs() > limit)


def fill_from_the_past(values: Floats, step: Step, longest: int) -> Floats:
    """Continue from the last value before a short gap, in the shape that an earlier day had."""
    filled = values.copy()
    seasons = step.seasons[::-1] if step.subdaily else ()
    for start, stop in zip(*runs(np.isnan(values)), strict=True):
        if start == 0 or stop - start > longest:
            continue
        filled[start:stop] = filled[start - 1]
        for season in seasons:
            shape = filled[max(start - 1 - season, 0) : max(stop - season, 0)]
            if start > season >= stop - start and not np.isnan(shape).any():
                filled[start:stop] += shape[1:] - shape[0]
                break
    return filled


def interpolate(values: Floats, longest: int) -> Floats:
    """Bridge the short gaps of an input that is known ahead."""
    missing = np.isnan(values)
    starts, stops = runs(missing)
    short = (starts > 0) & (stops < len(values)) & (stops - starts <= longest)
    rows = np.flatnonzero(missing)[np.repeat(short, stops - starts)]
    filled = values.copy()
    if len(rows):
        filled[rows] = np.interp(rows, np.flatnonzero(~missing), values[~missing])
    return filled
