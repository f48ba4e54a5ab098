"""The daily job, over a run of days: forecast, wait for the loads, learn, and forecast again."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from evolve.inputs.timeline import Timeline
from evolve.learning import daily_forecasts
from evolve.learning.daily_forecasts import DailyForecasts
from evolve.learning.day_by_day import Deployment, Learning
from evolve.learning.prediction import Prediction
from nets.arrays import Floats, Integers


class Replay(NamedTuple):
    """Days as they were forecast before their loads were known."""

    origins: Integers
    frozen: Floats
    prediction: Prediction


def backtest(model: Deployment, timeline: Timeline, origins: Integers) -> Replay:
    learning = Learning.begun(model, timeline, None, int(origins[0]))
    first = learning.next_origin if model.learner.scales else int(origins[0])
    every = daily_forecasts.daily_origins(timeline, first, int(origins[-1]))
    replayed = _replay(model, timeline, learning, every, every[-1])
    rows = np.searchsorted(every, origins)
    return Replay(origins, replayed.frozen[rows], replayed.prediction.rows(rows))


def catch_up(model: Deployment, timeline: Timeline, learning: Learning, end: int) -> Replay | None:
    """Learn from each day that was over by `end`, if there are any that it has not met."""
    due = daily_forecasts.daily_origins(timeline, learning.next_origin, end - learning.delay)
    return _replay(model, timeline, learning, due, end) if len(due) else None


def today(
    model: Deployment, timeline: Timeline, learning: Learning, origin: int
) -> tuple[DailyForecasts, Prediction]:
    origins = np.array([origin])
    found = daily_forecasts.forecast(model.members, model.learner.features, timeline, origins)
    prediction = learning.applied(found, daily_forecasts.into_day(timeline, origin))
    return found, _finished(model, timeline, origins, prediction)


def _replay(
    model: Deployment, timeline: Timeline, learning: Learning, origins: Integers, end: int
) -> Replay:
    found = daily_forecasts.forecast(model.members, model.learner.features, timeline, origins)
    prediction = learning.run(found, end)
    return Replay(origins, found.frozen, _finished(model, timeline, origins, prediction))


def _finished(
    model: Deployment, timeline: Timeline, origins: Integers, prediction: Prediction
) -> Prediction:
    """With the fixed interval if it has no bounds of its own, and with its floor."""
    if prediction.shape is None and (interval := model.interval):
        bounds = interval.around(prediction.forecasts, timeline, origins)
        prediction = Prediction.between(prediction.forecasts, *bounds, interval.level)
    if not model.learner.never_negative:
        return prediction
    has_been_negative = np.logical_or.accumulate(timeline.load < 0)[np.maximum(origins - 1, 0)]
    return replace(prediction, floors=np.where(has_been_negative, -np.inf, 0.0)[:, None])
