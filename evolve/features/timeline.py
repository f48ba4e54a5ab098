"""A series as arrays, with each feature computed once."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256
from typing import Any

import numpy as np
import pandas as pd

from evolve.data.series.columns import PAST, Roles
from evolve.data.series.series import Series
from evolve.features.dates import Calendar, WorkingDay
from evolve.features.feature import Contrast, Earlier, Feature, sources, windowed
from evolve.features.schedule import Schedule
from evolve.features.windows import Window
from evolve.spec import DataOptions
from evolve.spec.values import DAYS, WEEKEND
from nets.arrays import Flags, Floats, Integers

THROWN_OUT = "load (thrown out)"
"""The column of readings that were taken as missing for being zero, or stuck."""
MOST_CACHED_BYTES = 100 * 2**20
"""For blends of stations, of which a search may try hundreds."""


@dataclass(frozen=True, eq=False)
class Timeline:
    schedule: Schedule
    times: pd.DatetimeIndex
    columns: dict[str, Floats]
    """The load and the inputs."""
    roles: Roles
    filled: Flags
    excluded: Flags
    """The steps that nothing is to be learned from."""
    weekend: tuple[int, ...]
    stored_fits: dict[str, Floats] = field(default_factory=dict)
    """How a model corrects each input's forecasts."""
    fits_are_final: bool = False
    """Or else they serve only where this timeline has too few forecasts to learn from."""
    revisions: dict[int, dict[str, Floats]] = field(default_factory=dict)
    """For an origin from which the latest loads looked otherwise than they do now, how they did."""
    shared: dict[Hashable, Floats] | None = None
    """Features that are known ahead, as other series with the same clock and inputs have them."""
    corrections: dict[tuple[str, int], Floats] = field(default_factory=dict, init=False)
    """To those forecasts, by column and time of issue, once they have been worked out."""
    _computed: dict[Feature, Floats] = field(default_factory=dict, init=False)
    _blended: dict[Feature, Floats] = field(default_factory=dict, init=False)
    _known: dict[Feature, Flags] = field(default_factory=dict, init=False)

    @classmethod
    def from_frame(
        cls, frame: pd.DataFrame, roles: Roles, schedule: Schedule, options: DataOptions
    ) -> "Timeline":
        names = filter(frame.__contains__, ["load", *roles, THROWN_OUT, "filled"])
        columns = {name: frame[name].to_numpy(float) for name in names}
        return cls.from_columns(columns, pd.DatetimeIndex(frame.index), roles, schedule, options)

    @classmethod
    def from_columns(
        cls,
        given: dict[str, Floats],
        times: pd.DatetimeIndex,
        roles: Roles,
        schedule: Schedule,
        options: DataOptions,
    ) -> "Timeline":
        names = ["load", *roles, *given.keys() & {THROWN_OUT}]
        columns, filled = {name: given[name] for name in names}, given["filled"] == 1
        weekend = tuple(map(DAYS.index, WEEKEND if options.weekend is None else options.weekend))
        return cls(schedule, times, columns, roles, filled, within(times, options.exclude), weekend)

    @classmethod
    def from_series(cls, series: Series, schedule: Schedule) -> "Timeline":
        frame = series.frame.copy().assign(**{THROWN_OUT: series.thrown_out(series.times)})
        return cls.from_frame(frame, series.about.roles, schedule, series.about.options)

    def __reduce__(self) -> tuple[type["Timeline"], tuple[object, ...]]:
        """The computed features are many times the data, so a worker computes its own."""
        data = (self.times, self.columns, self.roles, self.filled, self.excluded, self.weekend)
        return Timeline, (self.schedule, *data)

    def with_other_past(self, **changes: Any) -> "Timeline":
        """For forecasts alone, which take no loads from the cache that the two then share."""
        other = replace(self, **changes)
        for cache in ("_computed", "_blended"):
            object.__setattr__(other, cache, getattr(self, cache))
        return other

    def before(self, name: str, origins: Integers, back: int) -> Floats:
        """Origins x steps: a column's latest values, as they stood at each origin."""
        past = take(self.columns[name], origins[:, None] + np.arange(-back, 0))
        for row, origin in enumerate(origins.tolist() if self.revisions and back else ()):
            if (tail := self.revisions.get(origin, {}).get(name)) is not None:
                past[row, -len(tail) :] = tail[-back:]
        return past

    def __len__(self) -> int:
        return len(self.times)

    def for_training(self, end: int | None = None) -> "Timeline":
        """A copy that holds nothing from `end` on, and no load of an excluded period."""
        columns = {name: values[:end].copy() for name, values in self.columns.items()}
        filled, excluded = self.filled[:end].copy(), self.excluded[:end].copy()
        for name, values in columns.items():
            if self.roles.get(name, "load hours") == "load hours":
                values[excluded] = np.nan
        return replace(
            self, times=self.times[:end], columns=columns, filled=filled, excluded=excluded
        )

    @property
    def load(self) -> Floats:
        return self.columns["load"]

    @cached_property
    def measured(self) -> Floats:
        """The load without its filled values, which are never scored or trained toward."""
        return np.where(self.filled, np.nan, self.load)

    def anchors(self, steps: Integers) -> Integers:
        """The start of each step's cycle."""
        first = self.schedule.first_origin(self.times[0]) + self.schedule.lead_in
        return steps - (steps - first) % self.schedule.cycle

    def is_origin(self, steps: Integers) -> Flags:
        starts = steps + self.schedule.lead_in
        return np.asarray(self.anchors(starts) == starts)

    @cached_property
    def forecast_inputs(self) -> list[str]:
        """The inputs that come with their forecasts as they were issued."""
        return [name for name in self.roles if name in self.roles.forecasts]

    def with_true_inputs(self) -> "Timeline":
        """As if every forecast of an input had been perfect."""
        kept = self.roles.keys() - self.roles.forecasts.values()
        return replace(self, roles=self.roles.only(kept))

    def issued(self, name: str) -> Floats | None:
        """An input's forecasts as they were issued, if it has them."""
        return self.columns.get(self.roles.forecasts.get(name, ""))

    def depends_on_origin(self, feature: Feature) -> bool:
        """Whether it reads a column that is not known ahead, or only from its forecasts."""
        return not self._known_ahead.issuperset(windowed(feature))

    @cached_property
    def _known_ahead(self) -> set[str]:
        roles = self.roles
        return {name for name in roles if roles[name] not in PAST and name not in roles.forecasts}

    def values(self, feature: Feature) -> Floats:
        """A feature at every step, from the true loads; NaN where it cannot be had."""
        blended = isinstance(feature, Window) and feature.blend
        cache = self._blended if blended else self._computed
        if (values := cache.get(feature)) is None:
            if len(self._blended) > max(500, MOST_CACHED_BYTES / self.load.nbytes):
                self._blended.clear()
                self._known.clear()
            values = cache[feature] = self._recalled(feature)
        return values

    def _recalled(self, feature: Feature) -> Floats:
        if self.shared is None or self.depends_on_origin(feature):
            return self._compute(feature)
        key = (feature, self._clock, *map(self._digests.__getitem__, sources(feature)))
        if (values := self.shared.get(key)) is None:
            if len(self.shared) > MOST_CACHED_BYTES / self.load.nbytes:
                self.shared.clear()
            values = self.shared[key] = self._compute(feature)
        return values

    @cached_property
    def _clock(self) -> str:
        return f"{self.schedule!r} {self.times[0]} {len(self)}"

    @cached_property
    def _digests(self) -> dict[str, tuple[str, bytes]]:
        return {
            name: (role, sha256(self.columns[name].tobytes()).digest())
            for name, role in self.roles.items()
        }

    def known(self, feature: Feature) -> Flags:
        if (flags := self._known.get(feature)) is None:
            flags = self._known[feature] = np.isfinite(self.values(feature))
        return flags

    def _compute(self, feature: Feature) -> Floats:
        if isinstance(feature, WorkingDay):
            return self._working_day(feature)
        if isinstance(feature, Earlier | Contrast):
            return feature.computed(self._earlier)
        if not isinstance(feature, Window):
            return feature.at(self.times)
        if feature.season:
            plain = feature.model_copy(update={"season": None})
            return self.values(plain) * self.values(Calendar(name=feature.season))
        if feature.above is not None:
            return feature.hinged(
                self.values(feature.model_copy(update={"above": None, "soft": 0}))
            )
        margin = feature.lookback(self.schedule.cycle) + abs(feature.lag) + self.schedule.cycle
        # A day beyond the data is taken for an ordinary one.
        outside = 0.0 if self.roles.get(feature.columns[0]) == "holiday" else np.nan
        column = np.mean([self.columns[name] for name in feature.columns], axis=0)
        steps = np.arange(len(self))
        padded = np.pad(column, margin, constant_values=outside)
        return feature.over(padded, steps + margin, self.anchors(steps) + margin)

    def _earlier(self, feature: Feature, back: int) -> Floats:
        values = self.values(feature)
        return np.append(np.full(back, np.nan), values)[: len(values)] if back else values

    def _working_day(self, feature: WorkingDay) -> Floats:
        def working(days_back: int) -> Floats:
            flags = 1.0 - np.isin((self.times.day_of_week - days_back) % 7, feature.weekend)
            lag = days_back * self.schedule.step.per_day
            for name in feature.holidays:
                flags = flags * (1 - self.values(Window(source=name, lag=lag)))
            return flags

        day = feature.days_back
        if feature.bridge:
            return working(day) * (1 - working(day - 1)) * (1 - working(day + 1))
        return working(day)


def within(times: pd.DatetimeIndex, periods: Sequence[str]) -> Flags:
    flags = np.zeros(len(times), bool)
    for period in periods:
        first, last = period.split("..")
        flags |= (times >= pd.Timestamp(first)) & (times <= pd.Period(last).end_time)
    return flags


def take(values: Floats, positions: Integers) -> Floats:
    """`values[positions]`, with NaN outside the array."""
    inside = (positions >= 0) & (positions < len(values))
    return np.where(inside, values.take(positions, mode="clip"), np.nan)
