"""One input to a network. Model files store these, so their meanings never change."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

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
    stride: Annotated[Count, Field(le=10_000)] = 1
    """Steps from each value to the next."""
    above: float | None = None
    """A hinge: only the part of the statistic that exceeds this counts."""
    blend: tuple[str, ...] = ()
    """The mean of these stations' columns is read, and `source` only says what they measure."""
    like_load: bool = False
    """Its column is in the load's units, and is scaled as loads are."""
    last: Annotated[int, Field(ge=-10_000, le=10_000)] | None = None
    """It ends no later than this step of its cycle, which is negative before the cycle."""
    retreat: Annotated[int, Field(ge=0, le=10_000)] = 0
    """Where it would end later, it moves back by so many steps, or if 0 just far enough."""
    season: Literal["year_sin1", "year_cos1"] | None = None
    """It is multiplied by this wave."""

    @model_serializer(mode="wrap")
    def _briefly(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A file holds hundreds of windows, and most use few of the fields."""
        fields, always = type(self).model_fields, ("kind", "source")
        return {
            name: value
            for name, value in dump(self).items()
            if name in always or getattr(self, name) != fields[name].default
        }

    @property
    def columns(self) -> tuple[str, ...]:
        return self.blend or (self.source,)

    @property
    def span(self) -> int:
        return (self.width - 1) * self.stride + 1

    @property
    def name(self) -> str:
        def at(lag: int) -> str:
            return ("o" if self.anchored else "t") + (f"{-lag:+d}" if lag else "")

        span = (
            at(self.lag) if self.width == 1 else f"{at(self.lag + self.span - 1)}..{at(self.lag)}"
        )
        if self.stride > 1:
            span += f" by {self.stride}"
        if self.last is not None:
            span += f" or t-{self.lag + self.retreat}" if self.retreat else " within the day"
        column = self.columns[0] if len(self.columns) == 1 else f"avg({', '.join(self.columns)})"
        name = f"{column}[{span}]"
        if self.width > 1 or self.statistic != "mean":
            name = f"{self.statistic}({name})"
        if self.above is not None:
            name = f"above({name}, {self.above:g})"
        return f"{name} * {self.season}" if self.season else name

    def lookback(self, cycle: int) -> int:
        return max(0, self.lag + self.retreat + self.span - 1 + self.anchored * (cycle - 1))

    def ends(self, steps: Integers, anchors: Integers) -> Integers:
        """The latest position that it reads for each step."""
        ends = (anchors if self.anchored else steps) - self.lag
        if self.last is None:
            return ends
        limit = anchors + self.last
        return np.where(ends > limit, ends - self.retreat if self.retreat else limit, ends)

    def over(self, values: Floats, steps: Integers, anchors: Integers) -> Floats:
        """Its value at these positions along the last axis of `values`, without its `season`."""
        starts = self.ends(steps, anchors) - self.span + 1
        if self.width == 1 and self.statistic == "mean":
            return self.hinged(values[..., starts])
        if self.anchored and len(distinct := np.unique(starts)) < len(starts):
            windows = values[..., distinct[:, None] + np.arange(0, self.span, self.stride)]
            found = _STATISTICS[self.statistic](windows)
            return self.hinged(found[..., np.searchsorted(distinct, starts)])
        first = starts.min()
        covered = values[..., first : starts.max() + self.span]
        windows = sliding_window_view(covered, self.span, axis=-1)[..., :: self.stride]
        return self.hinged(_STATISTICS[self.statistic](windows)[..., starts - first])

    def hinged(self, values: Floats) -> Floats:
        return values if self.above is None else np.maximum(values - self.above, 0)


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


WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_Dated = dict[str, Callable[[pd.DatetimeIndex], Floats]]


def _waves(name: str, share: Callable[[pd.DatetimeIndex], Floats]) -> _Dated:
    return {
        f"{name}_{wave.__name__}{turns}": partial(_wave, share, turns, wave)
        for turns in (1, 2, 3, 4)
        for wave in (np.sin, np.cos)
    }


_YEARLY: _Dated = {
    "year_end": partial(_year_end, 0),
    "year_end_week_ago": partial(_year_end, 7),
    **_waves("year", _year_share),
}
_CALENDAR: _Dated = {
    "hour": _hour,
    "weekday": lambda times: np.asarray(times.day_of_week, float),
    **{name: partial(_on_weekday, day) for day, name in enumerate(WEEKDAYS)},
    **_waves("day", _day_share),
    **_YEARLY,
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


Feature = Annotated[Window | Calendar | WorkingDay | Pulse, Field(discriminator="kind")]


def is_load(feature: Feature) -> bool:
    return isinstance(feature, Window) and feature.source == "load"


def is_yearly(feature: Feature) -> bool:
    """Whether it takes a whole year to learn."""
    if isinstance(feature, Calendar):
        return feature.name in _YEARLY
    return isinstance(feature, Window) and feature.season is not None


def in_load_units(feature: Feature) -> bool:
    return isinstance(feature, Window) and (feature.source == "load" or feature.like_load)


def sources(feature: Feature) -> tuple[str, ...]:
    """The columns that a feature reads."""
    if isinstance(feature, WorkingDay):
        return feature.holidays
    return feature.columns if isinstance(feature, Window) else ()
