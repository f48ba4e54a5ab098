"""Turn cumulative registers and per-interval energy into loads."""

from itertools import pairwise

import numpy as np
import pandas as pd

from evolve.data.series.findings import Findings, Kind
from evolve.data.series.step import Step
from evolve.errors import InputError
from nets.arrays import Floats

IMPLAUSIBLE_RATIO = 20
"""A register that advances this many times faster than its 90th percentile has been reset."""
MIN_READINGS = 12
"""Fewer readings than this are too few to tell what kind of meter gave them."""


def counts_up(readings: "pd.Series[float]") -> bool:
    """Return whether the readings almost only rise, as those of a cumulative register do."""
    changes = np.diff(_sorted_readings(readings)[1])
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    return bool(rises >= MIN_READINGS and falls <= 1 + 0.01 * rises)


def differences(
    readings: "pd.Series[float]", index: pd.DatetimeIndex, step: Step, findings: Findings
) -> "pd.Series[float]":
    """Return how far a register advanced in each step. A step with a reset or a gap is NaN."""
    known = readings.dropna().sort_index(kind="stable")
    if len(known) < 2 or (known.diff() < 0).mean() > 0.2:
        raise InputError(
            "The load column often falls, so it is no register that counts up. Drop --cumulative."
        )
    known = _without_glitches(known, findings)
    times, values = pd.DatetimeIndex(known.index), known.to_numpy()
    advances, minutes = np.diff(values), _minutes_since(times, index[0])
    lengths = np.diff(minutes)
    rates = advances / np.maximum(lengths, 1)
    max_advance = (
        IMPLAUSIBLE_RATIO * np.quantile(rates[rates > 0], 0.9) * lengths if (rates > 0).any() else 0
    )
    wrapped = advances + 10 ** np.ceil(np.log10(np.maximum(values[:-1], 1e-9)))
    rolled = (advances < 0) & (wrapped >= 0) & (wrapped <= np.divide(max_advance, 5))
    advances = np.where(rolled, wrapped, advances)
    reset = ((advances < 0) | (advances > max_advance)) & (lengths > 0)
    findings.repair_at(Kind.ROLL_OVERS, times[1:][rolled])
    findings.repair_at(Kind.RESETS, times[:-1][reset])

    edges = _minutes_since(step.times(index[0], len(index) + 1), index[0])
    invalid = reset | (lengths > 1.5 * np.diff(edges).max())
    # The hour that is doubled when the clocks go back has no length, and is not counted.
    total = np.cumsum(np.append(0, np.where(invalid | (lengths == 0), 0, advances)))
    invalid_minutes = np.cumsum(np.append(0, invalid * lengths))
    loads = np.diff(np.interp(edges, minutes, total, left=np.nan, right=np.nan))
    valid = np.diff(np.interp(edges, minutes, invalid_minutes)) == 0
    return pd.Series(np.where(valid, loads.round(9), np.nan), index)


def scale_to_step(energy: "pd.Series[float]", step: Step, findings: Findings) -> "pd.Series[float]":
    """Scale each row's energy to a whole step, so that averaging a step's rows gives their sum.

    For example, 5 kWh in a quarter of an hour becomes 20 kWh at an hourly step.
    """
    times = pd.DatetimeIndex(energy.index)
    lengths = _interval_lengths(times)
    if not step.minutes or np.allclose(lengths, step.minutes):
        return energy
    steps = times.floor(f"{step.minutes}min")
    covered = pd.Series(lengths * energy.notna().to_numpy()).groupby(steps).transform("sum")
    partial = (covered < 0.99 * step.minutes).to_numpy() & energy.notna().to_numpy()
    findings.repair_at(Kind.PARTIAL_STEPS, steps[partial].unique())
    return (energy * step.minutes / lengths).mask(partial)


def warn_if_energy(load: "pd.Series[float]", step: Step, findings: Findings) -> None:
    """Warn if the level changes along with the interval, as energy does and power does not."""
    times, known = _sorted_readings(load)
    if not step.subdaily or len(times) < 2 * MIN_READINGS:
        return
    lengths, sizes = _interval_lengths(times), np.abs(known)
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
    """Drop the readings that dip or jump and then return to the running count."""
    before, after = known.shift(1), known.shift(-1)
    lone = (before <= after) & ((known < before) | (known > after))
    blank = (known <= 0) & (known.cummax() > 0) & (known.where(known > 0).bfill() >= known.cummax())
    glitch = lone | blank
    findings.repair_at(Kind.GLITCHES, known.index[glitch])
    return known[~glitch]


def _minutes_since(times: pd.DatetimeIndex, first: pd.Timestamp) -> Floats:
    return np.asarray((times.to_numpy() - first.to_datetime64()) / np.timedelta64(1, "m"))


def _interval_lengths(times: pd.DatetimeIndex) -> Floats:
    """Return each row's interval in minutes. A row before a gap takes the previous interval."""
    ordered = times.unique().sort_values()
    gaps = np.diff(_minutes_since(ordered, ordered[0]))
    gaps = np.append(gaps, gaps[-1:])
    before, after = np.append(gaps[1:2], gaps[:-1]), np.append(gaps[1:], gaps[-1:])
    lengths = np.where(gaps > np.maximum(before, after), before, gaps)
    return np.asarray(lengths[ordered.searchsorted(times)])
