"""A replay runs the daily job over many days: screen, forecast, wait for the loads, and learn."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from evolve.load.features.timeline import Timeline
from evolve.load.forecast.engine import required_features
from evolve.load.online import daily_forecasts, imputation, screening
from evolve.load.online.anomalies import guard, history
from evolve.load.online.anomalies.screened import Screened
from evolve.load.online.daily_forecasts import DailyForecasts
from evolve.load.online.learning import Deployment, Learning
from evolve.load.online.prediction import Prediction
from evolve.load.online.screening import Start
from nets.arrays import Flags, Floats, Integers

NEGATIVE_DAYS = 28
"""Forecasts are floored at 0 unless a load was negative in training or within this many days."""


class Snapshot(NamedTuple):
    """A snapshot holds the data as of one origin, both as it was read and after screening."""

    raw: Timeline
    screened: Screened


class Replay(NamedTuple):
    """A replay holds each day's forecast as it was issued, or NaN if none could be made."""

    origins: Integers
    frozen: Floats
    prediction: Prediction
    is_fallback: Flags
    """These flags mark the origins whose forecast was implausible, and repeats earlier loads."""
    excess: Floats

    def rows(self, rows: Integers) -> "Replay":
        return Replay(
            self.origins[rows],
            self.frozen[rows],
            self.prediction.rows(rows),
            self.is_fallback[rows],
            self.excess[rows],
        )


def fresh_start(model: Deployment, timeline: Timeline, learning: Learning, origin: int) -> Start:
    """Return where screening must start when no earlier screening is stored.

    Training has left any break in its last weeks undecided, so those weeks are judged too.
    """
    undecided = history.UNDECIDED_DAYS * timeline.schedule.step.per_day
    levels_from = min(model.trained_until, origin) - undecided
    return Start(learning.next_origin - model.look_back(timeline), levels_from)


def take_snapshot(model: Deployment, raw: Timeline, start: Start, end: int) -> Snapshot:
    """Impute the inputs and screen the readings before `end`."""
    schedule = raw.schedule
    fits = replace(raw, stored_fits=model.weather_fits)
    imputed = imputation.impute_inputs(fits, end + schedule.gap * schedule.next_day)
    return Snapshot(raw, screening.screen(model, imputed, start, end))


def backtest(model: Deployment, timeline: Timeline, origins: Integers) -> tuple[Replay, Screened]:
    """Replay the daily job from scratch. Return its forecasts at `origins` and its screening."""
    learning, end = Learning.from_scratch(model, timeline, int(origins[0])), int(origins[-1])
    start = fresh_start(model, timeline, learning, int(origins[0]))
    snapshot = take_snapshot(model, timeline, start, end)
    replayed = catch_up(model, snapshot, learning, end)
    return replayed.rows(np.searchsorted(replayed.origins, origins)), snapshot.screened


def catch_up(model: Deployment, snapshot: Snapshot, learning: Learning, end: int) -> Replay:
    """Forecast each day not yet learned from up to `end`, and learn from those that are over."""
    origins = daily_forecasts.daily_origins(snapshot.raw, learning.next_origin, end)
    if not len(origins):
        nothing = np.empty((0, snapshot.raw.schedule.horizon))
        return Replay(origins, nothing, Prediction(nothing), np.zeros(0, bool), nothing)
    days = frozen_forecasts(model, snapshot, origins)
    return finish(model, snapshot, days, learning.run(days, end))


def forecast_at(
    model: Deployment, snapshot: Snapshot, learning: Learning, origin: int
) -> tuple[DailyForecasts, Replay]:
    """Forecast from an origin at any time of day. `learning` must have caught up to it."""
    days = frozen_forecasts(model, snapshot, np.array([origin]))
    shift = daily_forecasts.steps_into_day(snapshot.raw, origin)
    return days, finish(model, snapshot, days, learning.correct_at_any_time(days, shift))


def frozen_forecasts(model: Deployment, snapshot: Snapshot, origins: Integers) -> DailyForecasts:
    """Return the networks' forecasts at the level of training, with the loads to learn from."""
    screened, step = snapshot.screened, snapshot.raw.schedule.step
    days = daily_forecasts.forecast(model.members, model.learner, screened.timeline, origins)
    late = screened.late[origins]
    can_forecast = imputation.has_future_inputs(
        snapshot.raw, required_features(model.members), origins
    )
    can_forecast &= late <= imputation.max_gap(step)
    is_a_filled_peak = snapshot.raw.filled & bool(snapshot.raw.roles.named("load hours"))
    learnable = np.where(snapshot.raw.excluded | is_a_filled_peak, np.nan, screened.learnable)
    is_wild = guard.is_implausible(days.frozen, screened.timeline, origins, model.thresholds)
    actual = daily_forecasts.at_leads(learnable, snapshot.raw, origins)
    level = screened.level[origins, None, None]
    return replace(
        days,
        frozen=np.where(can_forecast[:, None], days.frozen, np.nan),
        actual=np.where(is_wild[:, None], np.nan, actual),  # such errors must teach nothing
        theirs=days.theirs / np.where(level > 0, level, np.nan),
        widening=days.widening * imputation.late_widening(late, step)[:, None],
    )


def finish(
    model: Deployment, snapshot: Snapshot, days: DailyForecasts, prediction: Prediction
) -> Replay:
    """Add any missing bounds, guard the forecasts, set the floor, and scale to the level.

    Every forecast of a backtest, of the daily job and of a fleet passes through here.
    """
    timeline, origins = snapshot.screened.timeline, days.origins
    if prediction.shape is None and (interval := model.interval):
        bounds = interval.around(prediction.forecasts, timeline, origins, model.learner.least_size)
        prediction = Prediction.between(prediction.forecasts, *bounds, interval.level)
        prediction = prediction.widened(days.widening)
    frozen, both = days.frozen, np.hstack([days.frozen, prediction.forecasts])
    is_fallback = guard.is_implausible(both, timeline, origins, model.thresholds)
    if is_fallback.any():
        repeated, margin = _repeat_earlier_loads(timeline, origins, prediction.level)
        prediction = prediction.replaced(is_fallback, repeated, margin)
        frozen = np.where(is_fallback[:, None], repeated, frozen)
    if (gate := model.members[0].recipe.gate) and not timeline.depends_on_origin(gate):
        is_shut = daily_forecasts.at_leads(timeline.values(gate), timeline, origins) == 0
        # The daily correction knows nothing of shutdowns.
        prediction = prediction.scaled(np.where(is_shut, 0.0, 1.0))
    if model.learner.never_negative:
        recent = timeline.values_before(
            "load", origins, NEGATIVE_DAYS * timeline.schedule.step.per_day
        )
        floors = np.where((recent < 0).any(axis=1), -np.inf, 0.0)
        prediction = replace(prediction, floors=floors[:, None])
    level = snapshot.screened.level[origins, None]
    return Replay(origins, level * frozen, prediction.scaled(level), is_fallback, days.excess)


def _repeat_earlier_loads(
    timeline: Timeline, origins: Integers, level: float
) -> tuple[Floats, Floats]:
    """Return last week's loads as a forecast, and the error that it has lately stayed within."""
    step = timeline.schedule.step
    period = max(step.seasons, default=1)
    past = timeline.values_before("load", origins, max(NEGATIVE_DAYS * step.per_day, 3 * period))
    latest = pd.DataFrame(past).ffill(axis=1).bfill(axis=1).to_numpy()[:, -period:]
    errors = pd.DataFrame(np.abs(past[:, period:] - past[:, :-period]))
    margins = errors.quantile(level, axis=1).to_numpy()
    return latest[:, timeline.schedule.leads % period], margins[:, None]
