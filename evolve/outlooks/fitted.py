"""A team that is ready to look ahead: its networks, its past errors, and the growth it found."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from evolve.features.catalogue import TREND
from evolve.features.timeline import Timeline
from evolve.forecast.engine import Member
from evolve.outlooks import weather_years
from evolve.outlooks.weather_years import OF_WEATHER, YEAR_DAYS, Years
from evolve.stats.measures import percentages_make_sense
from nets.arrays import Flags, Floats, Integers

MARGIN_DAYS = 15
"""Features look so far before and after the times that are forecast."""


@dataclass(frozen=True, eq=False)
class Fitted:
    members: Sequence[Member]
    whole: Timeline
    """All the loads and inputs, from the earliest weather to the end of the outlook."""
    start: int
    """The position of the first step ahead. It reads no load or weather from there on."""
    held_out: Floats
    """At each position before that, a forecast by networks that had not met the load; or NaN."""

    @property
    def per_day(self) -> int:
        return self.whole.schedule.step.per_day

    @cached_property
    def past(self) -> Timeline:
        return self.whole.for_training(self.start)

    @cached_property
    def weather_years(self) -> Years | None:
        if not (names := self.whole.roles.named(*OF_WEATHER)):
            return None
        temperatures = self.whole.roles.named("temperature") or names
        known = np.isfinite([self.past.columns[name] for name in temperatures])
        return self._years(np.asarray(known.any(axis=0)))

    @cached_property
    def is_positive(self) -> bool:
        """Errors are then shares of the load, and otherwise of its usual size."""
        return percentages_make_sense(self.past.load)

    def size(self, loads: Floats) -> Floats:
        return loads if self.is_positive else np.full_like(loads, np.nanmean(abs(self.past.load)))

    @cached_property
    def errors(self) -> tuple[Floats, Years]:
        errors = (self.past.measured - self.held_out) / self.size(self.held_out)
        return errors - np.nanmean(errors), self._years(np.isfinite(errors))

    @cached_property
    def growth(self) -> float | None:
        """A year, as a share: what its last year would have been a year earlier on the trend."""
        if TREND not in self.whole.roles:
            return None
        rows = np.arange(self.start - round(YEAR_DAYS) * self.per_day, self.start)
        now, before = (np.nansum(self.as_it_was(rows, back)) for back in (0, 1))
        return float((now - before) / np.nansum(self.size(self.as_it_was(rows, 1))))

    def calendar(self, rows: Integers, years_back: float = 0) -> tuple[Timeline, Integers]:
        """A timeline for these rows, and where they are in it. Its trend stands still.

        A network cannot be trusted past the trend that it has met, so growth is applied apart.
        """
        margin = MARGIN_DAYS * self.per_day
        part, whole = slice(max(0, rows[0] - margin), rows[-1] + 1 + margin), self.whole
        columns = {name: values[part] for name, values in whole.columns.items()}
        if TREND in columns:
            columns[TREND] = np.full_like(
                columns[TREND], whole.columns[TREND][self.start - 1] - years_back
            )
        flags: dict[str, Any] = {"filled": whole.filled[part], "excluded": whole.excluded[part]}
        return replace(whole, times=whole.times[part], columns=columns, **flags), rows - part.start

    def as_it_was(self, rows: Integers, years_back: float = 0) -> Floats:
        """At rows of the past, with their own weather."""
        return weather_years.loads(self.members, *self.calendar(rows, years_back), self.past, rows)

    def under(self, rows: Integers, courses: Sequence[tuple[int, int]], past: Timeline) -> Floats:
        """Courses x rows. `past` may be a warmer one."""
        (calendar, own), clock, years = (
            self.calendar(rows),
            self.whole.times[rows],
            self.weather_years,
        )
        found = np.empty((len(courses), len(rows)), np.float32)
        for at, course in enumerate(courses):
            theirs = years.rows(clock, *course) if years else rows
            found[at] = weather_years.loads(self.members, calendar, own, past, theirs)
        return weather_years.without_holes(found)

    def _years(self, known: Flags) -> Years:
        end = self.whole.times[self.start]
        return Years.ending_at(pd.Series(known, self.past.times), end, self.per_day)
