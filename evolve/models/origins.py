"""Where a forecast is issued from, given how far the loads reach and which day is wanted."""

from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from evolve.data.series.findings import STUCK
from evolve.data.series.series import Series
from evolve.data.series.step import Step
from evolve.errors import InputError
from evolve.features.schedule import Schedule
from evolve.online import bridging
from evolve.online.detector import WILD_LASTING_DAYS
from evolve.spec import Data, validated

_DAYS_FROM_NOW = {"today": 0, "tomorrow": 1}


class When(NamedTuple):
    cut: str | None = None
    """Where the loads are taken to end."""
    day: str | None = None
    """The one to forecast."""
    due: pd.Timestamp | None = None
    """Where the loads should end, because those of other series do."""

    @classmethod
    def asked(cls, cut: str | date | None, day: str | date | None) -> "When":
        return cls(None if cut is None else str(cut), None if day is None else str(day))


def asked_for(schedule: Schedule, when: When, zone: str | None) -> pd.Timestamp | None:
    """The time before which loads are of use, if it does not follow from where they end."""
    if when.cut is not None:
        return _cut_at(schedule, when.cut)
    if when.day is None:
        return None
    day = _day(when.day, zone)
    return schedule.step.after(day, _origin_for(schedule, day, day))


def place(schedule: Schedule, series: Series, when: When) -> tuple[int, int]:
    """The position at which the usable loads end, and the origin's."""
    cut, day, due = when
    step, first = series.step, series.times[0]
    end = origin = len(series.history().frame)
    for doubt in series.doubts:  # a stuck meter still tells how late it is
        if doubt.kind in STUCK:
            origin = max(origin, _position(step, first, doubt.times[-1]) + 1)
    if due is not None:
        origin = max(origin, step.position(first, due))
    if cut is not None:
        origin = _cut(schedule, series, cut, end if due is None else origin)
        end = min(end, origin)
    off_time = (origin - schedule.first_origin(first)) % step.per_day
    if day is not None:
        origin = _origin_for(schedule, first, _day(day, series.about.options.timezone))
    elif schedule.next_day and off_time:
        today = step.after(first, origin - 1).normalize()
        origin = _origin_for(schedule, first, today + pd.Timedelta(days=1))
    if origin - end >= WILD_LASTING_DAYS * step.per_day:
        end = _end_of_zeros(series, end, origin)
    if origin <= 0 or origin - end > bridging.longest(step):
        asked = step.after(first, origin + schedule.gap)
        fix = "Give other loads, or another --for." if day else "Give newer loads."
        raise InputError(
            f"{asked:%Y-%m-%d} cannot be forecast: {series.about.name} has usable loads from "
            f"{step.label(first)} to {step.label(step.after(first, end - 1))}. They must begin "
            f"before it, and be at most {step.span(bridging.longest(step))} late. {fix}"
        )
    return min(end, origin), origin


def _end_of_zeros(series: Series, end: int, origin: int) -> int:
    """Days of them before an origin are no padding for times to come: the load is off."""
    zeros = np.flatnonzero(series.thrown_out(series.step.times(series.times[0], origin))[end:] == 0)
    is_off = len(zeros) >= WILD_LASTING_DAYS * series.step.per_day
    return end + int(zeros[-1]) + 1 if is_off else end


def _day(text: str, zone: str | None) -> pd.Timestamp:
    if (days := _DAYS_FROM_NOW.get(text.strip().lower())) is not None:
        return pd.Timestamp.now(zone).tz_localize(None).normalize() + pd.Timedelta(days=days)
    return _moment(text, "--for").normalize()


def _origin_for(schedule: Schedule, first: pd.Timestamp, day: pd.Timestamp) -> int:
    """That of the forecast whose first step falls on this day."""
    step = schedule.step
    if not step.subdaily:
        return step.position(first, day) - schedule.gap
    earliest = _position(step, first, day) - schedule.gap
    return earliest + (schedule.first_origin(first) - earliest) % step.per_day


def _cut_at(schedule: Schedule, text: str) -> pd.Timestamp:
    moment = _moment(text, "--origin")
    return moment + schedule.origin_time if schedule.step.subdaily and ":" not in text else moment


def _cut(schedule: Schedule, series: Series, text: str, reached: int) -> int:
    times, step = series.times, series.step
    position = _position(step, times[0], _cut_at(schedule, text))
    if not 0 < position <= reached + step.short_gap:
        raise InputError(
            f"--origin {text} is outside the loads of {series.about.name}, which run from "
            f"{step.label(times[0])} to {step.label(series.history().times[-1])}. "
            "Choose a date inside them, or name a later day with --for."
        )
    return position


def _moment(text: str, option: str) -> pd.Timestamp:
    try:
        return pd.Timestamp(validated(Data, {"start": text}).start or "")
    except InputError as error:
        raise InputError(str(error).replace("start =", option, 1)) from None


def _position(step: Step, first: pd.Timestamp, moment: pd.Timestamp) -> int:
    """Of the first step that starts at or after the moment."""
    return step.position(first, moment - pd.Timedelta(seconds=1)) + 1
