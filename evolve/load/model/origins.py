"""A forecast's origin follows from where the loads end and which day is asked for."""

from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from evolve.data.series.findings import STUCK
from evolve.data.series.series import Series
from evolve.data.series.step import Step
from evolve.errors import InputError
from evolve.load.features.schedule import Schedule
from evolve.load.online import imputation
from evolve.load.online.anomalies.detector import EXTREME_LASTING_DAYS
from evolve.spec import Data, validated

_DAYS_FROM_NOW = {"yesterday": -1, "today": 0, "tomorrow": 1}


class When(NamedTuple):
    """These are the constraints on a forecast's origin."""

    cut: str | None = None
    """Loads from this time on are ignored (--origin)."""
    day: str | None = None
    """This is the day to forecast (--for)."""
    due: pd.Timestamp | None = None
    """The loads should end at this time, because those of the fleet's other series do."""
    as_tested: bool = True
    """If false, the origin is where the loads end, whatever time the model is issued at."""

    @classmethod
    def from_options(cls, cut: str | date | None, day: str | date | None) -> "When":
        return cls(None if cut is None else str(cut), None if day is None else str(day))


def requested_origin(schedule: Schedule, when: When, zone: str | None) -> pd.Timestamp | None:
    """Return the origin that --origin or --for asks for, or None if neither was given."""
    if when.cut is not None:
        return _parse_cut(schedule, when.cut)
    if when.day is None:
        return None
    day = parse_day(when.day, zone)
    return schedule.step.after(day, _origin_for(schedule, day, day))


def locate_origin(schedule: Schedule, series: Series, when: When) -> tuple[int, int]:
    """Return the position at which the usable loads end, and that of the origin."""
    cut, day, due, _ = when
    step, first = series.step, series.times[0]
    end = origin = len(series.history().frame)
    for finding in series.row_findings:  # a stuck meter's readings still show the current time
        if finding.kind in STUCK:
            origin = max(origin, _position(step, first, finding.times[-1]) + 1)
    if due is not None:
        origin = max(origin, step.position(first, due))
    if cut is not None:
        origin = _cut_position(schedule, series, cut, end if due is None else origin)
        end = min(end, origin)
    off_time = (origin - schedule.first_origin(first)) % step.per_day
    if not when.as_tested:
        return end, origin
    if day is not None:
        origin = _origin_for(schedule, first, parse_day(day, series.about.options.timezone))
    elif schedule.next_day and off_time:
        today = step.after(first, origin - 1).normalize()
        origin = _origin_for(schedule, first, today + pd.Timedelta(days=1))
    if origin - end >= EXTREME_LASTING_DAYS * step.per_day:
        end = _end_of_zeros(series, end, origin)
    if origin <= 0 or origin - end > imputation.max_gap(step):
        wanted = step.after(first, origin + schedule.gap)
        fix = "Give other loads, or another --for." if day else "Give newer loads."
        raise InputError(
            f"{wanted:%Y-%m-%d} cannot be forecast: {series.about.name} has usable loads from "
            f"{step.label(first)} to {step.label(step.after(first, end - 1))}. They must begin "
            f"before it, and be at most {step.span(imputation.max_gap(step))} late. {fix}"
        )
    return min(end, origin), origin


def _end_of_zeros(series: Series, end: int, origin: int) -> int:
    """Move `end` past trailing zeros that last for days, which are a shutdown and not padding."""
    zeros = np.flatnonzero(series.thrown_out(series.step.times(series.times[0], origin))[end:] == 0)
    is_off = len(zeros) >= EXTREME_LASTING_DAYS * series.step.per_day
    return end + int(zeros[-1]) + 1 if is_off else end


def parse_day(text: str, zone: str | None, option: str = "--for") -> pd.Timestamp:
    """Parse an option's date, which may be a word such as today, by the clock in this zone."""
    if (days := _DAYS_FROM_NOW.get(text.strip().lower())) is not None:
        return pd.Timestamp.now(zone).tz_localize(None).normalize() + pd.Timedelta(days=days)
    return _parse_time(text, option).normalize()


def _origin_for(schedule: Schedule, first: pd.Timestamp, day: pd.Timestamp) -> int:
    """Return the origin of the forecast whose first step falls on this day."""
    step = schedule.step
    if not step.subdaily:
        return step.position(first, day) - schedule.gap
    earliest = _position(step, first, day) - schedule.gap
    return earliest + (schedule.first_origin(first) - earliest) % step.per_day


def _parse_cut(schedule: Schedule, text: str) -> pd.Timestamp:
    moment = _parse_time(text, "--origin")
    return moment + schedule.origin_time if schedule.step.subdaily and ":" not in text else moment


def _cut_position(schedule: Schedule, series: Series, text: str, reached: int) -> int:
    times, step = series.times, series.step
    position = _position(step, times[0], _parse_cut(schedule, text))
    if not 0 < position <= reached + step.short_gap:
        raise InputError(
            f"--origin {text} is outside the loads of {series.about.name}, which run from "
            f"{step.label(times[0])} to {step.label(series.history().times[-1])}. "
            "Choose a date inside them, or name a later day with --for."
        )
    return position


def _parse_time(text: str, option: str) -> pd.Timestamp:
    """Parse the value of an option that names a date or a time."""
    try:
        return pd.Timestamp(validated(Data, {"start": text}).start or "")
    except InputError as error:
        raise InputError(str(error).replace("start =", option, 1)) from None


def _position(step: Step, first: pd.Timestamp, moment: pd.Timestamp) -> int:
    """Return the position of the first step that starts at or after `moment`."""
    return step.position(first, moment - pd.Timedelta(seconds=1)) + 1
