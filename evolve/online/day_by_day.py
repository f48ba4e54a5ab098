"""What a model learns day by day, from the errors that are known at each origin.

The backtest, the daily job and `update` all step through `Learning`, so they cannot disagree.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from evolve.features.schedule import Schedule
from evolve.features.timeline import Timeline
from evolve.forecast.engine import Member, look_back, needs_of
from evolve.online import correction, daily_forecasts
from evolve.online.bounds import Widths
from evolve.online.correction import Filters
from evolve.online.daily_forecasts import DailyForecasts
from evolve.online.detector import Thresholds
from evolve.online.fixed_bounds import Interval
from evolve.online.prediction import Prediction
from evolve.online.stored_learning import Issued, LearningSetup, Memory
from nets.arrays import Flags, Floats, Integers

WARM_DAYS = 90
"""The correction starts so long before training ends, to catch a bias that is already there."""


@dataclass(frozen=True)
class Deployment:
    """A model, as far as forecasting goes."""

    members: Sequence[Member]
    learner: LearningSetup
    interval: Interval | None
    """For when the learner has no bounds."""
    trained_until: int
    """The position after the last load that the networks were trained on."""
    thresholds: Thresholds
    weather_fits: dict[str, Floats]
    fits_are_final: bool
    trust: tuple[str, ...]

    def look_back(self, timeline: Timeline) -> int:
        return look_back(self.members, timeline, [*needs_of(self.members), *self.learner.features])


class _Prepared(NamedTuple):
    x: Floats
    slots: Integers
    units: Floats
    """An ordinary error of the frozen forecast, in the load's units."""
    sizes: Floats | None
    """The predicted size of each corrected error."""

    def correction(self, row: int, issued: Issued) -> Floats:
        if issued.coefficients is None or issued.scores is None:
            return np.zeros(len(self.slots))
        coefficients = correction.blended(issued.coefficients, issued.scores)[self.slots]
        return np.asarray(self.units[row] * np.vecdot(coefficients, self.x[row]))


class Learning:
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
        self.day_scores: list[Floats] = []
        self._waiting: dict[int, Issued] = {}
        """How it stood at each origin whose loads it has not met yet."""

    @classmethod
    def begun(cls, model: Deployment, timeline: Timeline, origin: int) -> "Learning":
        day = timeline.schedule.step.per_day
        warming = WARM_DAYS * day if model.learner.scales else timeline.schedule.gap
        start = min(model.trained_until, origin) - warming
        start -= daily_forecasts.into_day(timeline, start)
        return cls(model.learner, timeline.schedule, start, model.trained_until)

    @classmethod
    def recalled(cls, model: Deployment, timeline: Timeline, memory: Memory) -> "Learning":
        next_origin = daily_forecasts.position(timeline, memory.next_origin)
        learning = cls(model.learner, timeline.schedule, next_origin, model.trained_until)
        learning.recall(memory)
        return learning

    @property
    def known_until(self) -> int:
        """It has met no load from this position on."""
        return self.next_origin - self.schedule.step.per_day + self.delay

    def run(self, found: DailyForecasts, end: int) -> Prediction:
        """Each day's forecast as it would have been issued. It learns what is over by `end`."""
        origins, day = found.origins.tolist(), self.schedule.step.per_day
        if self.learner.scales is None:
            over = [origin + day for origin in origins if origin + self.delay <= end]
            self.next_origin = max([self.next_origin, *over])
            return Prediction(found.frozen)
        ready = _prepared(self.learner, found, np.arange(self.schedule.horizon), self.slots)
        forecasts, sides, row = found.frozen.copy(), [], 0
        for at, now in enumerate([*origins, end]):
            while row < len(origins) and origins[row] + self.delay <= min(now, end):
                self._learn(found, ready, row)
                row += 1
            if at < len(forecasts):
                issued = self._waiting.get(now, self._as_it_stands())
                if now <= end:
                    self._waiting[now] = issued
                forecasts[at] += ready.correction(at, issued)
                sides.append(self._sides(issued))
        return self._prediction(forecasts, ready, np.array(sides))

    def applied(self, found: DailyForecasts, shift: int) -> Prediction:
        """For one origin, `shift` steps into a day: each step is served as at its time of day."""
        if self.learner.scales is None:
            return Prediction(found.frozen)
        leads, issued = self.leads_from(shift), self._as_it_stands()
        ready = _prepared(self.learner, found, leads, self.slots[leads])
        if shift and self.leads < self.schedule.step.per_day:  # no other time of day was learned
            bounds = self.learner.bounds
            sizes = found.size * found.widening * bounds.usual.mean(axis=0) if bounds else None
            ready = ready._replace(units=0 * ready.units, sizes=sizes)
        forecasts = found.frozen + ready.correction(0, issued)
        return self._prediction(forecasts, ready, self._sides(issued)[None])

    def corrected(self, found: DailyForecasts, leads: Integers) -> Floats:
        ready = _prepared(self.learner, found, leads, self.slots[leads])
        return found.frozen + ready.correction(0, self._as_it_stands())

    def leads_from(self, shift: int) -> Integers:
        horizon, day = self.schedule.horizon, self.schedule.step.per_day
        leads = np.arange(horizon) + (shift if horizon >= day else 0)
        return np.where(leads < horizon, leads, leads - day)

    def memory(self, timeline: Timeline) -> Memory:
        step, filters = self.schedule.step, self.filters
        # With less delay, each origin's forecast was issued as things stand when it is learned.
        waiting = {
            (origin - self.next_origin) // step.per_day: issued
            for origin, issued in self._waiting.items()
            if origin >= self.next_origin and self.delay > step.per_day
        }
        return Memory(
            next_origin=step.label(step.after(timeline.times[0], self.next_origin)),
            coefficients=filters.coefficients if filters else None,
            triangles=filters.covariances[..., _upper(filters)] if filters else None,
            scores=filters.scores if filters else None,
            widths=self.widths,
            waiting=waiting,
        )

    def recall(self, memory: Memory) -> None:
        self.widths, filters, day = memory.widths, self.filters, self.schedule.step.per_day
        self._waiting = {self.next_origin + n * day: each for n, each in memory.waiting.items()}
        if filters and memory.coefficients is not None and memory.scores is not None:
            filters.coefficients, filters.scores = memory.coefficients, memory.scores
            filters.covariances[..., _upper(filters)] = memory.triangles
            filters.covariances.mT[..., _upper(filters)] = memory.triangles

    def _as_it_stands(self) -> Issued:
        if self.filters is None:
            return Issued(None, None, self.widths)
        return Issued(self.filters.coefficients, self.filters.scores, self.widths)

    def _sides(self, issued: Issued) -> Floats:
        return self.learner.bounds.sides(issued.widths) if self.learner.bounds else np.ones(2)

    def _prediction(self, forecasts: Floats, ready: _Prepared, sides: Floats) -> Prediction:
        if self.learner.bounds is None or ready.sizes is None:
            return Prediction(forecasts)
        below, above = ready.sizes * sides[:, :1], ready.sizes * sides[:, 1:]
        return Prediction(forecasts, below, above, self.learner.bounds.at, self.learner.level)

    def _learn(self, found: DailyForecasts, ready: _Prepared, row: int) -> None:
        origin, day = int(found.origins[row]), self.schedule.step.per_day
        issued = self._waiting.pop(origin)
        if not self.learner.as_issued:
            issued = self._as_it_stands()
        errors = found.actual[row] - found.frozen[row]
        known = np.isfinite(errors) & (np.arange(len(errors)) < self.leads)
        # Errors on days that the networks were trained on are too small to judge anything by.
        is_new = origin + self.schedule.gap >= self.trained_until and known.any()
        if is_new and (bounds := self.learner.bounds) and ready.sizes is not None:
            left = ((errors - ready.correction(row, issued)) / ready.sizes[row])[known]
            self.widths = bounds.after(self.widths, left, issued.widths, self.learner.level)
        if self.filters:
            self.filters.fade(1 + (origin - self.next_origin) // day)
            inside = self.slots[known] == np.arange(self.slots.max() + 1)[:, None]
            shares = inside / np.maximum(inside.sum(axis=1, keepdims=True), 1)
            means = shares @ (errors / ready.units[row])[known]
            means[~inside.any(axis=1)] = np.nan
            used = issued.coefficients if self.learner.as_issued else None
            scores = self.filters.learn(shares @ ready.x[row, known], means, used)
            if is_new and scores is not None:
                self.filters.score(scores)
                self.day_scores.append(scores)
        self.next_origin = origin + day


def _prepared(
    learner: LearningSetup, found: DailyForecasts, leads: Integers, slots: Integers
) -> _Prepared:
    assert learner.scales
    standard, bounds = learner.scales.standardised(found, slots), learner.bounds
    units, sizes = learner.scales.errors[slots] * found.size, None
    if bounds:
        relative = bounds.sizes(conditions(found, standard), found.weekdays, leads)
        sizes = found.size * found.widening * relative
    return _Prepared(_with_constant(standard), slots, units, sizes)


def _with_constant(standard: Floats) -> Floats:
    """The inputs together may move the correction as far as the constant alone."""
    constant = np.ones((*standard.shape[:-1], 1))
    return np.concatenate([standard / np.sqrt(standard.shape[-1]), constant], axis=-1)


def conditions(found: DailyForecasts, standard: Floats) -> Floats:
    """What the size of an error is predicted from."""
    turns = 2 * np.pi * np.nan_to_num(found.hours) / 24
    relative = (found.spread / found.size + 1e-3, np.abs(found.frozen) / found.size + 0.05)
    logs = (np.log(np.nan_to_num(each, nan=1.0, posinf=1.0)) for each in relative)
    more = np.stack([np.sin(turns), np.cos(turns), *logs], axis=-1)
    return np.concatenate([standard, more], axis=-1)


def _upper(filters: Filters) -> Flags:
    return np.triu(np.ones(filters.covariances.shape[-2:], bool))
