"""A stored model forecasts one series, with any loads that came after its tested origin."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from evolve.data.reading.sources import OpenedSource, Source
from evolve.data.series.series import Series
from evolve.load.features.timeline import take
from evolve.load.model import (
    catch_up,
    diagnostics,
    forecast_warnings,
    fresh_data,
)
from evolve.load.model.catch_up import ModelState
from evolve.load.model.fresh_data import ForecastContext
from evolve.load.model.model_file import ModelFile
from evolve.load.model.origins import When, locate_origin
from evolve.load.model.result import ForecastResult
from evolve.load.online import daily_forecasts, intraday, replay
from evolve.load.online.anomalies.words import describe_screening
from evolve.load.online.prediction import Prediction
from nets.arrays import Floats


class _Updated(NamedTuple):
    prediction: Prediction
    """The steps that have passed keep the forecast that they were issued with."""
    loads: Floats
    """These are the accepted loads of the steps that have passed, and NaN for the others."""
    shift: Floats


def forecast(
    model: ModelFile,
    series: Series,
    future: Source | OpenedSource | None,
    when: When,
    files: str,
    shared: dict[Hashable, Floats] | None = None,
    warming: float = 0.0,
) -> ForecastResult:
    """Forecast once. `files` names the data in errors; `shared` caches a fleet's features."""
    stored = model.read_as(series)
    context = fresh_data.prepare(stored, series, future, when)
    tested = context.origin - daily_forecasts.steps_into_day(context.timeline, context.origin)
    as_read = when._replace(as_tested=False)  # the loads may go on past the origin
    end = context.first_read + locate_origin(stored.schedule, series, as_read)[0]
    is_under_way = tested < end < tested + stored.schedule.reach
    now = max(end, context.origin) if is_under_way else context.origin

    context = fresh_data.warmed(context, warming, now) if warming else context
    same = stored.periods == model.periods

    def catch_up_to(context: ForecastContext) -> ModelState:
        timeline = replace(context.timeline, shared=shared)
        return catch_up.replay_until(stored, model.networks, timeline, context.origin, same)

    can_update = is_under_way and stored.learner.error_root is not None
    stops_short = can_update and fresh_data.lacks_holidays(context, tested)
    seen = fresh_data.with_ordinary_days(context, tested) if stops_short else context
    state, updated, of_today = catch_up_to(seen), None, []
    if can_update:
        latest = state
        if end > context.origin:
            latest = catch_up_to(fresh_data.prepare(stored, series, future, as_read))
            of_today = describe_screening(*latest.snapshot, tested, tested)
        updated = _with_later_loads(state, tested, latest, end)
    result = _first_result(context, state, updated, context.origin - tested, stops_short)
    if not np.isfinite(result.prediction.forecasts).all() or (stops_short and not updated):
        raise diagnostics.forecast_error(stored, context, state, model.needs, files)
    messages = [
        *([diagnostics.IMPLAUSIBLE] if result.is_fallback else []),
        *diagnostics.forecast_warnings(stored, context, state, result.excess),
        *of_today,
        *forecast_warnings.timing(stored, context, when, end if is_under_way else 0, bool(updated)),
        *forecast_warnings.of_the_blend(context, state, result.prediction),
    ]
    if warming and (result.prediction.unblended is not None or result.measured is not None):
        return _as_what_if(forecast(model, series, future, when, files), result, messages)
    return result._replace(warnings=list(dict.fromkeys(messages)))


def _with_later_loads(
    at_origin: ModelState, origin: int, latest: ModelState, end: int
) -> _Updated | None:
    """Update the forecast from `origin` with the loads before `end`, which `latest` has screened.

    Return None if they cannot tell anything.
    """
    learner, replayed = at_origin.model.learner, at_origin.replayed
    raw, screened = latest.snapshot
    schedule, level = raw.schedule, screened.level[end]
    if learner.error_root is None or origin not in replayed.origins:
        return None
    if not level or level != at_origin.snapshot.screened.level[origin]:
        return None
    row = int(replayed.origins.searchsorted(origin))
    issued = intraday.join_days(replayed.prediction.points, replayed.origins, schedule)[row]
    steps = origin + schedule.reach - len(issued) + np.arange(len(issued))
    loads = take(np.where(screened.timeline.filled, np.nan, raw.measured)[:end], steps)
    prediction = replayed.prediction.rows(np.array([row]))
    if not np.isfinite(loads - issued)[steps >= origin].any() or replayed.is_fallback[row]:
        return None
    size = level * daily_forecasts.sizes(screened.timeline, np.array([origin]), learner)[0]
    shift, width = intraday.update(
        learner.error_root, (loads - issued) / size, learner.error_days, schedule
    )
    # A forecast of exactly zero is that of a site which is shut.
    is_open = (steps[-schedule.horizon :] >= end) & (prediction.forecasts[0] != 0)
    shift = is_open * shift * size
    moved = replace(prediction, forecasts=prediction.forecasts + shift)
    return _Updated(moved.widened(np.where(is_open, width, 1)), loads[-schedule.horizon :], shift)


def _first_result(
    context: ForecastContext,
    state: ModelState,
    updated: _Updated | None,
    passed: int,
    stops_short: bool,
) -> ForecastResult:
    """Return the forecast, without warnings. Its origin is `passed` steps after the tested one."""
    replayed = state.replayed
    if context.origin not in replayed.origins:
        _, replayed = replay.forecast_at(
            state.model, state.snapshot, state.learning, context.origin
        )
    prediction, is_fallback = (
        replayed.prediction.rows(np.array([-1])),
        bool(replayed.is_fallback[-1]),
    )
    excess = replayed.excess[-1]
    if updated is None or passed >= context.timeline.schedule.horizon:
        return ForecastResult(context, state, prediction, [], is_fallback, excess)
    if not passed:
        return ForecastResult(context, state, updated.prediction, [], False, excess, *updated[1:])
    rest = updated.prediction.from_lead(passed)
    # Without the inputs for the steps past the tested horizon, the rest of that is the forecast.
    goes_on = np.isfinite(prediction.forecasts).all() and not (is_fallback or stops_short)
    whole = rest.followed_by(prediction) if goes_on else rest
    shift = np.append(updated.shift[passed:], np.zeros(passed * goes_on))
    return ForecastResult(context, state, whole, [], False, excess, None, shift)


def _as_what_if(
    base: ForecastResult, warmer: ForecastResult, messages: list[str]
) -> ForecastResult:
    """Add our own response to a warming to the base forecast, in the steps that are still to come.

    The others in a blend did not forecast the what-if, so they must not pull it back.
    """
    before, after = (
        each.prediction.forecasts
        if each.prediction.unblended is None
        else each.prediction.unblended
        for each in (base, warmer)
    )
    is_ahead = True if base.measured is None else np.isnan(base.measured)
    response = is_ahead * (after - before)
    moved = replace(base.prediction, forecasts=base.prediction.forecasts + response)
    if moved.unblended is not None:
        moved = replace(moved, unblended=moved.unblended + response)
    of_the_blend = set(
        forecast_warnings.of_the_blend(warmer.context, warmer.state, warmer.prediction)
    )
    return warmer._replace(
        prediction=moved, warnings=[text for text in messages if text not in of_the_blend]
    )


def template(
    model: ModelFile, series: Series, future: Source | OpenedSource | None, when: When
) -> pd.DataFrame:
    context = fresh_data.prepare(model.read_as(series), series, future, when)
    table = fresh_data.future_inputs(context)
    for name in model.roles.named("blend"):
        table[name] = context.timeline.columns[name][context.steps]
    if fresh_data.stamps_ends(model, series):
        table.index += pd.Timedelta(minutes=series.step.minutes)
    return table.reset_index()
