"""Codes, stuck spells, spikes and gaps in a load.

A load is filled only from loads before it, so that no forecast can learn from a filled value
what happened after its origin.
"""

import numpy as np
import pandas as pd

from evolve.data.series.step import Step
from nets.arrays import Flags, Floats, Integers

SENTINELS = (-999, -9999, -99999, -999.9, -999.99)
CODES = (*SENTINELS, -99, -99.9, -99.99, -9999.9, 99, 99.9, 999, 999.9, 9999, 9999.9, 99999)
SPIKE_JUMPS = 5
"""A spike stands so many large (90th percentile) steps away from its neighbours."""


def runs(flags: Flags) -> tuple[Integers, Integers]:
    """Where each run of true values starts, and where it stops."""
    padded = np.concatenate(([False], flags, [False]))
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return edges[::2], edges[1::2]


def false_codes(load: Floats) -> Flags:
    """A number such as -999 is a reading only if the load before it had come near it."""
    suspect = np.isin(load, SENTINELS)
    if not suspect.any():
        return suspect
    before = pd.Series(np.where(suspect, np.nan, load)).ffill().to_numpy()
    return np.asarray(suspect & ~(before < load / 2))


def codes(values: Floats, is_weather: bool) -> Flags:
    """Numbers such as -999 in an input mean "missing" if they lie far from all its other values."""
    suspect = np.isin(values, CODES)
    if not suspect.any():
        return suspect
    others = values[~suspect & np.isfinite(values)]
    far = is_weather & ((values <= -99) | (values >= 9999))
    if len(others):
        margin = 2 * max(np.ptp(others), np.abs(others).max())
        far |= (values < others.min() - margin) | (values > others.max() + margin)
    return np.asarray(suspect & far)


def most_equal(step: Step) -> int:
    """So many equal loads in a row may be chance."""
    return max(step.short_gap, 4) if step.subdaily else 4


def stuck(load: Floats, step: Step) -> Flags:
    """The repeats in each run of one value, other than zero, that is too long to be chance."""
    repeats = np.append(False, (load[1:] == load[:-1]) & (load[1:] != 0))
    starts, stops = runs(repeats)
    long = stops - starts >= most_equal(step)
    flags = np.zeros(len(load), bool)
    flags[np.flatnonzero(repeats)[np.repeat(long, stops - starts)]] = True
    return flags


def stuck_spells(load: Floats, step: Step) -> Flags:
    """With the first of the equal values: it may be sound, but a meter can jump as it sticks.

    A meter that moves from one flat spell straight to another is not stuck, but is read seldom.
    """
    repeats = stuck(load, step)
    flags = repeats | np.append(repeats[1:], False)
    starts, stops = runs(repeats)
    for at in np.flatnonzero(starts[1:] == stops[:-1] + 1) + 1:
        flags[starts[at] - 1 : stops[at]] = False
    return np.asarray(flags)


def spikes(load: Floats) -> Flags:
    jumps = np.abs(np.diff(load, prepend=np.nan))
    blocks = (each[~np.isnan(each)] for each in np.split(jumps, range(1000, len(load), 1000)))
    usual = np.array([np.quantile(each, 0.9) if len(each) else np.nan for each in blocks])
    around = pd.Series(load).rolling(5, center=True, min_periods=4).median().to_numpy()
    before = np.maximum(np.arange(len(load)) // 1000 - 1, 0)
    limit = np.maximum(SPIKE_JUMPS * usual[before], 0.15 * np.abs(around))
    return np.asarray(np.abs(load - around) > limit)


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
