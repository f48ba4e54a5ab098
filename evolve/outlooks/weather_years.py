"""What the networks make of the calendar to come under each year of past weather."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from evolve.data.series.columns import WEATHER, Role
from evolve.features.dates import Calendar
from evolve.features.feature import Contrast, Feature, sources
from evolve.features.timeline import Timeline
from evolve.features.windows import Window
from evolve.forecast.engine import Member
from nets.arrays import Floats, Integers

YEAR_DAYS = 365.25
MAX_YEARS = 30
COURSES = 100
"""About so many are made, from the years and their shifts."""
MAX_SHIFT_DAYS = 15
OF_WEATHER: tuple[Role, ...] = (*WEATHER, "weather hours")
_WARMED: tuple[Role, ...] = ("temperature", "dew point", "weather hours")


@dataclass(frozen=True)
class Years:
    """The whole years of a past that ends at `end`, as a ring: after the last comes the first."""

    end: pd.Timestamp
    stop: int
    """The position of `end`."""
    count: int
    per_day: int

    @classmethod
    def ending_at(cls, known: "pd.Series[bool]", end: pd.Timestamp, per_day: int) -> "Years":
        """A year that lacks its first month still counts."""
        stop = int(known.index.searchsorted(end))
        days = (stop - int(np.argmax(known.to_numpy()))) / per_day
        return cls(end, stop, int(np.clip((days + 31) / YEAR_DAYS, 1, MAX_YEARS)), per_day)

    def rows(self, clock: pd.DatetimeIndex, year: int, shift: int = 0) -> Integers:
        """The same season and time of day as each of `clock`; negative before the past begins."""
        first = round((clock[0] - self.end) / pd.Timedelta(days=1) * self.per_day)
        days = round(year * YEAR_DAYS) + shift
        ring = round(self.count * YEAR_DAYS) * self.per_day
        return self.stop - ring + (first + days * self.per_day + np.arange(len(clock))) % ring

    def courses(self) -> list[tuple[int, int]]:
        """Each year at each shift. Every year has other shifts, so that all of them are met."""
        each = min(-(-COURSES // self.count), 2 * MAX_SHIFT_DAYS + 1)
        places = (np.arange(each * self.count) + 0.5) / (each * self.count)
        shifts = np.round((2 * places - 1) * MAX_SHIFT_DAYS).astype(int)
        return [(at % self.count, int(shift)) for at, shift in enumerate(shifts)]


def warmed(past: Timeline, degrees: float) -> Timeline:
    changes = {name: past.columns[name] + degrees for name in past.roles.named(*_WARMED)}
    return replace(past, columns=past.columns | changes) if degrees else past


def loads(
    members: Sequence[Member], calendar: Timeline, own: Integers, past: Timeline, rows: Integers
) -> Floats:
    """At the `own` rows of `calendar`, with the weather of these `rows` of `past`.

    A feature of either kind is computed once on its own timeline, however many courses read it.
    """
    weather = set(past.roles.named(*OF_WEATHER))

    @cache
    def value(feature: Feature, _: int = 0) -> Floats:
        if weather.isdisjoint(sources(feature)):
            return calendar.values(feature)[None, own]
        if isinstance(feature, Contrast):
            return feature.compute(value)
        if isinstance(feature, Window) and feature.season:
            plain = feature.model_copy(update={"season": None})
            return value(plain) * value(Calendar(name=feature.season))
        if isinstance(feature, Window) and feature.above is not None:  # decades of each are large
            return feature.apply_hinge(value(feature.model_copy(update={"above": None, "soft": 0})))
        return np.where(rows < 0, np.nan, past.values(feature)[rows])[None]

    unknown = np.full((1, len(own)), np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        found = np.mean([member.advance(value, unknown)[0][0] for member in members], axis=0)
    value.cache_clear()  # it refers to itself, so its arrays would wait for the collector
    return np.asarray(found)


def without_holes(courses: Floats) -> Floats:
    """Where a course lacks its weather, the next that has some stands in."""
    for _ in range(len(courses) - 1):
        if not (holes := np.isnan(courses)).any():
            break
        courses = np.where(holes, np.roll(courses, -1, axis=0), courses)
    return courses
