"""One input to a network. Model files store these, so their meanings never change."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from evolve.spec.values import Count, Frozen, Moment, one_of
from nets.arrays import Floats, Integers


def _size(windows: Floats) -> Floats:
    """The mean magnitude, which is safe to divide by even for net load."""
    size = np.abs(windows).mean(axis=-1)
    return np.where(size == 0, 1.0, size)


_STATISTICS: dict[str, Callable[[Floats], Floats]] = {
    "mean": lambda windows: windows.mean(axis=-1),
    "max": lambda windows: windows.max(axis=-1),
    "min": lambda windows: windows.min(axis=-1),
    "size": _size,
    "growth": lambda windows: (windows[..., -1] - windows[..., 0]) / _size(windows[..., :1]),
}


class Window(Frozen):
    """A statistic of `width` values of a column, the latest of which lies `lag` steps back.

    The lag counts from the step being forecast, or if `anchored` from the start of its cycle.
    """

    kind: Literal["window"] = "window"
    source: str = "load"
    lag: Annotated[int, Field(ge=-10_000, le=1_000_000)]
    width: Annotated[Count, Field(le=1_000_000)] = 1
    statistic: Annotated[str, one_of(_STATISTICS)] = "mean"
    anchored: bool = False

    @property
    def name(self) -> str:
        def at(lag: int) -> str:
            return ("o" if self.anchored else "t") + (f"{-lag:+d}" if lag else "")

        span = (
            at(self.lag) if self.width == 1 else f"{at(self.lag + self.width - 1)}..{at(self.lag)}"
        )
        plain = self.width == 1 and self.statistic == "mean"
        return f"{self.source}[{span}]" if plain else f"{self.statistic}({self.source}[{span}])"

    def lookback(self, cycle: int) -> int:
        return max(0, self.lag + self.width - 1 + self.anchored * (cycle - 1))

    def over(self, values: Floats, steps: Integers, anchors: Integers) -> Floats:
        """Its value at the given positions along the last axis of `values`."""
        starts = (anchors if self.anchored else steps) - self.lag - self.width + 1
        first = starts.min()
        covered = values[..., first : starts.max() + self.width]
        windows = sliding_window_view(covered, self.width, axis=-1)
        return _STATISTICS[self.statistic](windows)[..., starts - first]


def _hour(times: pd.DatetimeIndex) -> Floats:
    return np.asarray(times.hour + times.minute / 60, float)


def _day_share(times: pd.DatetimeIndex) -> Floats:
    return _hour(times) / 24


def _year_share(times: pd.DatetimeIndex) -> Floats:
    return np.asarray((times.day_of_year - 1) / (365 + times.is_leap_year), float)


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


WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CALENDAR: dict[str, Callable[[pd.DatetimeIndex], Floats]] = {
    "hour": _hour,
    "weekday": lambda times: np.asarray(times.day_of_week, float),
    "year_end": partial(_year_end, 0),
    "year_end_week_ago": partial(_year_end, 7),
    **{name: partial(_on_weekday, day) for day, name in enumerate(WEEKDAYS)},
    **{
        f"{name}_{wave.__name__}{turns}": partial(_wave, share, turns, wave)
        for name, share in (("day", _day_share), ("year", _year_share))
        for turns in (1, 2, 3, 4)
        for wave in (np.sin, np.cos)
    },
}


class Calendar(Frozen):
    kind: Literal["calendar"] = "calendar"
    name: Annotated[str, one_of(_CALENDAR)]

    def at(self, times: pd.DatetimeIndex) -> Floats:
        return _CALENDAR[self.name](times)


class WorkingDay(Frozen):
    """1 from Monday to Friday, unless one of these columns marks a holiday."""

    kind: Literal["working_day"] = "working_day"
    holidays: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return "working_day"


class Pulse(Frozen):
    """1 at the time of an outlier."""

    kind: Literal["pulse"] = "pulse"
    time: Moment

    @property
    def name(self) -> str:
        return f"outlier[{self.time}]"

    def at(self, times: pd.DatetimeIndex) -> Floats:
        return np.asarray(times == pd.Timestamp(self.time), float)


Feature = Annotated[Window | Calendar | WorkingDay | Pulse, Field(discriminator="kind")]


def is_load(feature: Feature) -> bool:
    return isinstance(feature, Window) and feature.source == "load"


def sources(feature: Feature) -> tuple[str, ...]:
    """The columns that a feature reads."""
    if isinstance(feature, WorkingDay):
        return feature.holidays
    return (feature.source,) if isinstance(feature, Window) else ()
