"""A fitted ensemble models the load under any weather, and knows its past errors and growth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from evolve.load.features.catalogue import TREND
from evolve.load.features.timeline import Timeline
from evolve.load.forecast.engine import Member
from evolve.load.forecast.measures import percentages_make_sense
from evolve.load.outlook import weather_years
from evolve.load.outlook.weather_years import WEATHER_ROLES, YearRing
from nets.arrays import Flags, Floats, Integers

MARGIN_DAYS = 15
"""Features may read up to this many days before and after the times that are forecast."""


@dataclass(frozen=True, eq=False)
class FittedEnsemble:
    """This is a trained ensemble, with the data that it needs to simulate from `start` on."""

    members: Sequence[Member]
    timeline: Timeline
    """The timeline has all loads and inputs, from the earliest weather to the outlook's end."""
    start: int
    """This is the position of the first simulated step. No load or weather is read from it on."""
    held_out: Floats
    """Each position before `start` has a forecast by networks not trained on it, or NaN."""
    growth: float = 0.0
    """This is the yearly growth of the level at `start`, as a fraction."""

    @property
    def per_day(self) -> int:
        return self.timeline.schedule.step.per_day

    @cached_property
    def past(self) -> Timeline:
        return self.timeline.for_training(self.start)

    @cached_property
    def weather_years(self) -> YearRing | None:
        """Return the years of weather before `start`, or None if there is no weather."""
        if not (names := self.timeline.roles.named(*WEATHER_ROLES)):
            return None
        temperatures = self.timeline.roles.named("temperature") or names
        known = np.isfinite([self.past.columns[name] for name in temperatures])
        return self._years(np.asarray(known.any(axis=0)))

    @cached_property
    def is_positive(self) -> bool:
        """Return whether the load suits percentage errors, so that errors can be ratios to it."""
        return percentages_make_sense(self.past.load)

    def size(self, loads: Floats) -> Floats:
        """Return the scale of errors: `loads` if `is_positive`, or else the mean absolute load."""
        return loads if self.is_positive else np.full_like(loads, np.nanmean(abs(self.past.load)))

    @cached_property
    def errors(self) -> tuple[Floats, YearRing]:
        """Return the held-out errors, scaled by `size` and centred, and the years they cover."""
        errors = (self.past.measured - self.held_out) / self.size(self.held_out)
        return errors - np.nanmean(errors), self._years(np.isfinite(errors))

    def _calendar(self, rows: Integers, years_back: float = 0) -> tuple[Timeline, Integers]:
        """Return a timeline around `rows` with a constant trend, and their positions in it.

        The trend is held at its value `years_back` years before `start`. Networks cannot be trusted
        beyond the trend that they were trained on, so growth is applied separately.
        """
        margin = MARGIN_DAYS * self.per_day
        part, timeline = slice(max(0, rows[0] - margin), rows[-1] + 1 + margin), self.timeline
        columns = {name: values[part] for name, values in timeline.columns.items()}
        if TREND in columns:
            columns[TREND] = np.full_like(
                columns[TREND], timeline.columns[TREND][self.start - 1] - years_back
            )
        flags: dict[str, Any] = {
            "filled": timeline.filled[part],
            "excluded": timeline.excluded[part],
        }
        return replace(
            timeline, times=timeline.times[part], columns=columns, **flags
        ), rows - part.start

    def under_actual_weather(self, rows: Integers, years_back: float = 0) -> Floats:
        """Return the modelled load at past rows, under their actual weather."""
        return weather_years.loads(self.members, *self._calendar(rows, years_back), self.past, rows)

    def under_scenarios(
        self, rows: Integers, scenarios: Sequence[tuple[int, int]], past: Timeline
    ) -> Floats:
        """Return the modelled load under each weather scenario, as scenarios x rows.

        The weather is read from `past`, which may be a warmed copy of `self.past`.
        """
        calendar, calendar_rows = self._calendar(rows)
        times, years = self.timeline.times[rows], self.weather_years
        loads = np.empty((len(scenarios), len(rows)), np.float32)
        for at, scenario in enumerate(scenarios):
            weather_rows = years.rows(times, *scenario) if years else rows
            loads[at] = weather_years.loads(
                self.members, calendar, calendar_rows, past, weather_rows
            )
        return weather_years.fill_missing(loads)

    def _years(self, known: Flags) -> YearRing:
        end = self.timeline.times[self.start]
        return YearRing.ending_at(pd.Series(known, self.past.times), end, self.per_day)
