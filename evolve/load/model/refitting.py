"""A model learns from new loads: `update` adds to its memory, and `refit` trains it again.

On a short history, a refit keeps the networks and rescales them instead.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from evolve.data.series.events import Event
from evolve.data.series.series import Series
from evolve.errors import InputError
from evolve.load.features.timeline import Timeline
from evolve.load.forecast.engine import Member, issue
from evolve.load.forecast.folds import require_history
from evolve.load.forecast.measures import headline_error, measures
from evolve.load.forecast.rescaling import rescaled
from evolve.load.forecast.training import train
from evolve.load.model import (
    catch_up,
    diagnostics,
    estimated_hours,
    fresh_data,
    track_record,
)
from evolve.load.model.model_file import ModelFile, StoredMember, provenance
from evolve.load.model.origins import When
from evolve.load.online import daily_forecasts, replay
from evolve.load.online.anomalies.history import find_events
from evolve.load.online.anomalies.words import describe_events
from evolve.load.online.learning import WARM_DAYS
from evolve.load.online.screening import Start
from evolve.workers.threads import one_thread
from nets import DivergenceError
from nets.arrays import Floats, Integers
from nets.stopping import Limits

Warn = Callable[[list[str]], None]
RESCALING_DAYS = 28
"""The networks are rescaled to the mean level of so many of the latest days."""


def refit(model: ModelFile, series: Series, warn: Warn) -> ModelFile:
    """Return the model for these loads, which may be those of another series."""
    old, series = model.read_as(series), series.history()
    whole = _history_timeline(old, series)
    diagnostics.require_one_unit(old, series, whole)
    if is_too_short(old, whole):
        new = rescale(old, whole, events := find_events(whole, old.data.trust))
        warn([diagnostics.describe_rescaling(old, new, whole)])
    else:
        events = history_events(old, model.networks, whole)
        new = retrain(old, whole, events)
    warn([*diagnostics.history_warnings(old, series, whole), *describe_events(events)])
    return with_scaled_errors(old, new)


def update(
    old: ModelFile, series: Series, warn: Warn, due: pd.Timestamp | None = None
) -> ModelFile:
    """Return the model after learning from `series`. `due` is where a fleet's loads end."""
    current = old.read_as(series)
    context = fresh_data.prepare(current, series, None, When(due=due), keeps_later=True)
    if current.periods == old.periods and not catch_up.has_new_data(
        old, context.timeline, context.end
    ):
        return old
    state, learned = catch_up.learn_until(current, old.networks, context.timeline, context.end)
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
    record += track_record.score_days(finished, state.snapshot, state.model.trained_until, period)
    learned |= {"record": tuple(record), "data": old.data.model_copy(update=current.periods)}
    return old.model_copy(update=learned)


def _history_timeline(model: ModelFile, history: Series) -> Timeline:
    times = history.times
    columns = fresh_data.model_columns(model, history, times)
    columns = estimated_hours.fill_hours(columns, times, model.stand_ins, model.roles)
    return Timeline.from_columns(columns, times, model.roles, model.schedule, model.data)


def is_too_short(old: ModelFile, history: Timeline) -> bool:
    """Return whether the networks would lose by training on this history: it lacks seasons."""
    step = history.schedule.step
    loads = np.isfinite(history.load).sum()
    return bool((step.subdaily or step.daily) and loads < min(old.span.rows / 2, step.per_year))


def history_events(old: ModelFile, members: Sequence[Member], history: Timeline) -> list[Event]:
    """Return a history's events. The old model screens the loads that came after its training."""
    model = catch_up.build_deployment(old, members, history)
    since = max(0, min(model.trained_until, len(history)))
    start = Start(since - WARM_DAYS * history.schedule.step.per_day, since)
    screened = replay.take_snapshot(model, history, start, len(history)).screened
    return screened.adjustments(since).with_hindsight(history, old.data.trust)


def retrain(old: ModelFile, raw: Timeline, events: Sequence[Event] = ()) -> ModelFile:
    timeline = raw.adjusted_for(events).for_training()
    with one_thread():
        members = [_retrain(member, timeline) for member in old.members]
        changes = provenance(timeline, members, old.learner)
        changes["set_aside"] = tuple(event for event in events if event.is_set_aside)
        changes["weather_fits"] = old.weather_fits | changes["weather_fits"]
        least_size = old.learner.least_size and daily_forecasts.least_size(timeline)
        new = _refitted(old.model_copy(update=changes), raw, least_size)
        return catch_up.with_initial_memory(new, [each.member for each in members], raw, events)


def rescale(old: ModelFile, raw: Timeline, events: Sequence[Event] = ()) -> ModelFile:
    """Return the same networks at the size of these loads. The daily correction learns the rest."""
    factor = _factor([each.member for each in old.members], raw.adjusted_for(events), old)
    members = tuple(each.with_networks_of(rescaled(each.member, factor)) for each in old.members)
    sized = {"load", *old.roles.named("load hours")}
    ranges = {name: tuple(factor * end for end in old.ranges[name]) for name in sized}
    changes = {"members": members, "ranges": old.ranges | ranges, "set_aside": ()}
    changes["stand_ins"] = {
        name: each.scaled(factor) if name in sized else each for name, each in old.stand_ins.items()
    }
    new = _refitted(old.model_copy(update=changes), raw, factor * old.learner.least_size)
    new = _as_noisy_as(new, raw.adjusted_for(events))
    return catch_up.with_initial_memory(new, [each.member for each in members], raw, events)


def _as_noisy_as(model: ModelFile, history: Timeline) -> ModelFile:
    """Raise a model's usual errors to those on these loads, or it would take noise for events."""
    history, origins, actual = _daily_loads(history)
    with np.errstate(over="ignore", invalid="ignore"):
        error = headline_error(measures(actual, issue(model.networks, history, origins)))
    ratio = float(np.fmax(error / headline_error(model.validation), 1))
    leap = model.learner.leap and model.learner.leap * ratio
    learner = model.learner.model_copy(update={"leap": leap})
    errors = {k: v and v * ratio ** (2 if k == "mse" else 1) for k, v in model.validation.items()}
    return model.model_copy(update={"learner": learner, "validation": errors})


def _daily_loads(history: Timeline) -> tuple[Timeline, Integers, Floats]:
    """Return a history for forecasts of one day, its origins, and the loads that follow each."""
    history = replace(history.for_training(), schedule=history.schedule.one_cycle())
    origins = daily_forecasts.daily_origins(history, 0, len(history) - history.schedule.reach)
    return history, origins, daily_forecasts.at_leads(history.measured, history, origins)


def with_scaled_errors(old: ModelFile, new: ModelFile) -> ModelFile:
    """Return a refitted model whose stored errors are in the size of its new loads."""
    ratio = new.thresholds.size / old.thresholds.size
    factors = {"mae": ratio, "rmse": ratio, "mse": ratio**2}
    errors = {key: value and value * factors.get(key, 1) for key, value in new.validation.items()}
    return new.model_copy(update={"validation": errors})


def _refitted(model: ModelFile, raw: Timeline, least_size: float) -> ModelFile:
    changes = {
        "never_negative": model.learner.never_negative and not (raw.load < 0).any(),
        "blend": (model.memory and model.memory.blend) or model.learner.blend,
        "least_size": least_size,
    }
    learner = model.learner.model_copy(update=changes)
    return model.model_copy(update={"learner": learner, "is_refitted": True})


def _retrain(member: StoredMember, timeline: Timeline) -> StoredMember:
    recipe, rows = member.recipe.untrained(timeline), np.arange(len(timeline))
    require_history(timeline, len(recipe.examples(timeline, rows).rows), "Give the whole history.")
    limits = Limits(member.epochs, member.goal)
    try:
        trained = train(
            member.candidate, recipe, timeline, rows, limits, member.precision, member.seed
        )
    except DivergenceError as error:
        raise InputError(f"On this data, {error} or run a new search.") from error
    return member.with_networks_of(trained)


def _factor(members: Sequence[Member], history: Timeline, old: ModelFile) -> float:
    """Return the factor by which the loads must be divided for the networks to have no bias."""
    day, names = history.schedule.step.per_day, ("load", *history.roles.named("load hours"))
    history, origins, actual = _daily_loads(history)

    def log_bias(log_factor: float) -> float:
        scaled = {name: history.columns[name] / np.exp(log_factor) for name in names}
        with np.errstate(over="ignore", invalid="ignore"):
            ours = issue(
                members, history.copy_for_forecasting(columns=history.columns | scaled), origins
            )
        rows = np.flatnonzero(np.isfinite(ours + actual).all(axis=1))[-RESCALING_DAYS:]
        if len(rows) < 3:
            raise InputError(
                f"There is too little history: {history.schedule.step.span(len(history))}. To "
                "rescale the model to new loads, give two weeks of them or more, with their inputs."
            )
        ratios = np.abs(actual[rows]).sum(axis=1) / np.maximum(
            np.abs(ours[rows]).sum(axis=1), 1e-300
        )
        return float(np.log(np.median(ratios) or 1) - log_factor)

    usual = old.learner.least_size * 2 or np.mean(np.abs(old.ranges["load"]))
    start = log_factor = float(np.log(np.nanmean(np.abs(history.load[-7 * day :])) / usual))
    # The lags make up for much of a wrong factor, so a bias shows only a share of it. Where they
    # make up for nearly all, the bias says little, and the loads are kept near the usual size.
    missed = old.persistence or 0.4
    for _ in range(3):
        pull = missed * log_bias(log_factor) - 0.005 * (log_factor - start)
        log_factor += pull / (missed**2 + 0.005)
    return float(np.exp(log_factor))
