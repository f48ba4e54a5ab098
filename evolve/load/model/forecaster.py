"""A forecaster applies a stored model to one series that has already been read."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from evolve.data.reading.sources import OpenedSource, Source
from evolve.data.series.series import Series
from evolve.errors import InputError
from evolve.load.features.timeline import Timeline
from evolve.load.forecast.engine import required_features
from evolve.load.forecast.rescaling import grows_with_load
from evolve.load.model import (
    blend_checks,
    catch_up,
    diagnostics,
    estimated_hours,
    fresh_data,
    later_loads,
    refitting,
    timing_warnings,
    track_record,
)
from evolve.load.model.catch_up import ModelState
from evolve.load.model.fresh_data import ForecastContext
from evolve.load.model.model_file import ModelFile
from evolve.load.model.origins import When, locate_origin
from evolve.load.online import daily_forecasts, error_paths, replay
from evolve.load.online.anomalies.history import find_events
from evolve.load.online.anomalies.words import describe_events, describe_screening
from evolve.load.online.prediction import Prediction
from nets.arrays import Floats

Warn = Callable[[list[str]], None]
_PERIODS = ("exclude", "trust", "adjust")
"""These options affect what is learned, so `update` stores them."""


class ForecastResult(NamedTuple):
    """A result holds one forecast, with the context and the state that it was made from."""

    context: ForecastContext
    state: ModelState
    prediction: Prediction
    warnings: list[str]
    is_fallback: bool
    """This is true if the networks' forecast was implausible, and earlier loads were repeated."""
    excess: Floats
    """This is how far the weather at each lead lies beyond that of training."""
    measured: Floats | None = None
    """These are the loads of any steps that have passed since the origin, and NaN for the rest."""
    shift: Floats | None = None
    """This is how far the loads since the tested origin have moved each step."""

    @property
    def times(self) -> pd.DatetimeIndex:
        """Return the wall times that are forecast."""
        return self.context.times[: self.prediction.forecasts.shape[1]]

    def table(self, levels: Sequence[float], paths: int = 0) -> pd.DataFrame:
        prediction, times = self.prediction, self.times
        columns = [prediction.points, *prediction.bounds(), *prediction.quantiles(levels)]
        if paths:
            if (ranks := self.state.model.learner.error_ranks) is None:
                raise InputError(
                    "This model has no past errors to make paths from: it is from an earlier "
                    "release, or its history was very short. Make it again with evolve pick."
                )
            ranks = ranks[:, -len(times) :]
            columns.append(error_paths.draw_paths(prediction, ranks, paths, times[0].toordinal()))
        named = zip(column_names(levels, paths), np.vstack(columns), strict=True)
        return timed_table(self.context.series, times, dict(named))

    def extras(self) -> dict[str, Floats]:
        """Return the unblended forecast and the measured loads, if any, for the rows of `table`."""
        own = self.prediction.without_blend()
        points = None if own.unblended is None else own.points[0]
        given = {"unblended": points, "measured": self.measured}
        known = {name: values for name, values in given.items() if values is not None}
        table = timed_table(self.context.series, self.times, known)
        return {name: table[name].to_numpy() for name in known}

    @property
    def level(self) -> float | None:
        return self.prediction.level if self.prediction.shape else None


class Forecaster:
    """`Model` and `FleetModel` both forecast, update and refit each series through this class."""

    def __init__(self, stored: ModelFile) -> None:
        self.stored = stored
        self.members = [member.member for member in stored.members]
        self.needs = list(
            dict.fromkeys([*required_features(self.members), *stored.learner.features])
        )

    @property
    def info(self) -> dict[str, Any]:
        recorded = {"format", "versions", "data", "span", "schedule", "validation", "test"}
        designs = [member.candidate.model_dump(mode="json") for member in self.stored.members]
        info = self.stored.model_dump(mode="json", include=recorded) | {"networks": designs}
        return info | {"parameters": sum(member.parameters for member in self.members)}

    @property
    def performance(self) -> dict[str, Any]:
        stored = self.stored
        level = stored.interval.level if stored.interval else stored.learner.level
        summary = track_record.summary(stored.record, stored.test or stored.validation, level)
        if blend := (stored.memory and stored.memory.blend) or stored.learner.blend:
            summary["blend"] = dict(
                zip(stored.roles.named("blend"), blend.weights().tolist(), strict=True)
            )
        return summary

    def forecast(
        self,
        series: Series,
        future: Source | OpenedSource | None,
        when: When,
        files: str,
        shared: dict[Hashable, Floats] | None = None,
        warming: float = 0.0,
    ) -> ForecastResult:
        """Forecast once. `files` names the data in errors; `shared` caches a fleet's features."""
        stored = self._with_options(series)
        context = fresh_data.prepare(stored, series, future, when)
        tested = context.origin - daily_forecasts.steps_into_day(context.timeline, context.origin)
        as_read = when._replace(as_tested=False)  # the loads may go on past the origin
        end = context.first_read + locate_origin(stored.schedule, series, as_read)[0]
        is_under_way = tested < end < tested + stored.schedule.reach
        now = max(end, context.origin) if is_under_way else context.origin

        context = fresh_data.warmed(context, warming, now) if warming else context
        same = _same_periods(stored, self.stored)

        def catch_up_to(context: ForecastContext) -> ModelState:
            timeline = replace(context.timeline, shared=shared)
            return catch_up.replay_until(stored, self.members, timeline, context.origin, same)

        can_update = is_under_way and stored.learner.error_root is not None
        stops_short = can_update and fresh_data.lacks_holidays(context, tested)
        seen = fresh_data.with_ordinary_days(context, tested) if stops_short else context
        state, updated, of_today = catch_up_to(seen), None, []
        if can_update:
            latest = state
            if end > context.origin:
                latest = catch_up_to(fresh_data.prepare(stored, series, future, as_read))
                of_today = describe_screening(*latest.snapshot, tested, tested)
            updated = later_loads.update(state, tested, latest, end)
        result = _first_result(context, state, updated, context.origin - tested, stops_short)
        if not np.isfinite(result.prediction.forecasts).all() or (stops_short and not updated):
            raise diagnostics.forecast_error(stored, context, state, self.needs, files)
        messages = [
            *[diagnostics.IMPLAUSIBLE] * result.is_fallback,
            *diagnostics.forecast_warnings(stored, context, state, result.excess),
            *of_today,
            *timing_warnings.describe(stored, context, when, end * is_under_way, bool(updated)),
            *blend_checks.blend_warnings(context, state, result.prediction),
        ]
        if warming and (result.prediction.unblended is not None or result.measured is not None):
            return _as_what_if(self.forecast(series, future, when, files), result, messages)
        return result._replace(warnings=list(dict.fromkeys(messages)))

    def features(self, result: ForecastResult) -> pd.DataFrame:
        from evolve.load.model.onnx_export import exported_level, learning_columns

        (model, snapshot, learning, _), origin = result.state, result.context.origin
        level = exported_level(self.stored)
        if snapshot.screened.level[origin] != level and model.learner.first_scores is None:
            raise InputError(
                "The load has changed its level since this model was saved. Update the model and "
                "export it again, or forecast from the JSON model."
            )
        days = replay.forecast_at(model, snapshot, learning, origin)[0]
        if not np.isfinite(days.frozen).all():  # the forecast stops short, but a graph cannot
            raise diagnostics.forecast_error(
                self.stored, result.context, result.state, self.needs, "The data"
            )
        columns = {
            need.name: days.traced[need][0] * (level if grows_with_load(need) else 1)
            for need in self.needs
        }
        columns |= learning_columns(self.stored, result.context, days, result.prediction)
        return timed_table(result.context.series, result.context.times, columns)

    def template(
        self, series: Series, future: Source | OpenedSource | None, when: When
    ) -> pd.DataFrame:
        context = fresh_data.prepare(self._with_options(series), series, future, when)
        table = fresh_data.future_inputs(context)
        for name in self.stored.roles.named("blend"):
            table[name] = context.timeline.columns[name][context.steps]
        if fresh_data.stamps_ends(self.stored, series):
            table.index += pd.Timedelta(minutes=series.step.minutes)
        return table.reset_index()

    def refit(self, series: Series, warn: Warn) -> ModelFile:
        """Return the model for these loads, which may be those of another series."""
        old, series = self._with_options(series), series.history()
        whole = _history_timeline(old, series)
        diagnostics.require_one_unit(old, series, whole)
        if refitting.is_too_short(old, whole):
            new = refitting.rescale(old, whole, events := find_events(whole, old.data.trust))
            warn([diagnostics.describe_rescaling(old, new, whole)])
        else:
            events = refitting.history_events(old, self.members, whole)
            new = refitting.retrain(old, whole, events)
        warn([*diagnostics.history_warnings(old, series, whole), *describe_events(events)])
        return refitting.with_scaled_errors(old, new)

    def update(self, series: Series, warn: Warn, due: pd.Timestamp | None = None) -> ModelFile:
        """Return the model after learning from `series`. `due` is where a fleet's loads end."""
        old, current = self.stored, self._with_options(series)
        context = fresh_data.prepare(current, series, None, When(due=due), keeps_later=True)
        if _same_periods(current, old) and not catch_up.has_new_data(
            old, context.timeline, context.end
        ):
            return old
        state, learned = catch_up.learn_until(current, self.members, context.timeline, context.end)
        diagnostics.require_the_same_units(old, context, state)
        warn(diagnostics.update_warnings(old, context, state))
        if not learned:
            return old
        period = old.naive_period or max(old.schedule.step.seasons, default=1)
        finished = state.replayed.rows(
            np.flatnonzero(state.replayed.origins < state.learning.next_origin)
        )
        first = context.timeline.times[finished.origins[0] + old.schedule.gap]
        record = [day for day in old.record if pd.Timestamp(day.day) < first]
        record += track_record.score_days(
            finished, state.snapshot, state.model.trained_until, period
        )
        periods = {name: getattr(current.data, name) for name in _PERIODS}
        learned |= {"record": tuple(record), "data": old.data.model_copy(update=periods)}
        return old.model_copy(update=learned)

    def _with_options(self, series: Series) -> ModelFile:
        """Return the stored model with the data options that this series was read with."""
        return self.stored.model_copy(update={"data": series.about.options})


def _first_result(
    context: ForecastContext,
    state: ModelState,
    updated: later_loads.Updated | None,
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
    of_the_blend = set(blend_checks.blend_warnings(warmer.context, warmer.state, warmer.prediction))
    return warmer._replace(
        prediction=moved, warnings=[text for text in messages if text not in of_the_blend]
    )


def _history_timeline(model: ModelFile, history: Series) -> Timeline:
    times = history.times
    columns = fresh_data.model_columns(model, history, times)
    columns = estimated_hours.fill_hours(columns, times, model.stand_ins, model.roles)
    return Timeline.from_columns(columns, times, model.roles, model.schedule, model.data)


def _same_periods(one: ModelFile, other: ModelFile) -> bool:
    return all(getattr(one.data, name) == getattr(other.data, name) for name in _PERIODS)


def quantile_levels(quantiles: Sequence[float] | str) -> list[float]:
    texts = (
        quantiles.split(",") if isinstance(quantiles, str) else np.atleast_1d(quantiles).tolist()
    )
    with suppress(ValueError, TypeError):
        levels = sorted({float(text) for text in texts})
        if all(1e-6 <= level <= 1 - 1e-6 for level in levels):
            return levels
    raise InputError(f"--quantiles {quantiles}: give levels between 0 and 1, such as 0.1,0.9.")


def column_names(levels: Sequence[float], paths: int) -> list[str]:
    more = [*(f"q{level:g}" for level in levels), *(f"path{n + 1}" for n in range(paths))]
    return ["forecast", "lower", "upper", *more]


def timed_table(series: Series, wall: pd.DatetimeIndex, columns: dict[str, Floats]) -> pd.DataFrame:
    """Build a table from columns at wall-clock times, in the series' time zone if it has one."""
    table, zone = pd.DataFrame({"time": wall} | columns), series.about.options.zone
    if zone is None or not series.step.subdaily:
        return table
    # A wall time that happens twice gets both rows, and one that is skipped gets none.
    readings = [
        table.copy().assign(time=wall.tz_localize(zone, np.full(len(wall), summer), "NaT"))
        for summer in (True, False)
    ]
    real = pd.concat(readings).dropna(subset="time").drop_duplicates("time")
    return real.sort_values("time", ignore_index=True)
