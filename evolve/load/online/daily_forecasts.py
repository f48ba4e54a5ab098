"""These are the networks' uncorrected daily forecasts, with the data needed to learn from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd

from evolve.load.features.feature import Feature, in_load_units
from evolve.load.features.schedule import Schedule
from evolve.load.features.timeline import GUESSED, Timeline, take
from evolve.load.features.windows import Window
from evolve.load.forecast.engine import Member, Trace, issue
from evolve.load.forecast.folds import probe
from evolve.load.forecast.recipe import HOUR, Recipe
from nets.arrays import Floats, Integers

SLIGHTLY_BEYOND, WIDENING_BEYOND = 0.02, 10
"""A temperature that passes its range in training by 12% of that range doubles the bounds."""
WIDENING_IF_GUESSED = 2
"""Without the weather, a forecast errs about as much as last week's load: three times as much."""


class LearnerInputs(Protocol):
    """The part of a `LearningSetup` that says what to record with each forecast."""

    @property
    def features(self) -> tuple[Feature, ...]: ...
    @property
    def least_size(self) -> float: ...


@dataclass(frozen=True, eq=False)
class DailyForecasts:
    """Each array has a row for each origin, and most have a column for each lead."""

    origins: Integers
    frozen: Floats
    """The frozen forecasts are the networks' own, before the daily correction."""
    spread: Floats
    """The spread is the standard deviation of the members' forecasts."""
    excess: Floats
    inputs: Floats
    """The correction's inputs lie along a third axis. Loads among them are divided by `size`."""
    size: Floats
    """The load's size is its mean magnitude over the week before the origin, in one column."""
    actual: Floats
    hours: Floats
    weekdays: Integers
    traced: dict[Feature, Floats]
    widening: Floats
    """Late loads, and unknown or unseen weather, widen the bounds by this factor."""
    theirs: Floats
    """Other people's forecasts, for a blend, lie along a third axis."""

    def rows(self, rows: Sequence[int]) -> "DailyForecasts":
        arrays = {name: array[list(rows)] for name, array in vars(self).items() if name != "traced"}
        return DailyForecasts(**arrays, traced={})


def forecast(
    members: Sequence[Member], learner: LearnerInputs, timeline: Timeline, origins: Integers
) -> DailyForecasts:
    """Forecast from each origin, and record the learner's inputs. `actual` is left as NaN."""
    trace = Trace(features := learner.features)
    with np.errstate(over="ignore", invalid="ignore"):
        frozen = issue(members, timeline, origins, trace)
    steps, size = origins[:, None] + timeline.schedule.leads, sizes(timeline, origins, learner)
    columns = [trace.values[f] / size if in_load_units(f) else trace.values[f] for f in features]
    inputs = np.stack(columns, axis=-1) if columns else np.empty((*steps.shape, 0))
    actual = np.full(steps.shape, np.nan)
    hours = take(timeline.values(HOUR), steps)
    weekdays = timeline.weekdays().take(steps, mode="clip")
    return DailyForecasts(
        origins,
        frozen,
        trace.spread,
        trace.excess,
        inputs,
        size,
        actual,
        hours,
        weekdays,
        trace.values,
        weather_widening(trace, timeline, origins),
        their_forecasts(timeline, origins),
    )


def weather_widening(trace: Trace, timeline: Timeline, origins: Integers) -> Floats:
    """Return the factor on the bounds for weather that is unseen, or that had to be guessed."""
    factors = 1 + WIDENING_BEYOND * np.maximum(trace.excess - SLIGHTLY_BEYOND, 0)
    if (guessed := timeline.columns.get(GUESSED)) is not None:
        factors *= 1 + WIDENING_IF_GUESSED * np.nan_to_num(at_leads(guessed, timeline, origins))
    return np.asarray(factors)


def from_frozen(
    learner: LearnerInputs, timeline: Timeline, origins: Integers, frozen: Floats
) -> DailyForecasts:
    """Rebuild the inputs that go with `frozen` forecasts whose networks were not kept.

    Loads after an origin are assumed to repeat the last known one.
    """
    latest = Window(lag=1 + timeline.schedule.lead_in, anchored=True, statistic="size")
    steady = replace(probe(learner.features), recipe=Recipe(learner.features, latest))
    return replace(forecast([steady], learner, timeline, origins), frozen=frozen)


def at_leads(values: Floats, timeline: Timeline, origins: Integers) -> Floats:
    return take(values, origins[:, None] + timeline.schedule.leads)


def their_forecasts(timeline: Timeline, origins: Integers) -> Floats:
    """Return the columns that are blended, as origins x horizon x columns."""
    columns = [
        at_leads(timeline.columns[n], timeline, origins) for n in timeline.roles.named("blend")
    ]
    return (
        np.stack(columns, -1) if columns else np.empty((len(origins), timeline.schedule.horizon, 0))
    )


def sizes(timeline: Timeline, origins: Integers, learner: LearnerInputs) -> Floats:
    """Return the load's size at each origin, which is at least `learner.least_size`."""
    size = np.maximum(_weekly_sizes(timeline, origins), learner.least_size)
    return np.where(size > 0, size, 1.0)


def least_size(history: Timeline) -> float:
    """Return half the median weekly size, a floor that keeps a shutdown from setting the scale."""
    origins = np.arange(len(history), 0, -history.schedule.step.per_day)
    return float(np.median(_weekly_sizes(history, origins[:3000]))) / 2


def _weekly_sizes(timeline: Timeline, origins: Integers) -> Floats:
    """Return the mean magnitude over a week, so that a Monday is not scaled by its Sunday."""
    week = timeline.values_before("load", origins, 7 * timeline.schedule.step.per_day)
    count = np.isfinite(week).sum(axis=1, keepdims=True)
    return np.asarray(np.nansum(np.abs(week), axis=1, keepdims=True) / np.maximum(count, 1))


def daily_origins(timeline: Timeline, first: int, last: int) -> Integers:
    """Return the positions of the daily origins from `first` to `last`, inclusive."""
    day, first = timeline.schedule.step.per_day, max(first, 0)
    return np.arange(first + -steps_into_day(timeline, first) % day, last + 1, day)


def steps_into_day(timeline: Timeline, origin: int) -> int:
    """Return the number of steps since the last daily origin."""
    schedule = timeline.schedule
    return (origin - schedule.first_origin(timeline.times[0])) % schedule.step.per_day


def position(timeline: Timeline, time: str) -> int:
    """Return the position of a time, which may lie outside the timeline."""
    return timeline.schedule.step.position(timeline.times[0], pd.Timestamp(time))


def learned_leads(schedule: Schedule) -> int:
    """Return how many leads are learned from: one day's, since later errors are known too late."""
    return min(schedule.horizon, schedule.step.per_day)


def delay(schedule: Schedule) -> int:
    """Return the number of steps from an origin until its errors are learned from."""
    return schedule.gap + learned_leads(schedule)


def slots(schedule: Schedule) -> Integers:
    """Return each lead's slot, which is the hour of the first day whose correction it uses."""
    step = schedule.step
    leads = np.arange(schedule.horizon) % step.per_day
    return np.asarray(leads * min(step.per_day, 24) // step.per_day)
