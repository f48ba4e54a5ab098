"""A run of daily forecasts as the networks made them, with what is needed to learn from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from evolve.forecast.engine import Member, Trace, issue
from evolve.forecast.folds import probe
from evolve.forecast.recipe import Recipe
from evolve.inputs.features import Feature, in_load_units
from evolve.inputs.schedule import Schedule
from evolve.inputs.timeline import Timeline, take
from evolve.inputs.windows import Window
from nets.arrays import Floats, Integers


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


def forecast(
    members: Sequence[Member], features: Sequence[Feature], timeline: Timeline, origins: Integers
) -> DailyForecasts:
    trace = Trace(tuple(features))
    with np.errstate(over="ignore", invalid="ignore"):
        frozen = issue(members, timeline, origins, trace)
    steps, size = origins[:, None] + timeline.schedule.leads, sizes(timeline, origins)
    columns = [trace.values[f] / size if in_load_units(f) else trace.values[f] for f in features]
    inputs = np.stack(columns, axis=-1) if columns else np.empty((*steps.shape, 0))
    actual = take(np.where(timeline.excluded, np.nan, timeline.measured), steps)
    hours = take(np.asarray(timeline.times.hour + timeline.times.minute / 60), steps)
    weekdays = np.asarray(timeline.times.day_of_week).take(steps, mode="clip")
    return DailyForecasts(
        origins, frozen, trace.spread, inputs, size, actual, hours, weekdays, trace.values
    )


def as_issued(
    features: Sequence[Feature], timeline: Timeline, origins: Integers, frozen: Floats
) -> DailyForecasts:
    """For forecasts whose networks are gone. Loads past an origin are taken to repeat the last."""
    latest = Window(lag=1 + timeline.schedule.lead_in, anchored=True, statistic="size")
    steady = replace(probe(features), recipe=Recipe(tuple(features), latest))
    return replace(forecast([steady], features, timeline, origins), frozen=frozen)


def sizes(timeline: Timeline, origins: Integers) -> Floats:
    """A week, so that a Monday is not measured by its Sunday."""
    week = take(timeline.load, origins[:, None] + np.arange(-7 * timeline.schedule.step.per_day, 0))
    count = np.isfinite(week).sum(axis=1, keepdims=True)
    size = np.nansum(np.abs(week), axis=1, keepdims=True) / np.maximum(count, 1)
    return np.where(size > 0, size, 1.0)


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


def slots(schedule: Schedule) -> Integers:
    """For each lead, the hour whose correction it takes."""
    step = schedule.step
    leads = np.arange(schedule.horizon) % step.per_day
    return np.asarray(leads * min(step.per_day, 24) // step.per_day)
