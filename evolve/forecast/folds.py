"""The test period, and the folds of the period before it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import filterfalse

import numpy as np
import pandas as pd

from evolve.data.series.columns import Column, Roles
from evolve.errors import InputError
from evolve.features import weather_forecasts
from evolve.features.feature import Feature
from evolve.features.timeline import Timeline, take
from evolve.features.windows import Window
from evolve.forecast.engine import Member, issue
from evolve.forecast.recipe import Recipe
from evolve.spec import Forecast, Train
from nets import Network, Stop
from nets.architecture import Architecture
from nets.arrays import Flags, Floats, Integers
from nets.scaling import Scaling

MOST_ORIGINS = 3000
"""For each fold; beyond that, origins are sampled."""
MOST_CELLS = 30_000
"""Nor does a fold score many more points than this, since every trial's forecasts are kept."""
AT_ONCE = 32
_AHEAD = "\0 known ahead"
"""No heading holds that character."""


@dataclass(frozen=True, eq=False)
class Fold:
    train: Integers
    held_out: Integers
    origins: Integers
    actual: Floats
    """Origins x horizon; NaN for what this fold does not score."""


def test_start(timeline: Timeline, settings: Forecast) -> int:
    """The position of the test period's first origin."""
    schedule, times, count = timeline.schedule, timeline.times, len(timeline)
    step, first = schedule.step, schedule.first_origin(timeline.times[0])
    if settings.test_from is not None:
        start = int(times.searchsorted(pd.Timestamp(settings.test_from)))
        start += (first - start) % step.per_day
        if start + schedule.reach > count or start == 0:
            raise InputError(
                f"--test-from {settings.test_from} must leave history before it and at least "
                f"{step.span(schedule.reach)} after it, but the data runs from "
                f"{step.label(times[0])} to {step.label(times[-1])}. Choose a date between."
            )
        return start
    if settings.test_steps is not None:
        start = count - settings.test_steps
    elif step.annual or count < 3 * step.per_year - 2 * step.per_day * (not step.months):
        start = count - round(count / 5)
    else:
        start = int(times.searchsorted(step.after(times[-1]) - pd.DateOffset(years=1)))
    if timeline.forecast_inputs and settings.test_steps is None:  # only those days can be tested
        origins = np.arange(first, count, step.per_day)
        start = max(start, *origins[weather_forecasts.were_issued(timeline, origins)][:1], 0)
    start = min(start, count - schedule.reach)
    return int(max(0, start - (start - first) % step.per_day))


def test_origins(timeline: Timeline, start: int) -> Integers:
    """One a day, but for those on which an input's forecasts are missing."""
    schedule = timeline.schedule
    origins = np.arange(start, len(timeline) - schedule.reach + 1, schedule.step.per_day)
    return origins[weather_forecasts.were_issued(timeline, origins)]


def require_history(
    timeline: Timeline,
    rows: int,
    fix: str = "Give a longer history, a later --test-from or a shorter --horizon.",
) -> None:
    """`rows` are those before the test that can be trained on."""
    step = timeline.schedule.step
    least = 14 * step.per_day if step.subdaily else 28 if step.daily else 6
    least = max(least, 2 * timeline.schedule.reach)
    if rows < least:
        raise InputError(
            f"There is too little history: {step.span(rows) if rows else 'none'} to train on, once "
            f"the test period, the lags and any long gaps are set aside, and training needs "
            f"{step.span(least)} or more. {fix}"
        )


def forecastable(features: Sequence[Feature], timeline: Timeline, origins: Integers) -> Floats:
    """Origins x horizon: NaN where a network with all these inputs would lack one, else 1."""
    features, timeline = _condensed(features, timeline)
    return issue([probe(features)], timeline, origins)


def _condensed(features: Sequence[Feature], timeline: Timeline) -> tuple[list[Feature], Timeline]:
    """With one input for all that are known ahead. It is missing wherever any of them is."""
    own = list(filter(timeline.depends_on_origin, features))
    known = _all_known(list(filterfalse(timeline.depends_on_origin, features)), timeline)
    columns = timeline.columns | {_AHEAD: np.where(known, 0.0, np.nan)}
    roles = timeline.roles | Roles({_AHEAD: Column("input")})
    return [*own, Window(source=_AHEAD, lag=0)], replace(timeline, columns=columns, roles=roles)


def _all_known(features: Sequence[Feature], timeline: Timeline) -> Flags:
    """A few at a time, on copies that forget them: a process that trains nothing needs no more."""
    known = np.ones(len(timeline), bool)
    for first in range(0, len(features), AT_ONCE):
        for flags in map(replace(timeline).known, features[first : first + AT_ONCE]):
            known &= flags
    return known


def probe(features: Sequence[Feature]) -> Member:
    """It reads these inputs, and gives 1."""
    shape = Architecture(len(features), 1)
    blank = Scaling(np.zeros(shape.inputs), np.zeros(shape.inputs))
    always_one = Scaling(np.asarray(1.0), np.asarray(-1.0))
    network = Network(shape, np.zeros(shape.size), blank, always_one, 0, Stop.EPOCHS)
    return Member(Recipe(tuple(features)), (network,))


def most_origins(horizon: int) -> int:
    return min(MOST_ORIGINS, max(200, MOST_CELLS // horizon))


def make_folds(
    timeline: Timeline, features: Sequence[Feature], settings: Train, most: int
) -> list[Fold]:
    """Every candidate is scored on the same cells, whichever of `features` it uses."""
    schedule, steps = timeline.schedule, np.arange(len(timeline))
    features, timeline = _condensed(features, timeline)
    complete = np.isfinite(timeline.measured) & _all_known(features, timeline)
    require_history(timeline, int(complete.sum()))
    first = int(np.argmax(complete))
    folds = []
    for held, train in _divisions(timeline, first, settings):
        held = held & (steps >= first)
        origins = np.flatnonzero(timeline.is_origin(steps) & held)
        if len(origins) > most:
            origins = np.sort(np.random.default_rng(0).choice(origins, most, replace=False))
        actual = take(np.where(held, timeline.measured, np.nan), origins[:, None] + schedule.leads)
        if len(origins):
            actual = actual * issue([probe(features)], timeline, origins)
        if not np.isfinite(actual).any() or (train & complete).sum() < 3:
            raise InputError(
                f"There is too little history for {settings.folds} folds at this horizon. Give a "
                "longer history, a shorter --horizon, or --set train.folds=1."
            )
        folds.append(Fold(np.flatnonzero(train), np.flatnonzero(held), origins, actual))
    return folds


def _divisions(timeline: Timeline, first: int, settings: Train) -> list[tuple[Flags, Flags]]:
    """For each fold, flags on the steps that it holds out and on those that it trains on."""
    count, day = len(timeline), timeline.schedule.step.per_day
    back = np.arange(count)[::-1]  # blocks count back from the test, which starts on an origin
    everything = np.ones(count, bool)
    if settings.fitness == "training":
        return [(everything, everything)]
    shares = settings.folds if settings.folds > 1 else 5
    shortest = -(-timeline.schedule.reach // day)
    days = (count - first) // day
    if settings.fitness == "forward":
        block = back // (day * max(shortest, days // (2 * max(settings.folds, 2))))
        return [(block == fold, block > fold) for fold in range(settings.folds)]
    # Blocks are dealt out in turn, so that each fold meets several seasons, and they are long:
    # short ones lie among their training rows, which rewards a network that recalls a year's
    # level and fails as soon as that drifts. One fewer than three each keeps a history of two or
    # three years from giving a fold the same season every time.
    block = back // (day * max(shortest, -(-days // (3 * shares - 1)))) % shares
    return [(block == fold, block != fold) for fold in range(settings.folds)]
