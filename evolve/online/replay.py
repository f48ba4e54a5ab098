"""The daily job, over a run of days: screen, forecast, wait for the loads, learn, and again."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from evolve.features.timeline import Timeline
from evolve.forecast.engine import needs_of
from evolve.online import bridging, daily_forecasts, screening
from evolve.online.daily_forecasts import DailyForecasts
from evolve.online.day_by_day import Deployment, Learning
from evolve.online.prediction import Prediction
from evolve.online.screening import Screened, Start
from nets.arrays import Floats, Integers

NEGATIVE_DAYS = 28
"""A load that has not been negative for so long, nor in training, is never forecast to be."""


class Morning(NamedTuple):
    """All that was known by one origin."""

    read: Timeline
    seen: Screened


class Replay(NamedTuple):
    """Days as they were forecast before their loads were known; NaN for one that could not be."""

    origins: Integers
    frozen: Floats
    prediction: Prediction

    def rows(self, rows: Integers) -> "Replay":
        return Replay(self.origins[rows], self.frozen[rows], self.prediction.rows(rows))


def fresh_start(model: Deployment, timeline: Timeline, learning: Learning) -> Start:
    return Start(learning.next_origin - model.look_back(timeline))


def morning(model: Deployment, read: Timeline, start: Start, end: int) -> Morning:
    schedule = read.schedule
    fits = replace(read, stored_fits=model.weather_fits, fits_are_final=model.fits_are_final)
    bridged = bridging.with_inputs_bridged(fits, end + schedule.gap * schedule.next_day)
    return Morning(read, screening.screened(model, bridged, start, end))


def backtest(model: Deployment, timeline: Timeline, origins: Integers) -> tuple[Replay, Screened]:
    learning, end = Learning.begun(model, timeline, int(origins[0])), int(origins[-1])
    known = morning(model, timeline, fresh_start(model, timeline, learning), end)
    replayed = catch_up(model, known, learning, end)
    return replayed.rows(np.searchsorted(replayed.origins, origins)), known.seen


def catch_up(model: Deployment, known: Morning, learning: Learning, end: int) -> Replay:
    """Forecast each day that it has not met up to `end`, and learn from those that are over."""
    origins = daily_forecasts.daily_origins(known.read, learning.next_origin, end)
    if not len(origins):
        nothing = np.empty((0, known.read.schedule.horizon))
        return Replay(origins, nothing, Prediction(nothing))
    found = forecasts(model, known, origins)
    return finished(model, known, found, learning.run(found, end))


def at_any_time(
    model: Deployment, known: Morning, learning: Learning, origin: int
) -> tuple[DailyForecasts, Replay]:
    """From a model that has caught up."""
    found = forecasts(model, known, np.array([origin]))
    shift = daily_forecasts.into_day(known.read, origin)
    return found, finished(model, known, found, learning.applied(found, shift))


def forecasts(model: Deployment, known: Morning, origins: Integers) -> DailyForecasts:
    """At the level of training."""
    seen, step = known.seen, known.read.schedule.step
    found = daily_forecasts.forecast(model.members, model.learner, seen.timeline, origins)
    late = seen.late[origins]
    answers = bridging.has_future_inputs(known.read, needs_of(model.members), origins)
    answers &= late <= bridging.longest(step)
    learnable = np.where(known.read.excluded | known.read.filled, np.nan, seen.learnable)
    return replace(
        found,
        frozen=np.where(answers[:, None], found.frozen, np.nan),
        actual=daily_forecasts.at_leads(learnable, known.read, origins),
        widening=bridging.widening(late, step)[:, None],
    )


def finished(
    model: Deployment, known: Morning, found: DailyForecasts, prediction: Prediction
) -> Replay:
    """With the fixed interval if it has no bounds of its own, with its floor, and at its level."""
    timeline, origins = known.seen.timeline, found.origins
    if prediction.shape is None and (interval := model.interval):
        bounds = interval.around(prediction.forecasts, timeline, origins, model.learner.least_size)
        prediction = Prediction.between(prediction.forecasts, *bounds, interval.level)
        prediction = prediction.widened(found.widening)
    if model.learner.never_negative:
        lately = timeline.before("load", origins, NEGATIVE_DAYS * timeline.schedule.step.per_day)
        floors = np.where((lately < 0).any(axis=1), -np.inf, 0.0)
        prediction = replace(prediction, floors=floors[:, None])
    level = known.seen.level[origins, None]
    return Replay(origins, level * found.frozen, prediction.times(level))
