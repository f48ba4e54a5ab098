"""A run of daily forecasts as the networks made them, with what is needed to learn from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd

from evolve.features.feature import Feature, in_load_units
from evolve.features.schedule import Schedule
from evolve.features.timeline import Timeline, take
from evolve.features.windows import Window
from evolve.forecast.engine import Member, Trace, issue
from evolve.forecast.folds import probe
from evolve.forecast.recipe import HOUR, Recipe
from nets.arrays import Floats, Integers


class Reads(Protocol):
    """What a learner needs to be told of each forecast."""

    @property
    def features(self) -> tuple[Feature, ...]: ...
    @property
    def least_size(self) -> float: ...


@dataclass(frozen=True, eq=False)
class DailyForecasts:
    """Each array has a row for each origin, and most have a column for each lead."""

    origins: Integers
    frozen: Floats
    spread: Floats
    """The standard deviation among the members."""
    inputs: Floats
    """Along a last axis, with loads relative to `size`."""
    size: Floats
    """One column: the load's mean magnitude over the week before."""
    actual: Floats
    hours: Floats
    weekdays: Integers
    traced: dict[Feature, Floats]
    widening: Floats
    """One column: how much less sure each is for loads that were late."""

    def first(self, count: int) -> "DailyForecasts":
        arrays = {name: each[:count] for name, each in vars(self).items() if name != "traced"}
        return DailyForecasts(**arrays, traced={})


def forecast(
    members: Sequence[Member], learner: Reads, timeline: Timeline, origins: Integers
) -> DailyForecasts:
    trace = Trace(features := learner.features)
    with np.errstate(over="ignore", invalid="ignore"):
        frozen = issue(members, timeline, origins, trace)
    steps, size = origins[:, None] + timeline.schedule.leads, sizes(timeline, origins, learner)
    columns = [trace.values[f] / size if in_load_units(f) else trace.values[f] for f in features]
    inputs = np.stack(columns, axis=-1) if columns else np.empty((*steps.shape, 0))
    actual = np.full(steps.shape, np.nan)
    hours = take(timeline.values(HOUR), steps)
    weekdays = np.asarray(timeline.times.day_of_week).take(steps, mode="clip")
    return DailyForecasts(
        origins,
        frozen,
        trace.spread,
        inputs,
        size,
        actual,
        hours,
        weekdays,
        trace.values,
        np.ones_like(size),
    )


def as_issued(
    learner: Reads, timeline: Timeline, origins: Integers, frozen: Floats
) -> DailyForecasts:
    """For forecasts whose networks are gone. Loads past an origin are taken to repeat the last."""
    latest = Window(lag=1 + timeline.schedule.lead_in, anchored=True, statistic="size")
    steady = replace(probe(learner.features), recipe=Recipe(learner.features, latest))
    return replace(forecast([steady], learner, timeline, origins), frozen=frozen)


def at_leads(values: Floats, timeline: Timeline, origins: Integers) -> Floats:
    return take(values, origins[:, None] + timeline.schedule.leads)


def sizes(timeline: Timeline, origins: Integers, learner: Reads) -> Floats:
    size = np.maximum(_weekly_sizes(timeline, origins), learner.least_size)
    return np.where(size > 0, size, 1.0)


def least_size(history: Timeline) -> float:
    """A week of shutdown is no measure of anything."""
    origins = np.arange(len(history), 0, -history.schedule.step.per_day)
    return float(np.median(_weekly_sizes(history, origins[:3000]))) / 2


def _weekly_sizes(timeline: Timeline, origins: Integers) -> Floats:
    """A week, so that a Monday is not measured by its Sunday."""
    week = timeline.before("load", origins, 7 * timeline.schedule.step.per_day)
    count = np.isfinite(week).sum(axis=1, keepdims=True)
    return np.asarray(np.nansum(np.abs(week), axis=1, keepdims=True) / np.maximum(count, 1))


def daily_origins(timeline: Timeline, first: int, last: int) -> Integers:
    """Those from `first` to `last`, both included."""
    day, first = timeline.schedule.step.per_day, max(first, 0)
    return np.arange(first + -into_day(timeline, first) % day, last + 1, day)


def into_day(timeline: Timeline, origin: int) -> int:
    """Steps since the last daily origin."""
    schedule = timeline.schedule
    return (origin - schedule.first_origin(timeline.times[0])) % schedule.step.per_day


def position(timeline: Timeline, time: str) -> int:
    """It may lie outside the timeline."""
    return timeline.schedule.step.position(timeline.times[0], pd.Timestamp(time))


def learned_leads(schedule: Schedule) -> int:
    """Only the horizon's first day is learned from, since the rest are known so much later."""
    return min(schedule.horizon, schedule.step.per_day)


def delay(schedule: Schedule) -> int:
    """Steps from an origin until its errors are learned from."""
    return schedule.gap + learned_leads(schedule)


def slots(schedule: Schedule) -> Integers:
    """For each lead, the hour whose correction it takes."""
    step = schedule.step
    leads = np.arange(schedule.horizon) % step.per_day
    return np.asarray(leads * min(step.per_day, 24) // step.per_day)
