"""A model learns day by day, from the errors that are known at each origin.

The backtest, the daily job and `update` all step through `Learning`, so they cannot disagree.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from evolve.load.features.schedule import Schedule
from evolve.load.features.timeline import Timeline
from evolve.load.forecast.engine import Member, lookback_steps, required_features
from evolve.load.online import blending, correction, daily_forecasts
from evolve.load.online.anomalies.detector import Thresholds
from evolve.load.online.anomalies.levels import Level
from evolve.load.online.anomalies.screened import Screened
from evolve.load.online.bounds import Widths, update_day
from evolve.load.online.correction import Filters
from evolve.load.online.daily_forecasts import DailyForecasts
from evolve.load.online.fixed_bounds import Interval
from evolve.load.online.prediction import Prediction
from evolve.load.online.stored_learning import Issued, LearningSetup, Memory, StoredLevels
from nets.arrays import Flags, Floats, Integers

WARM_DAYS = 90
"""The correction starts this many days before training ends, to catch an existing bias."""


@dataclass(frozen=True)
class Deployment:
    """A deployment holds the parts of a model that forecasting needs."""

    members: Sequence[Member]
    learner: LearningSetup
    interval: Interval | None
    """The fixed interval is used when the learner has no adaptive bounds."""
    trained_until: int
    """This is the position after the last load that the networks were trained on."""
    thresholds: Thresholds
    weather_fits: dict[str, Floats]
    trust: tuple[str, ...]
    """Readings in these periods are never treated as anomalies."""
    persistence: float
    """The networks go on missing this share of a change of level."""
    usual_error: float
    """This is the held-out error in percent, or NaN if it is unknown."""

    def look_back(self, timeline: Timeline) -> int:
        return lookback_steps(
            self.members, timeline, [*required_features(self.members), *self.learner.features]
        )


class _Prepared(NamedTuple):
    """The correction's inputs and the errors' scales, computed once for a run of days."""

    x: Floats
    slots: Integers
    units: Floats
    """The unit of the correction is the frozen forecast's mean error, in the load's units."""
    sizes: Floats | None
    """These are the predicted sizes of the corrected errors, if there are adaptive bounds."""

    def correction(self, row: int, issued: Issued) -> Floats:
        if issued.coefficients is None or issued.scores is None:
            return np.zeros(len(self.slots))
        coefficients = correction.blend(issued.coefficients, issued.scores)[self.slots]
        return np.asarray(self.units[row] * np.vecdot(coefficients, self.x[row]))


class Learning:
    """The state of the daily correction and the adaptive bounds, as it advances day by day.

    `next_origin` is the first origin whose errors have not been learned from.
    """

    def __init__(
        self, learner: LearningSetup, schedule: Schedule, next_origin: int, trained_until: int
    ) -> None:
        self.learner, self.schedule = learner, schedule
        self.next_origin, self.trained_until = next_origin, trained_until
        self.slots = daily_forecasts.slots(schedule)
        self.leads = daily_forecasts.learned_leads(schedule)
        self.delay = daily_forecasts.delay(schedule)
        self.widths = Widths()
        self.filters = None
        if learner.scales and learner.first_scores is not None:
            slots, inputs = learner.scales.centres.shape
            self.filters = Filters.fresh(slots, inputs + 1, learner.first_scores)
        self.blend = learner.blend
        self.day_scores: list[Floats] = []
        self._waiting: dict[int, Issued] = {}
        """This holds the state as it was at each origin whose errors are not learned from yet."""

    @classmethod
    def from_scratch(cls, model: Deployment, timeline: Timeline, origin: int) -> "Learning":
        """Start without a memory, a warm-up before `origin` or the end of training if earlier."""
        day = timeline.schedule.step.per_day
        warming = WARM_DAYS * day if model.learner.scales else timeline.schedule.gap
        start = min(model.trained_until, origin) - warming
        start -= daily_forecasts.steps_into_day(timeline, start)
        return cls(model.learner, timeline.schedule, start, model.trained_until)

    @classmethod
    def from_memory(cls, model: Deployment, timeline: Timeline, memory: Memory) -> "Learning":
        next_origin = daily_forecasts.position(timeline, memory.next_origin)
        learning = cls(model.learner, timeline.schedule, next_origin, model.trained_until)
        learning.restore(memory)
        return learning

    @property
    def known_until(self) -> int:
        """No load from this position on has been learned from."""
        return self.next_origin - self.schedule.step.per_day + self.delay

    def run(self, days: DailyForecasts, end: int) -> Prediction:
        """Return each day's forecast as it would have been issued, and learn up to `end`."""
        return self._blended(days, self._corrected_days(days, end), end, self.slots)

    def _blended(
        self, days: DailyForecasts, own: Prediction, end: int, slots: Integers
    ) -> Prediction:
        if self.blend is None:
            return own
        # Errors on days that the networks were trained on are misleadingly small.
        is_new = days.origins[:, None] + self.schedule.gap >= self.trained_until
        actual = np.where(is_new, days.actual, np.nan)
        forecasts = blending.Forecasts(days.origins, own.forecasts, days.theirs, actual, days.size)
        blends, widths, self.blend = blending.replay(
            self.blend, forecasts, self.schedule, end, slots
        )
        return replace(own.widened(widths), forecasts=blends, unblended=own.forecasts)

    def _corrected_days(self, days: DailyForecasts, end: int) -> Prediction:
        origins, day = days.origins.tolist(), self.schedule.step.per_day
        if self.learner.scales is None:
            next_origins = [origin + day for origin in origins if origin + self.delay <= end]
            self.next_origin = max([self.next_origin, *next_origins])
            return Prediction(days.frozen)
        prepared = _prepare(self.learner, days, np.arange(self.schedule.horizon), self.slots)
        forecasts, sides, row = days.frozen.copy(), [], 0
        for index, position in enumerate([*origins, end]):
            while row < len(origins) and origins[row] + self.delay <= min(position, end):
                self._learn(days, prepared, row)
                row += 1
            if index < len(forecasts):
                issued = self._waiting.get(position, self._current_state())
                if position <= end:
                    self._waiting[position] = issued
                forecasts[index] += prepared.correction(index, issued)
                sides.append(self._side_factors(issued))
        return self._prediction(forecasts, prepared, np.array(sides))

    def correct_at_any_time(self, days: DailyForecasts, shift: int) -> Prediction:
        """Correct one forecast without learning from it.

        Its origin is `shift` steps after the daily one, so each step takes the correction and
        bounds of its own time of day.
        """
        own = self._corrected_once(days, shift)
        return self._blended(days, own, int(days.origins[0]), self.slots[self.leads_from(shift)])

    def _corrected_once(self, days: DailyForecasts, shift: int) -> Prediction:
        if self.learner.scales is None:
            return Prediction(days.frozen)
        leads, issued = self.leads_from(shift), self._current_state()
        prepared = _prepare(self.learner, days, leads, self.slots[leads])
        if shift and self.leads < self.schedule.step.per_day:  # no other time of day was learned
            bounds = self.learner.bounds
            sizes = days.size * days.widening * bounds.usual.mean(axis=0) if bounds else None
            prepared = prepared._replace(units=0 * prepared.units, sizes=sizes)
        forecasts = days.frozen + prepared.correction(0, issued)
        return self._prediction(forecasts, prepared, self._side_factors(issued)[None])

    def corrected(self, days: DailyForecasts, leads: Integers) -> Floats:
        """Return the forecasts from one origin with the current correction for `leads` added."""
        prepared = _prepare(self.learner, days, leads, self.slots[leads])
        return days.frozen + prepared.correction(0, self._current_state())

    def leads_from(self, shift: int) -> Integers:
        """Map each lead from an origin `shift` steps late to the lead at that time of day."""
        horizon, day = self.schedule.horizon, self.schedule.step.per_day
        leads = np.arange(horizon) + (shift if horizon >= day else 0)
        return np.where(leads < horizon, leads, leads - day)

    def memory(self, timeline: Timeline, screened: Screened) -> Memory:
        """Return the current state in the form that a model file stores."""
        step, filters = self.schedule.step, self.filters
        # With a delay of a day or less, the state at issue is the current one and is not stored.
        waiting = {
            (origin - self.next_origin) // step.per_day: issued
            for origin, issued in self._waiting.items()
            if origin >= self.next_origin and self.delay > step.per_day
        }
        return Memory(
            next_origin=step.label(step.after(timeline.times[0], self.next_origin)),
            coefficients=filters.coefficients if filters else None,
            triangles=filters.covariances[..., _upper_triangle(filters)] if filters else None,
            scores=filters.scores if filters else None,
            widths=self.widths,
            waiting=waiting,
            blend=self.blend,
            levels=dated(screened.levels_before(self.next_origin), timeline),
        )

    def restore(self, memory: Memory) -> None:
        self.widths, filters, day = memory.widths, self.filters, self.schedule.step.per_day
        self.blend = memory.blend or self.blend
        self._waiting = {self.next_origin + n * day: issued for n, issued in memory.waiting.items()}
        if filters and memory.coefficients is not None and memory.scores is not None:
            filters.coefficients, filters.scores = memory.coefficients, memory.scores
            filters.covariances[..., _upper_triangle(filters)] = memory.triangles
            filters.covariances.mT[..., _upper_triangle(filters)] = memory.triangles

    @cached_property
    def _scaled_paths(self) -> Floats | None:
        bounds, ranks = self.learner.bounds, self.learner.error_ranks
        return bounds.at(ranks[:, : self.leads]) if bounds and ranks is not None else None

    def _current_state(self) -> Issued:
        if self.filters is None:
            return Issued(None, None, self.widths)
        return Issued(self.filters.coefficients, self.filters.scores, self.widths)

    def _side_factors(self, issued: Issued) -> Floats:
        return (
            self.learner.bounds.side_factors(issued.widths) if self.learner.bounds else np.ones(2)
        )

    def _prediction(self, forecasts: Floats, prepared: _Prepared, sides: Floats) -> Prediction:
        if self.learner.bounds is None or prepared.sizes is None:
            return Prediction(forecasts)
        below, above = prepared.sizes * sides[:, :1], prepared.sizes * sides[:, 1:]
        return Prediction(forecasts, below, above, self.learner.bounds.at, self.learner.level)

    def _learn(self, days: DailyForecasts, prepared: _Prepared, row: int) -> None:
        origin, day = int(days.origins[row]), self.schedule.step.per_day
        issued = self._waiting.pop(origin)
        errors = days.actual[row] - days.frozen[row]
        known = np.isfinite(errors) & (np.arange(len(errors)) < self.leads)
        # Errors on days that the networks were trained on are misleadingly small.
        is_new = origin + self.schedule.gap >= self.trained_until and known.any()
        if is_new and (bounds := self.learner.bounds) and prepared.sizes is not None:
            forecast = days.frozen[row] + prepared.correction(row, issued)
            residuals = ((days.actual[row] - forecast) / prepared.sizes[row])[known]
            self.widths = bounds.update_widths(
                self.widths, residuals, issued.widths, self.learner.level
            )
            if known.sum() == day > 1 and (scaled := self._scaled_paths) is not None:
                sides = np.where(scaled < 0, *self._side_factors(issued))
                paths = forecast[:day] + scaled * sides * prepared.sizes[row, :day]
                actual, level = days.actual[row, :day], self.learner.level
                self.widths = update_day(self.widths, paths, actual, issued.widths, level)
        if self.filters:
            self.filters.fade(1 + (origin - self.next_origin) // day)
            inside = self.slots[known] == np.arange(self.slots.max() + 1)[:, None]
            shares = inside / np.maximum(inside.sum(axis=1, keepdims=True), 1)
            means = shares @ (errors / prepared.units[row])[known]
            means[~inside.any(axis=1)] = np.nan
            scores = self.filters.learn(shares @ prepared.x[row, known], means, issued.coefficients)
            if is_new and scores is not None:
                self.filters.update_scores(scores)
                self.day_scores.append(scores)
        self.next_origin = origin + day


def dated(levels: Sequence[Level], timeline: Timeline) -> StoredLevels:
    step = timeline.schedule.step
    return tuple((step.label(step.after(timeline.times[0], at)), factor) for at, factor in levels)


def _prepare(
    learner: LearningSetup, days: DailyForecasts, leads: Integers, slots: Integers
) -> _Prepared:
    assert learner.scales
    standard, bounds = learner.scales.standardise(days, slots), learner.bounds
    units, sizes = learner.scales.errors[slots] * days.size, None
    if bounds:
        relative = bounds.sizes(conditions(days, standard), days.weekdays, leads)
        sizes = days.size * days.widening * relative
    return _Prepared(_with_constant(standard), slots, units, sizes)


def _with_constant(standard: Floats) -> Floats:
    """Append a constant, and scale the inputs so that together they weigh as much as it does."""
    constant = np.ones((*standard.shape[:-1], 1))
    return np.concatenate([standard / np.sqrt(standard.shape[-1]), constant], axis=-1)


def conditions(days: DailyForecasts, standard: Floats) -> Floats:
    """Return the inputs from which the bounds' network predicts the size of an error."""
    angles = 2 * np.pi * np.nan_to_num(days.hours) / 24
    relative = (days.spread / days.size + 1e-3, np.abs(days.frozen) / days.size + 0.05)
    logs = (np.log(np.nan_to_num(ratio, nan=1.0, posinf=1.0)) for ratio in relative)
    extra = np.stack([np.sin(angles), np.cos(angles), *logs], axis=-1)
    return np.concatenate([standard, extra], axis=-1)


def _upper_triangle(filters: Filters) -> Flags:
    return np.triu(np.ones(filters.covariances.shape[-2:], bool))
