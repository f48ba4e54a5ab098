"""These features follow from the date and the time of day."""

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


def _day_fraction(times: pd.DatetimeIndex) -> Floats:
    return _hour(times) / 24


def _year_fraction(times: pd.DatetimeIndex) -> Floats:
    return np.asarray((times.day_of_year.to_numpy() - 1) / (365 + times.is_leap_year), float)


def _wave(
    fraction: Callable[[pd.DatetimeIndex], Floats],
    harmonic: int,
    wave: np.ufunc,
    times: pd.DatetimeIndex,
) -> Floats:
    return np.asarray(wave(2 * np.pi * harmonic * fraction(times)))


def _on_weekday(day: int, times: pd.DatetimeIndex) -> Floats:
    return np.asarray(times.day_of_week == day, float)


def _in_hour(hour: int, times: pd.DatetimeIndex) -> Floats:
    return np.asarray(times.hour == hour, float)


def _year_end(days_back: int, times: pd.DatetimeIndex) -> Floats:
    """Flag Christmas Eve to New Year's Day, when much of the world rests, holiday or not."""
    days = times - pd.Timedelta(days=days_back)
    return np.asarray((days.month == 12) & (days.day >= 24) | (days.day_of_year == 1), float)


def _bump(month: int, day: int, radius: int, times: pd.DatetimeIndex) -> Floats:
    """Return 1 on that day of the year, falling linearly to 0 at `radius` days from it."""
    centre = pd.Timestamp(2001, month, day).day_of_year
    days = times.day_of_year.to_numpy() - (times.is_leap_year & (times.month > 2))
    return np.asarray(np.maximum(1 - np.abs((days - centre + 182) % 365 - 182) / radius, 0))


CHRISTMAS = {f"near_december_{day}": partial(_bump, 12, day, 3) for day in (19, 22, 25, 28, 31)}
CHRISTMAS |= {f"near_january_{day}": partial(_bump, 1, day, 4) for day in (3, 7)}
AUGUST = {f"near_july_{day}": partial(_bump, 7, day, 12) for day in (8, 22)}
AUGUST |= {f"near_august_{day}": partial(_bump, 8, day, 10) for day in (5, 15, 25)}
HOURS = tuple(f"hour_{hour:02}" for hour in range(24))
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DateFunctions = dict[str, Callable[[pd.DatetimeIndex], Floats]]


def _waves(name: str, fraction: Callable[[pd.DatetimeIndex], Floats]) -> _DateFunctions:
    return {
        f"{name}_{wave.__name__}{harmonic}": partial(_wave, fraction, harmonic, wave)
        for harmonic in range(1, 9)
        for wave in (np.sin, np.cos)
    }


_YEARLY: _DateFunctions = {
    "year_end": partial(_year_end, 0),
    "year_end_week_ago": partial(_year_end, 7),
    **_waves("year", _year_fraction),
    **CHRISTMAS,
    **AUGUST,
}
_CALENDAR: _DateFunctions = {
    "hour": _hour,
    "weekday": lambda times: np.asarray(times.day_of_week, float),
    **{name: partial(_on_weekday, day) for day, name in enumerate(WEEKDAYS)},
    **{name: partial(_in_hour, hour) for hour, name in enumerate(HOURS)},
    **_waves("day", _day_fraction),
    **_YEARLY,
}


class Calendar(Key):
    """A calendar feature is a named function of the time alone, such as "hour" or "year_sin1"."""

    kind: Literal["calendar"] = "calendar"
    name: Annotated[str, one_of(_CALENDAR)]

    def at(self, times: pd.DatetimeIndex) -> Floats:
        return _CALENDAR[self.name](times)

    @property
    def is_weekly(self) -> bool:
        return self.name in ("weekday", *WEEKDAYS)

    @property
    def is_yearly(self) -> bool:
        return self.name in _YEARLY


def waves(period: str, *harmonics: int) -> tuple[Calendar, ...]:
    """Return the sine and cosine features of these harmonics of the "day" or the "year"."""
    return tuple(Calendar(name=f"{period}_{wave}{n}") for n in harmonics for wave in ("sin", "cos"))


class Holiday(Brief):
    """This feature is 1 on one public holiday of a place.

    With `days_back`, it is 1 that many days after the holiday instead (before it, if negative),
    unless that day is itself a day of the holiday.
    """

    kind: Literal["holiday"] = "holiday"
    place: str
    called: str
    """This is the holiday's name, such as "Christmas Day"."""
    on: Moment | None = None
    """The holiday once fell on this date, which identifies it even if it is renamed.

    If this is None, the feature covers all of the place's holidays.
    """
    days_back: Annotated[int, Field(ge=-31, le=31)] = 0

    @property
    def name(self) -> str:
        return f"{self.called}[d{-self.days_back:+d}]" if self.days_back else f"{self.called}[d]"

    def at(self, times: pd.DatetimeIndex) -> Floats:
        dates, days = (
            calendars.holiday_dates(self.place, self.called, self.on, times),
            times.normalize(),
        )
        flags = (days - pd.Timedelta(days=self.days_back)).isin(dates)
        return np.asarray(flags & ~days.isin(dates) if self.days_back else flags, float)


class WorkingDay(Key):
    """This feature is 1 outside the weekend, unless a column in `holidays` marks a holiday."""

    kind: Literal["working_day"] = "working_day"
    holidays: tuple[str, ...] = ()
    weekend: tuple[int, ...] = (5, 6)
    """These days of the week are the weekend, with Monday as 0."""
    days_back: Annotated[int, Field(ge=-1, le=366)] = 0
    bridge: bool = False
    """If true, only a bridge day counts: a working day between two days off."""

    @property
    def name(self) -> str:
        name = "bridge_day" if self.bridge else "working_day"
        return f"{name}[d{-self.days_back:+d}]" if self.days_back else name


class Trend(Key):
    """The date in years. It stops at the end of training, as a network extrapolates badly."""

    kind: Literal["trend"] = "trend"
    until: Moment | None = None

    @property
    def name(self) -> str:
        return f"trend[until {self.until}]"

    def at(self, times: pd.DatetimeIndex) -> Floats:
        held = times.to_numpy()
        if self.until:
            held = np.minimum(held, pd.Timestamp(self.until).to_datetime64())
        return np.asarray((held - np.datetime64("2000")) / np.timedelta64(8766, "h"), float)


class Pulse(Frozen):
    """This feature is 1 at the time of one outlier, and 0 elsewhere."""

    kind: Literal["pulse"] = "pulse"
    time: Moment

    @property
    def name(self) -> str:
        return f"outlier[{self.time}]"

    def at(self, times: pd.DatetimeIndex) -> Floats:
        return np.asarray(times == pd.Timestamp(self.time), float)
