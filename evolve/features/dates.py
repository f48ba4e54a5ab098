"""Inputs that follow from the date and the time of day."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from evolve.data.series import calendars
from evolve.spec.values import Brief, Frozen, Key, Moment, one_of
from nets.arrays import Floats


def _hour(times: pd.DatetimeIndex) -> Floats:
    minutes = times.to_numpy().astype("datetime64[m]").astype(np.int64) % 1440
    return np.asarray(minutes // 60 + minutes % 60 / 60, float)


def _day_share(times: pd.DatetimeIndex) -> Floats:
    return _hour(times) / 24


def _year_share(times: pd.DatetimeIndex) -> Floats:
    return np.asarray((times.day_of_year.to_numpy() - 1) / (365 + times.is_leap_year), float)


def _wave(
    share: Callable[[pd.DatetimeIndex], Floats], turns: int, wave: np.ufunc, times: pd.DatetimeIndex
) -> Floats:
    return np.asarray(wave(2 * np.pi * turns * share(times)))


def _on_weekday(day: int, times: pd.DatetimeIndex) -> Floats:
    return np.asarray(times.day_of_week == day, float)


def _year_end(days_back: int, times: pd.DatetimeIndex) -> Floats:
    """From Christmas Eve to New Year much of the world rests, public holiday or not."""
    days = times - pd.Timedelta(days=days_back)
    return np.asarray((days.month == 12) & (days.day >= 24) | (days.day_of_year == 1), float)


def _bump(month: int, day: int, reach: int, times: pd.DatetimeIndex) -> Floats:
    """1 on that day of the year, and falling to 0 at `reach` days from it."""
    centre = pd.Timestamp(2001, month, day).day_of_year
    days = times.day_of_year.to_numpy() - (times.is_leap_year & (times.month > 2))
    return np.asarray(np.maximum(1 - np.abs((days - centre + 182) % 365 - 182) / reach, 0))


CHRISTMAS = {f"near_december_{day}": partial(_bump, 12, day, 3) for day in (19, 22, 25, 28, 31)}
CHRISTMAS |= {f"near_january_{day}": partial(_bump, 1, day, 4) for day in (3, 7)}
AUGUST = {f"near_july_{day}": partial(_bump, 7, day, 12) for day in (8, 22)}
AUGUST |= {f"near_august_{day}": partial(_bump, 8, day, 10) for day in (5, 15, 25)}
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_Dated = dict[str, Callable[[pd.DatetimeIndex], Floats]]


def _waves(name: str, share: Callable[[pd.DatetimeIndex], Floats]) -> _Dated:
    return {
        f"{name}_{wave.__name__}{turns}": partial(_wave, share, turns, wave)
        for turns in range(1, 9)
        for wave in (np.sin, np.cos)
    }


_YEARLY: _Dated = {
    "year_end": partial(_year_end, 0),
    "year_end_week_ago": partial(_year_end, 7),
    **_waves("year", _year_share),
    **CHRISTMAS,
    **AUGUST,
}
_CALENDAR: _Dated = {
    "hour": _hour,
    "weekday": lambda times: np.asarray(times.day_of_week, float),
    **{name: partial(_on_weekday, day) for day, name in enumerate(WEEKDAYS)},
    **_waves("day", _day_share),
    **_YEARLY,
}


class Calendar(Key):
    kind: Literal["calendar"] = "calendar"
    name: Annotated[str, one_of(_CALENDAR)]

    def at(self, times: pd.DatetimeIndex) -> Floats:
        return _CALENDAR[self.name](times)

    @property
    def is_yearly(self) -> bool:
        return self.name in _YEARLY


def waves(period: str, *turns: int) -> tuple[Calendar, ...]:
    return tuple(Calendar(name=f"{period}_{wave}{n}") for n in turns for wave in ("sin", "cos"))


class Holiday(Brief):
    """1 on one holiday of a place; with `days_back`, on an ordinary day so far after or before."""

    kind: Literal["holiday"] = "holiday"
    place: str
    called: str
    on: Moment | None = None
    """A day on which it fell, which outlasts a change of its name. None stands for them all."""
    days_back: Annotated[int, Field(ge=-31, le=31)] = 0

    @property
    def name(self) -> str:
        return f"{self.called}[d{-self.days_back:+d}]" if self.days_back else f"{self.called}[d]"

    def at(self, times: pd.DatetimeIndex) -> Floats:
        dates, days = calendars.dates_of(self.place, self.called, self.on, times), times.normalize()
        flags = (days - pd.Timedelta(days=self.days_back)).isin(dates)
        return np.asarray(flags & ~days.isin(dates) if self.days_back else flags, float)


class WorkingDay(Key):
    """1 outside the weekend, unless one of these columns marks a holiday."""

    kind: Literal["working_day"] = "working_day"
    holidays: tuple[str, ...] = ()
    weekend: tuple[int, ...] = (5, 6)
    """Monday is 0."""
    days_back: Annotated[int, Field(ge=-1, le=366)] = 0
    bridge: bool = False
    """Only a working day that lies between two days off counts."""

    @property
    def name(self) -> str:
        name = "bridge_day" if self.bridge else "working_day"
        return f"{name}[d{-self.days_back:+d}]" if self.days_back else name


class Pulse(Frozen):
    """1 at the time of an outlier."""

    kind: Literal["pulse"] = "pulse"
    time: Moment

    @property
    def name(self) -> str:
        return f"outlier[{self.time}]"

    def at(self, times: pd.DatetimeIndex) -> Floats:
        return np.asarray(times == pd.Timestamp(self.time), float)
