"""Infer the step of timestamped rows, and put them on a regular time index."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from evolve.data.series import intervals, limits
from evolve.data.series.findings import Findings, Kind
from evolve.data.series.intervals import FINEST_MINUTES
from evolve.data.series.step import DAY, Step
from evolve.errors import InputError
from nets.arrays import Flags

_USUAL_MINUTES = (5, 10, 15, 30, 60, 120, 180, 360)
"""Uneven samples are averaged to the first of these that is about as long as their median gap."""


def infer_step(times: pd.DatetimeIndex, name: str, are_held: bool = False) -> Step:
    """Return the usual step between the times. Raise InputError if it does not fit the calendar.

    Samples that `are_held` until the next one get the step of the scan that they were taken on.
    """
    ordered = times.unique().sort_values()
    if len(ordered) < 2:
        raise InputError(f"{name} has too little history: loads at fewer than two times. Add rows.")
    lengths = np.diff(ordered.to_numpy()) // np.timedelta64(1, "m")
    usual = int(lengths[0])
    if usual >= FINEST_MINUTES and DAY % usual == 0 and (lengths == usual).all():
        return Step(minutes=usual)
    if intervals.are_uneven(exact := np.diff(intervals.minutes_since(ordered[0], ordered))):
        return Step(minutes=next(n for n in _USUAL_MINUTES if n >= 0.9 * np.median(exact)))
    if are_held and np.median(lengths) <= 60 and (scan := np.gcd.reduce(lengths)) in _USUAL_MINUTES:
        return Step(minutes=int(scan))
    gaps = pd.Series(lengths)
    if gaps.median() >= 27 * DAY:
        months = pd.Series(np.diff(ordered.year * 12 + ordered.month))
        step = Step(months=max(1, int(months.mode().iloc[0])))
        allowed = step.months in (1, 2, 3, 4, 6, 12)
    elif gaps.median() > 0.75 * DAY:
        days = pd.Series(np.diff(ordered.normalize().unique().to_numpy()) // np.timedelta64(1, "D"))
        step = Step(minutes=DAY * int(days.mode().iloc[0] if len(days) else 1))
        allowed = True
    else:
        # Where the step changes partway, the coarser one is the only one that both parts have.
        steady = gaps[(gaps == gaps.shift()) & (gaps == gaps.shift(2)) & (gaps <= 60)]
        covered = steady.groupby(steady).sum()
        lasting = covered.index[covered >= 0.1 * gaps.sum()]
        minutes = max(int(gaps.mode().iloc[0]), *lasting, FINEST_MINUTES)
        step = Step(minutes=minutes)
        allowed = DAY % minutes == 0
    if not allowed:
        raise InputError(
            f"{name} has a step of {step}, which does not divide a day or a year. "
            "Check the time column (--time), or resample the data."
        )
    return step


def stray_times(times: pd.DatetimeIndex, step: Step) -> Flags:
    """Flag the few times that lie most of a year or more away from all the rest."""
    ordered = times.sort_values()
    positions = step.positions(ordered[0], ordered)
    if len(positions) < 2:
        return np.zeros(len(times), bool)
    jump = int(np.argmax(np.diff(positions)))
    width = int(positions[jump + 1] - positions[jump])
    before, after = jump + 1, len(times) - jump - 1
    few = min(before, after) <= max(2, step.per_day, len(times) // 500)
    far = width > max(0.8 * step.per_year, 8)
    far &= few or _is_too_long(times, step) or width > 10 * len(times)
    return np.asarray(far & ((times <= ordered[jump]) == (before < after)))


def _is_too_long(times: pd.DatetimeIndex, step: Step) -> bool:
    return step.position(times.min(), times.max()) > min(limits.STEPS, limits.YEARS * step.per_year)


def check_span(times: pd.DatetimeIndex, step: Step, place: Callable[[int], str]) -> None:
    """Refuse a stray date or too long a span, before any memory is spent on the steps between."""
    if (far := stray_times(times, step)).any():
        rest = times[~far]
        is_early = times[far][0] < rest[0]
        stray, nearest = (
            (times[far].max(), rest.min()) if is_early else (times[far].min(), rest.max())
        )
        raise InputError(
            f"{place(int(np.argmax(times == stray)))}: {step.label(stray)} lies far from the rest "
            f"of the data, whose nearest time is {step.label(nearest)}. "
            f"Correct the year, or cut it off with {'--start' if is_early else '--end'}."
        )
    if _is_too_long(times, step):
        raise InputError(
            f"{place(int(times.argmax()))}: the data runs from {step.label(times.min())} to "
            f"{step.label(times.max())}, past the limit of {limits.YEARS} years or "
            f"{limits.STEPS:,} steps. Shorten it with --start or --end."
        )


def last_connected_time(times: pd.DatetimeIndex, step: Step) -> pd.Timestamp | None:
    """Return the last time that closely follows another. A lone later time may be misdated."""
    if not len(ordered := times.unique().sort_values()):
        return None
    follows = np.diff(step.positions(ordered[0], ordered)) <= step.short_gap + 1
    return ordered[1:][follows][-1] if follows.any() else ordered[-1]


def regularize(values: pd.DataFrame, step: Step, findings: Findings) -> pd.DataFrame:
    """Return one row for each step from the first time to the last, averaging rows in one step."""
    times = pd.DatetimeIndex(values.index)
    first = _first_start(times, step)
    positions = step.positions(first, times)
    index = step.times(first, int(positions.max()) + 1)
    if index.equals(times):
        return values.set_axis(index)
    doubled = times.duplicated()
    backward = int((np.diff(positions[~doubled]) < 0).sum())
    findings.repair("unsorted", backward, "row[|s] out of order sorted")
    if step.subdaily:
        between = int((index[positions] != times).sum())
        findings.repair("off the clock", between, "row[|s] merged into steps of {step}", step=step)
    averaged = values.groupby(positions).mean()
    return averaged.reindex(range(len(index))).set_axis(index)


def resample(
    values: pd.DataFrame, loads: list[Any], step: Step, is_energy: bool, findings: Findings
) -> pd.DataFrame:
    """Return one row for each step, in which the `loads` count for as long as each lasts."""
    lengths = values.get(intervals.LENGTH)
    frame = regularize(values.drop(columns=intervals.LENGTH, errors="ignore"), step, findings)
    times = pd.DatetimeIndex(values.index)
    if lengths is None and (not step.subdaily or times.isin(frame.index).all()):
        finer = (intervals.row_lengths(times, values[n].notna().to_numpy()) for n in loads)
        # Energy must still be scaled where rows are further apart than a step.
        if not (is_energy and step.subdaily and any((n > step.minutes).any() for n in finer)):
            return frame
    if lengths is not None:  # the last period may reach into a later step
        end = (times + pd.to_timedelta(lengths.fillna(0).to_numpy(), "m")).max()
        frame = frame.reindex(step.times(frame.index[0], step.position(frame.index[0], end) + 1))
    index = pd.DatetimeIndex(frame.index)
    for name in loads:
        frame[name] = intervals.to_steps(values[name], lengths, index, step, is_energy, findings)
    return frame


def divides(fine: Step, coarse: Step) -> bool:
    """Return whether a `coarse` step of at most a day is made of several whole `fine` steps."""
    within_a_day = fine.subdaily and (coarse.subdaily or coarse.daily)
    return within_a_day and fine != coarse and coarse.minutes % fine.minutes == 0


def coarsen(
    frame: pd.DataFrame, fine: Step, coarse: Step, is_energy: bool, findings: Findings
) -> pd.DataFrame:
    """Resample to a coarser step by the mean, or for energy by the sum.

    The load is NaN in an unfinished last step and in a step with too few readings. Days and energy
    need every reading; other steps need half of them.
    """
    steps = frame.resample(f"{coarse.minutes}min")
    means, counts = steps.mean(), steps["load"].count()
    parts, last = coarse.minutes // fine.minutes, frame["load"].dropna().index.max()
    unfinished = means.index > last - pd.Timedelta(minutes=coarse.minutes - fine.minutes)
    means["load"] = means["load"].mask(
        unfinished | (counts < (parts if coarse.daily or is_energy else parts / 2))
    )
    if is_energy:
        findings.note(f"Steps of {fine} were added up to the model's {coarse}.")
        return means.assign(load=means["load"] * parts)
    findings.note(f"Steps of {fine} were averaged to the model's {coarse}.")
    if coarse.daily:
        findings.warn(Kind.DAYS_MEAN, step=fine)
    return means


def _first_start(times: pd.DatetimeIndex, step: Step) -> pd.Timestamp:
    """Return the start of the first step, aligned as most of the times are."""
    earliest = times.min()
    if step.months:
        month = earliest.month
        if times.is_month_end.all():  # stamped with the period's last day
            month -= (month - 1) % step.months
        return pd.Timestamp(earliest.year, month, 1)
    if not step.subdaily:
        return earliest.normalize()
    phases = np.bincount(times.to_numpy().astype("M8[s]").astype(np.int64) % (60 * step.minutes))
    phase = pd.Timedelta(seconds=int(phases.argmax()) if phases.max() > len(times) / 2 else 0)
    return (earliest - phase).floor(f"{step.minutes}min") + phase
