"""The networks are run on the future calendar, paired with each year of past weather.

A weather scenario is a pair (year, shift): the index of a past year, and a shift in days.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from evolve.data.series.columns import TEMPERATURES, WEATHER, Role
from evolve.load.features.feature import Earlier, Feature, composed, sources
from evolve.load.features.timeline import Timeline
from evolve.load.forecast.engine import Member
from nets.arrays import Floats, Integers

YEAR_DAYS = 365.25
MAX_YEARS, MAX_STEPS = 30, 1_100_000
"""Thirty years of quarter hours fit in memory. A finer step gets fewer years."""
SCENARIOS = 100
"""About this many weather scenarios are made from the years and their shifts."""
MAX_SHIFT_DAYS = 15
WEATHER_ROLES: tuple[Role, ...] = (*WEATHER, "weather hours")


def most_years(per_day: int) -> int:
    return max(1, min(MAX_YEARS, int(MAX_STEPS / per_day / YEAR_DAYS)))


@dataclass(frozen=True)
class YearRing:
    """These are the whole years before `end`, as a ring in which the first follows the last."""

    end: pd.Timestamp
    stop: int
    """This is the position of `end` in the timeline."""
    ages: tuple[int, ...]
    """How many years before `end` each year ends, from the oldest. The latest has the age 0."""
    per_day: int

    @property
    def count(self) -> int:
        return len(self.ages)

    @classmethod
    def ending_at(cls, known: "pd.Series[bool]", end: pd.Timestamp, per_day: int) -> "YearRing":
        """Take the years since the first known value, but for those that are mostly unknown.

        The first may lack a month.
        """
        stop = int(known.index.searchsorted(end))
        days = (stop - int(np.argmax(known.to_numpy()))) / per_day
        span = int(np.clip((days + 31) / YEAR_DAYS, 1, most_years(per_day)))
        edges = [max(stop - round(age * YEAR_DAYS) * per_day, 0) for age in range(span + 1)]
        ages = [age for age in range(span) if known.iloc[edges[age + 1] : edges[age]].mean() > 0.5]
        return cls(end, stop, tuple(ages[::-1] or [0]), per_day)

    def rows(self, times: pd.DatetimeIndex, year: int, shift: int = 0) -> Integers:
        """Return the past rows that match the season and time of day of `times` in one scenario.

        `times` must be consecutive. A row is negative if it falls before the timeline begins.
        """
        first = round((times[0] - self.end) / pd.Timedelta(days=1) * self.per_day)
        days = round(year * YEAR_DAYS) + shift
        ring = round(self.count * YEAR_DAYS) * self.per_day
        back = ring - (first + days * self.per_day + np.arange(len(times))) % ring
        # Each row goes further back by the years that are missing between its own and the end.
        place = np.minimum((back - 1) // (YEAR_DAYS * self.per_day), self.count - 1).astype(int)
        skipped = np.round((np.array(self.ages[::-1])[place] - place) * YEAR_DAYS).astype(int)
        return np.asarray(self.stop - back - skipped * self.per_day)

    def scenarios(self) -> list[tuple[int, int]]:
        """Return the (year, shift) pairs, with shifts spread evenly and dealt out to the years."""
        per_year = min(-(-SCENARIOS // self.count), 2 * MAX_SHIFT_DAYS + 1)
        places = (np.arange(per_year * self.count) + 0.5) / (per_year * self.count)
        shifts = np.round((2 * places - 1) * MAX_SHIFT_DAYS).astype(int)
        return [(at % self.count, int(shift)) for at, shift in enumerate(shifts)]


def warmed(past: Timeline, degrees: float) -> Timeline:
    """Return `past` with its temperatures and dew points raised by `degrees`."""
    changes = {name: past.columns[name] + degrees for name in past.roles.named(*TEMPERATURES)}
    return replace(past, columns=past.columns | changes) if degrees else past


def loads(
    members: Sequence[Member],
    calendar: Timeline,
    calendar_rows: Integers,
    past: Timeline,
    weather_rows: Integers,
) -> Floats:
    """Return the members' mean load at `calendar_rows`, with the weather of `weather_rows`.

    Weather features are read from `past`, and all others from `calendar`. Each timeline caches its
    features, so they are computed once however many scenarios read them.
    """
    weather = set(past.roles.named(*WEATHER_ROLES))

    @cache
    def value(feature: Feature, _: int = 0) -> Floats:
        if weather.isdisjoint(sources(feature)):
            return calendar.values(feature)[None, calendar_rows]
        # Only plain windows are cached, since each hinge over decades would take much memory.
        if not isinstance(feature, Earlier) and (values := composed(feature, value)) is not None:
            return values
        return np.where(weather_rows < 0, np.nan, past.values(feature)[weather_rows])[None]

    # A plan must allow for the worst year, so the weather is not held within that of training.
    members = [replace(each, recipe=each.recipe.without_limits()) for each in members]
    unknown = np.full((1, len(calendar_rows)), np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        mean = np.mean([member.advance(value, unknown)[0][0] for member in members], axis=0)
    value.cache_clear()  # its reference cycle would hold the arrays until a garbage collection
    return np.asarray(mean)


def fill_missing(scenario_loads: Floats) -> Floats:
    """Fill each scenario's missing loads from the next scenario that has them."""
    for _ in range(len(scenario_loads) - 1):
        if not (missing := np.isnan(scenario_loads)).any():
            break
        scenario_loads = np.where(missing, np.roll(scenario_loads, -1, axis=0), scenario_loads)
    return scenario_loads
