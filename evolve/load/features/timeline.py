"""A timeline holds a series as arrays, and computes each feature once."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from hashlib import sha256
from typing import Any

import numpy as np
import pandas as pd

from evolve.data.series import calendars
from evolve.data.series.columns import PAST, Roles
from evolve.data.series.events import Event, to_latest_level
from evolve.data.series.series import Series
from evolve.load.features.dates import Calendar, WorkingDay
from evolve.load.features.feature import (
    Contrast,
    Earlier,
    Feature,
    Lagged,
    composed,
    sources,
    window_columns,
)
from evolve.load.features.schedule import Schedule
from evolve.load.features.windows import Window
from evolve.spec import DataOptions
from evolve.spec.adjustments import Adjustment
from evolve.spec.values import DAYS, WEEKEND
from nets.arrays import Flags, Floats, Integers

THROWN_OUT = "load (thrown out)"
"""This column keeps the readings that were treated as missing as zeros, stuck or spikes."""
GUESSED = "weather (guessed)"
"""This column holds the share of the temperatures that usual values stand in for."""
MAX_CACHED_BYTES = 100 * 2**20
"""This limits the cache of station blends, which can number hundreds, and the shared cache."""


@dataclass(frozen=True, eq=False)
class Timeline:
    schedule: Schedule
    times: pd.DatetimeIndex
    columns: dict[str, Floats]
    """The columns are the load and the inputs, with one value for each of `times`."""
    roles: Roles
    filled: Flags
    """These flags mark the steps whose load was imputed."""
    excluded: Flags
    """These flags mark the steps that nothing may be learned from."""
    weekend: tuple[int, ...]
    working_weekends: tuple[date, ...]
    stored_fits: dict[str, Floats] | None = None
    """A model's weights for correcting each input's forecasts. A search fits its own."""
    revisions: dict[int, dict[str, Floats]] = field(default_factory=dict)
    """This maps an origin to the latest values as they stood then, if they were revised later."""
    shared: dict[Hashable, Floats] | None = None
    """Series with the same times and inputs share this cache of features that are known ahead."""
    corrections: dict[tuple[str, int], Floats] = field(default_factory=dict, init=False)
    """This caches the corrections to inputs' forecasts, by column and origin's step of the day."""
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
        names = ["load", *roles, *sorted(given.keys() & {THROWN_OUT, GUESSED})]
        columns, filled = {name: given[name] for name in names}, given["filled"] == 1
        weekend = tuple(map(DAYS.index, WEEKEND if options.weekend is None else options.weekend))
        worked = calendars.working_weekends(options.holidays, times)
        excluded = within(times, [*options.exclude, *options.adjusted_periods])
        return cls(schedule, times, columns, roles, filled, excluded, weekend, worked)

    @classmethod
    def from_series(cls, series: Series, schedule: Schedule) -> "Timeline":
        frame = series.frame.copy().assign(**{THROWN_OUT: series.thrown_out(series.times)})
        return cls.from_frame(frame, series.about.roles, schedule, series.about.options)

    def __reduce__(self) -> tuple[type["Timeline"], tuple[object, ...]]:
        """Pickle only the data. Cached features are far larger, so workers recompute them."""
        data = (self.times, self.columns, self.roles, self.filled, self.excluded, self.weekend)
        return Timeline, (self.schedule, *data, self.working_weekends)

    def copy_for_forecasting(self, **changes: Any) -> "Timeline":
        """Return a changed copy that shares this timeline's feature caches.

        Use it only to forecast. Forecasts take no loads from the caches, but training does.
        """
        other = replace(self, **changes)
        for cache in ("_computed", "_blended"):
            object.__setattr__(other, cache, getattr(self, cache))
        return other

    def values_before(self, name: str, origins: Integers, back: int) -> Floats:
        """Return a column's last `back` values as they stood at each origin, as origins x steps."""
        past = take(self.columns[name], origins[:, None] + np.arange(-back, 0))
        for row, origin in enumerate(origins.tolist() if self.revisions and back else ()):
            if (tail := self.revisions.get(origin, {}).get(name)) is not None:
                past[row, -len(tail) :] = tail[-back:]
        return past

    def __len__(self) -> int:
        return len(self.times)

    def for_training(self, end: int | None = None) -> "Timeline":
        """Return a copy that holds nothing from `end` on, and no load of an excluded period."""
        columns = {name: values[:end].copy() for name, values in self.columns.items()}
        filled, excluded = self.filled[:end].copy(), self.excluded[:end].copy()
        for name, values in columns.items():
            if self.roles.get(name, "load hours") == "load hours":
                values[excluded] = np.nan
        return replace(
            self, times=self.times[:end], columns=columns, filled=filled, excluded=excluded
        )

    def adjusted_for(self, events: Sequence[Event]) -> "Timeline":
        """Return a copy with every load at the latest level, and without the events' readings.

        Those are replaced by the loads of a week earlier, so that later rows keep their lags. They
        count as imputed, and so are never trained on or scored.
        """
        if not events:
            return self
        rows = np.flatnonzero(within(self.times, [e.period for e in events if e.is_set_aside]))
        factors = to_latest_level(events, self.times)
        week = max(self.schedule.step.seasons, default=1)
        columns, filled = dict(self.columns), self.filled.copy()
        filled[rows] = True
        for name in ("load", *self.roles.named("load hours")):
            loads = columns[name] = columns[name] * factors
            for row in rows.tolist():
                loads[row] = loads[row - week] if row >= week else np.nan
        return replace(self, columns=columns, filled=filled)

    @property
    def load(self) -> Floats:
        return self.columns["load"]

    @cached_property
    def measured(self) -> Floats:
        """Return the load with NaN for imputed values, which are never scored or trained on."""
        return np.where(self.filled, np.nan, self.load)

    def weekdays(self, days_back: int = 0) -> Integers:
        """Return the weekday that each step, or the day so long before it, is treated as."""
        return np.asarray(self._as_worked(self.times - pd.Timedelta(days=days_back)).day_of_week)

    def _as_worked(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Move the times on a working weekend to a day in the middle of the week."""
        if not self.working_weekends:
            return times
        is_worked = times.normalize().isin(pd.DatetimeIndex(self.working_weekends))
        midweek = (max(self.weekend, default=6) + 3) % 7
        return times + pd.to_timedelta(is_worked * (midweek - times.day_of_week), "D")

    def anchors(self, steps: Integers) -> Integers:
        """Return the position at which each step's cycle starts."""
        first = self.schedule.first_origin(self.times[0]) + self.schedule.lead_in
        return steps - (steps - first) % self.schedule.cycle

    def steps_read(self, window: Window) -> Integers:
        """Return for each step the latest position that a window reads, which may be negative."""
        steps = np.arange(len(self))
        return window.ends(steps, self.anchors(steps))

    def is_origin(self, steps: Integers) -> Flags:
        starts = steps + self.schedule.lead_in
        return np.asarray(self.anchors(starts) == starts)

    @cached_property
    def forecast_inputs(self) -> list[str]:
        """Return the inputs that come with a column of their forecasts as issued."""
        return [name for name in self.roles if name in self.roles.forecasts]

    def with_true_inputs(self) -> "Timeline":
        """Return a copy without the inputs' forecasts, as if they had all been perfect."""
        kept = self.roles.keys() - self.roles.forecasts.values()
        return replace(self, roles=self.roles.only(kept))

    def issued_forecasts(self, name: str) -> Floats | None:
        """Return an input's forecasts as they were issued, or None if it has none."""
        return self.columns.get(self.roles.forecasts.get(name, ""))

    def depends_on_origin(self, feature: Feature) -> bool:
        """Return whether a feature reads a column whose future is unknown, or only forecast."""
        return not self._known_ahead.issuperset(window_columns(feature))

    @cached_property
    def _known_ahead(self) -> set[str]:
        roles = self.roles
        return {name for name in roles if roles[name] not in PAST and name not in roles.forecasts}

    def values(self, feature: Feature) -> Floats:
        """Return a feature at every step, from the actual loads, with NaN where it is unknown."""
        blended = isinstance(feature, Window) and feature.blend
        cache = self._blended if blended else self._computed
        if (values := cache.get(feature)) is None:
            if len(self._blended) > max(500, MAX_CACHED_BYTES / self.load.nbytes):
                self._blended.clear()
                self._known.clear()
            values = cache[feature] = self._shared_or_computed(feature)
        return values

    def _shared_or_computed(self, feature: Feature) -> Floats:
        if self.shared is None or self.depends_on_origin(feature):
            return self._compute(feature)
        key = (feature, self._time_axis_key, *map(self._digests.__getitem__, sources(feature)))
        if (values := self.shared.get(key)) is None:
            if len(self.shared) > MAX_CACHED_BYTES / self.load.nbytes:
                self.shared.clear()
            values = self.shared[key] = self._compute(feature)
        return values

    @cached_property
    def _time_axis_key(self) -> str:
        return f"{self.schedule!r} {self.times[0]} {len(self)}"

    @cached_property
    def _digests(self) -> dict[str, tuple[str, bytes]]:
        return {
            name: (role, sha256(self.columns[name].tobytes()).digest())
            for name, role in self.roles.items()
        }

    def known(self, feature: Feature) -> Flags:
        """Flag the steps at which a feature has a value."""
        if (flags := self._known.get(feature)) is None:
            flags = self._known[feature] = np.isfinite(self.values(feature))
        return flags

    def _compute(self, feature: Feature) -> Floats:
        if isinstance(feature, WorkingDay):
            return self._working_day(feature)
        if isinstance(feature, Lagged):
            return take(self.values(feature.of), self.steps_read(feature.at))
        if (values := composed(feature, self._shifted_values)) is not None:
            return values
        assert not isinstance(feature, Earlier | Contrast)
        if isinstance(feature, Calendar) and feature.is_weekly:
            return feature.at(self._as_worked(self.times))
        if not isinstance(feature, Window):
            return feature.at(self.times)
        margin = feature.lookback(self.schedule.cycle) + abs(feature.lag) + self.schedule.cycle
        # A day beyond the data is taken for an ordinary one.
        outside = 0.0 if self.roles.get(feature.columns[0]) == "holiday" else np.nan
        column = np.mean([self.columns[name] for name in feature.columns], axis=0)
        steps = np.arange(len(self))
        padded = np.pad(column, margin, constant_values=outside)
        return feature.evaluate(padded, steps + margin, self.anchors(steps) + margin)

    def _shifted_values(self, feature: Feature, back: int) -> Floats:
        values = self.values(feature)
        return np.append(np.full(back, np.nan), values)[: len(values)] if back else values

    def _working_day(self, feature: WorkingDay) -> Floats:
        def working(days_back: int) -> Floats:
            flags = 1.0 - np.isin(self.weekdays(days_back), feature.weekend)
            lag = days_back * self.schedule.step.per_day
            for name in feature.holidays:
                flags = flags * (1 - self.values(Window(source=name, lag=lag)))
            return flags

        day = feature.days_back
        if feature.bridge:
            return working(day) * (1 - working(day - 1)) * (1 - working(day + 1))
        return working(day)


def within(times: pd.DatetimeIndex, periods: Sequence[str]) -> Flags:
    """Flag the times that lie in any of the periods, each written as "FROM..TO"."""
    flags = np.zeros(len(times), bool)
    for period in periods:
        first, last = period.split("..")
        flags |= (times >= pd.Timestamp(first)) & (times <= pd.Period(last).end_time)
    return flags


def factors_and_amounts(
    planned: Iterable[Adjustment], times: pd.DatetimeIndex
) -> tuple[Floats, Floats]:
    """Return what adjustments multiply the load by at each time, and what they then add to it."""
    factors, amounts = np.ones(len(times)), np.zeros(len(times))
    for each in planned:
        if each.is_percent:
            factors[within(times, [each.period])] *= 1 + each.amount / 100
        else:
            amounts[within(times, [each.period])] += each.amount
    return factors, amounts


def take(values: Floats, positions: Integers) -> Floats:
    """Return `values[positions]`, with NaN for positions outside the array."""
    inside = (positions >= 0) & (positions < len(values))
    return np.where(inside, values.take(positions, mode="clip"), np.nan)
