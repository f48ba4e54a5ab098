"""Where a forecast is issued from, given how far the loads reach and which day is wanted."""

from datetime import date
from typing import NamedTuple

import pandas as pd

from evolve.errors import InputError
from evolve.inputs.schedule import Schedule
from evolve.series.findings import STUCK
from evolve.series.series import Series
from evolve.series.step import Step
from evolve.spec import Data, validated

MOST_DAYS_BRIDGED = 7
_DAYS_FROM_NOW = {"today": 0, "tomorrow": 1}


def most_bridged(step: Step) -> int:
    """The longest run of missing steps that a forecast bridges."""
    return MOST_DAYS_BRIDGED * step.per_day if step.subdaily or step.daily else 2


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
    if origin <= 0 or origin - end > most_bridged(step):
        raise InputError(
            f"{series.about.name} has usable loads from {step.label(first)} to "
            f"{step.label(series.times[end - 1])}. A day can be forecast if they begin before "
            f"it and are at most {step.span(most_bridged(step))} late. Give other loads, or "
            "another --for."
        )
    return min(end, origin), origin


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


def _cut(schedule: Schedule, series: Series, text: str, reached: int) -> int:
    moment, times, step = _moment(text, "--origin"), series.times, series.step
    if step.subdaily and ":" not in text:
        moment += schedule.origin_time
    position = _position(step, times[0], moment)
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
