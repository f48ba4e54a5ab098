"""Turn a meter's registers into loads, and notice loads that are registers or energy."""

from itertools import pairwise

import numpy as np
import pandas as pd

from evolve.data.series import intervals
from evolve.data.series.findings import Findings, Kind
from evolve.data.series.step import Step
from evolve.errors import InputError
from nets.arrays import Flags, Floats

IMPLAUSIBLE_RATIO = 20
"""A register that advances this many times faster than its 90th percentile has been reset."""
CATCH_UP, LONG_STALL = 0.75, 4
"""A register had stalled if it then makes up this share of the steps, or of LONG_STALL of them."""
MIN_READINGS = 12
"""Fewer readings than this are too few to tell what kind of meter gave them."""


def counts_up(readings: "pd.Series[float]") -> bool:
    """Return whether the readings almost only rise, but for any reset at each midnight."""
    times, values = _sorted_readings(readings)
    changes = np.diff(values)[~_daily_resets(times, values)]
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    return bool(rises >= MIN_READINGS and falls <= 1 + 0.01 * rises)


def _daily_resets(times: pd.DatetimeIndex, values: Floats) -> Flags:
    """Flag the changes at which a counter starts again from zero, if it does so every midnight."""
    days, falls = times.to_numpy().astype("M8[D]"), values[1:] < values[:-1] / 2
    spans_midnight = (days[1:] > days[:-1]) | (days[:-1] == times[:-1].to_numpy())
    count = int(np.sum(days[1:] > days[:-1]))
    is_daily = 2 <= count < len(times) / 3 and np.sum(falls & spans_midnight) >= 0.8 * count
    return np.asarray(falls & spans_midnight & is_daily)


def _one_pass(readings: "pd.Series[float]") -> "pd.Series[float]":
    """Sort the readings. Of the hour that the clocks repeat, keep the first time round.

    The last time in that hour keeps both its readings, so that the jump between them takes no time.
    """
    if readings.index.is_unique:
        return readings.sort_index()
    first, second = (readings.groupby(level=0).agg(end) for end in ("min", "max"))
    is_doubled = second > first
    is_last = is_doubled & ~is_doubled.shift(-1, fill_value=False)
    kept: pd.Series[float] = pd.concat([first, second[is_last]])
    return kept.sort_index(kind="stable")


def _across_midnights(known: "pd.Series[float]") -> tuple["pd.Series[float]", pd.DatetimeIndex]:
    """Add up a daily counter's days. Also return the times after which its advance is unknown."""
    times, values = pd.DatetimeIndex(known.index), known.to_numpy()
    if not (resets := _daily_resets(times, values)).any():
        return known, times[:0]
    at_midnight = times == times.normalize()
    firsts = values[1:][resets & at_midnight[1:]]
    if len(firsts) > resets.sum() / 2 and np.mean(firsts > 0) > 0.5:
        # A row at 00:00 that has already counted holds the total up to its interval's end.
        times += pd.to_timedelta(intervals.row_lengths(times, np.isfinite(values)), "m")
        at_midnight = times == times.normalize()
    carried = np.cumsum(np.append(0, resets * values[:-1]))
    # What was used between a day's last reading and midnight is lost, unless that is very brief.
    is_lost = (times.ceil("D") - times > pd.Timedelta(minutes=intervals.FINEST_MINUTES / 2))[:-1]
    return pd.Series(values + carried, times), times[:-1][resets & is_lost & ~at_midnight[:-1]]


def differences(
    readings: "pd.Series[float]", index: pd.DatetimeIndex, step: Step, findings: Findings
) -> "pd.Series[float]":
    """Return how far a register advanced in each step. A step with a reset or a gap is NaN."""
    known, lost = _across_midnights(_one_pass(readings.dropna()))
    if len(known) < 2 or (known.diff() < 0).mean() > 0.2:
        raise InputError(
            "The load column often falls, so it is no register that counts up. Drop --cumulative."
        )
    known = _without_glitches(known, findings)
    times, values = pd.DatetimeIndex(known.index), known.to_numpy()
    advances, minutes = np.diff(values), intervals.minutes_since(index[0], times)
    lengths = np.diff(minutes)
    rates = advances / np.maximum(lengths, 1)
    max_advance = (
        IMPLAUSIBLE_RATIO * np.quantile(rates[rates > 0], 0.9) * lengths if (rates > 0).any() else 0
    )
    wrapped = advances + 10 ** np.ceil(np.log10(np.maximum(values[:-1], 1e-9)))
    rolled = (advances < 0) & (wrapped >= 0) & (wrapped <= np.divide(max_advance, 5))
    advances = np.where(rolled, wrapped, advances)
    reset = ((advances < 0) | (advances > max_advance) | times[:-1].isin(lost)) & (lengths > 0)
    findings.repair_at(Kind.ROLL_OVERS, times[1:][rolled])
    findings.repair_at(Kind.RESETS, times[:-1][reset])

    edges = intervals.minutes_since(index[0], step.times(index[0], len(index) + 1))
    longest = 1.5 * np.diff(edges).max()
    if intervals.are_uneven(lengths):
        longest = max(longest, intervals.longest_hold(lengths))
    # The gap may be the hour that the clocks skip, in which nothing was used.
    may_be_skipped = (
        (lengths > 60) & (np.append(np.inf, lengths[:-1]) < 45) & (0 < step.minutes <= 60)
    )
    invalid = reset | (lengths > longest) | may_be_skipped
    # The hour that is doubled when the clocks go back has no length, and is not counted.
    total = np.cumsum(np.append(0, np.where(invalid | (lengths == 0), 0, advances)))
    invalid_minutes = np.cumsum(np.append(0, invalid * lengths))
    loads = np.diff(np.interp(edges, minutes, total, left=np.nan, right=np.nan))
    valid = np.diff(np.interp(edges, minutes, invalid_minutes)) == 0
    return pd.Series(np.where(valid, loads.round(9), np.nan), index)


def warn_if_energy(load: "pd.Series[float]", step: Step, findings: Findings) -> None:
    """Warn if the level changes along with the interval, as energy does and power does not."""
    times, known = _sorted_readings(load)
    if not step.subdaily or len(times) < 2 * MIN_READINGS:
        return
    lengths, sizes = intervals.row_lengths(times, np.ones(len(times), bool)), np.abs(known)
    edges = np.flatnonzero(np.diff(lengths, prepend=np.nan, append=np.nan) != 0)
    runs = [(a, b) for a, b in pairwise(edges.tolist()) if b - a >= 4]
    for (a, b), (c, d) in pairwise(runs):
        expected = lengths[c] / lengths[a]
        if not 0.6 < expected < 1.6:
            day_before, day_after = (max(1, int(1440 / lengths[at])) for at in (a, c))
            before, after = sizes[max(a, b - day_before) : b].mean(), sizes[c:d][:day_after].mean()
            misfit = abs(np.log(after / before / expected)) if before and after else np.inf
            if misfit < abs(np.log(expected)) / 2:
                time = step.label(times[c])
                findings.warn(Kind.ENERGY, time=time, before=lengths[a], after=lengths[c])
                return


def _sorted_readings(readings: "pd.Series[float]") -> tuple[pd.DatetimeIndex, Floats]:
    """Return the times and values of the readings that are not missing, in order of time."""
    values, rows = readings.to_numpy(), np.argsort(readings.index.to_numpy(), kind="stable")
    rows = rows[~np.isnan(values[rows])]
    return pd.DatetimeIndex(readings.index[rows]), values[rows]


def _without_glitches(known: "pd.Series[float]", findings: Findings) -> "pd.Series[float]":
    """Drop the readings that dip, jump or stall, and then return to the running count."""
    before, after = known.shift(1), known.shift(-1)
    lone = (before <= after) & ((known < before) | (known > after))
    blank = (known <= 0) & (known.cummax() > 0) & (known.where(known > 0).bfill() >= known.cummax())
    advances = known.diff()
    is_still = advances == 0
    moves = advances[~is_still]
    steps = pd.Series(np.diff(np.flatnonzero(~is_still), prepend=-1), moves.index)
    around = np.fmax(moves.shift(1), moves.shift(-1))
    # An idle site's register stands still too, but has nothing to catch up afterwards.
    catches_up = pd.Series(np.nan, known.index)
    catches_up[~is_still] = (moves > CATCH_UP * steps.clip(upper=LONG_STALL) * around).to_numpy(
        float
    )
    stalled = is_still & (catches_up.bfill() > 0)
    glitch = lone | blank | (stalled & (is_still.mean() < 0.2))
    findings.repair_at(Kind.GLITCHES, known.index[glitch])
    return known.mask(glitch).dropna()
