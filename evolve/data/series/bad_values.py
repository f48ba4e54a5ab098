"""Find missing-value codes, stuck meters and spikes, and fill short gaps.

A load is filled only from earlier loads, so that a filled value cannot tell a forecast what
happened after its origin.
"""

import numpy as np
import pandas as pd

from evolve.data.series.step import Step
from nets.arrays import Flags, Floats, Integers

SENTINELS = (-999, -9999, -99999, -999.9, -999.99)
"""These numbers may stand for a missing load."""
CODES = (*SENTINELS, -99, -99.9, -99.99, -9999.9, 99, 99.9, 999, 999.9, 9999, 9999.9, 99999)
"""These numbers may stand for a missing input."""
SPIKE_JUMPS = 5
"""A spike lies over this many large (90th percentile) changes from its neighbours' median."""
LEAP_DEGREES, LEAP_CHANGES = 10, 8
"""No weather leaps by this many degrees, and this many large changes, for one hourly reading."""
SPIKE_REACH = 2
"""This many readings on each side are a load's neighbours."""


def runs(flags: Flags) -> tuple[Integers, Integers]:
    """Return the start and the exclusive stop of each run of true values."""
    padded = np.concatenate(([False], flags, [False]))
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return edges[::2], edges[1::2]


def load_codes(load: Floats) -> Flags:
    """Flag the sentinels in a load. A -999 is real only if the load before it was below -499.5."""
    suspect = np.isin(load, SENTINELS)
    if not suspect.any():
        return suspect
    before = pd.Series(np.where(suspect, np.nan, load)).ffill().to_numpy()
    return np.asarray(suspect & ~(before < load / 2))


def input_codes(values: Floats, is_weather: bool) -> Flags:
    """Flag the codes, such as -999, that lie far from all of an input's other values."""
    suspect = np.isin(values, CODES)
    if not suspect.any():
        return suspect
    others = values[~suspect & np.isfinite(values)]
    far = is_weather & ((values <= -99) | (values >= 9999))
    if len(others):
        margin = 2 * max(np.ptp(others), np.abs(others).max())
        far |= (values < others.min() - margin) | (values > others.max() + margin)
    return np.asarray(suspect & far)


def longest_chance_run(step: Step) -> int:
    """Return the longest run of equal loads that may still be chance."""
    return max(step.short_gap, 4) if step.subdaily else 4


def stuck_repeats(load: Floats, step: Step) -> Flags:
    """Flag all but the first value of each non-zero run of equal loads too long to be chance."""
    repeats = np.append(False, (load[1:] == load[:-1]) & (load[1:] != 0))
    starts, stops = runs(repeats)
    long = stops - starts >= longest_chance_run(step)
    flags = np.zeros(len(load), bool)
    flags[np.flatnonzero(repeats)[np.repeat(long, stops - starts)]] = True
    return flags


def stuck_runs(load: Floats, step: Step) -> Flags:
    """Flag each stuck run, including its first value, since a meter can jump as it sticks.

    A run that directly follows another is not flagged: that meter is read seldom, and not stuck.
    """
    repeats = stuck_repeats(load, step)
    flags = repeats | np.append(repeats[1:], False)
    starts, stops = runs(repeats)
    for at in np.flatnonzero(starts[1:] == stops[:-1] + 1) + 1:
        flags[starts[at] - 1 : stops[at]] = False
    return np.asarray(flags)


def spikes(load: Floats, is_last: Flags) -> Flags:
    """Flag the loads that lie far from the median of the five loads around them.

    The limit is the larger of 15% of that median and SPIKE_JUMPS times the 90th percentile of the
    changes in the block of steps before. Where `is_last`, the five loads end with the one judged.
    """
    jumps = np.abs(np.diff(load, prepend=np.nan))
    edges = [125, 250, 500, *range(1000, len(load), 1000)]
    blocks = (block[~np.isnan(block)] for block in np.split(jumps, edges))
    usual = np.array([np.quantile(block, 0.9) if len(block) else np.nan for block in blocks])
    before = np.maximum(np.searchsorted(edges, np.arange(len(load)), "right") - 1, 0)
    earlier = pd.Series(load).rolling(2 * SPIKE_REACH + 1, 4).median()
    around = np.where(is_last, earlier, earlier.shift(-SPIKE_REACH))
    limit = np.maximum(SPIKE_JUMPS * usual[before], 0.15 * np.abs(around))
    return np.asarray(np.abs(load - around) > limit)


def lone_leaps(temperatures: Floats) -> Flags:
    """Flag the readings that are far above, or far below, both the one before and the one after."""
    changes = np.diff(temperatures, prepend=np.nan, append=np.nan)
    leaps = np.minimum(np.abs(changes[:-1]), np.abs(changes[1:])) * (changes[:-1] * changes[1:] < 0)
    if not (leaps > LEAP_DEGREES).any():
        return np.zeros(len(temperatures), bool)
    return np.asarray(
        leaps > max(LEAP_DEGREES, LEAP_CHANGES * np.nanquantile(np.abs(changes), 0.9))
    )


def fill_from_the_past(values: Floats, step: Step, longest: int) -> Floats:
    """Fill each gap of up to `longest` steps by continuing from the value before it.

    Data finer than a day follows the changes of a week earlier, or failing that of a day earlier.
    """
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
    """Interpolate linearly across gaps of up to `longest` steps, for an input known ahead."""
    missing = np.isnan(values)
    starts, stops = runs(missing)
    short = (starts > 0) & (stops < len(values)) & (stops - starts <= longest)
    rows = np.flatnonzero(missing)[np.repeat(short, stops - starts)]
    filled = values.copy()
    if len(rows):
        filled[rows] = np.interp(rows, np.flatnonzero(~missing), values[~missing])
    return filled
