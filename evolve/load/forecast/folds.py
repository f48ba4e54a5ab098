"""This module places the test period, and divides the period before it into folds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import filterfalse

import numpy as np
import pandas as pd

from evolve.data.series.columns import Column, Roles
from evolve.errors import InputError
from evolve.load.features import weather_forecasts
from evolve.load.features.feature import Feature
from evolve.load.features.timeline import Timeline, take
from evolve.load.features.windows import Window
from evolve.load.forecast.engine import Member, issue
from evolve.load.forecast.recipe import Recipe
from evolve.spec import Forecast, Train
from nets import Network, Stop
from nets.architecture import Architecture
from nets.arrays import Flags, Floats, Integers
from nets.scaling import Scaling

MAX_HELD_OUT_YEARS = 3
"""Older years are only trained on, since the aim is to forecast the years that follow."""
MAX_ORIGINS = 3000
"""A fold with more origins than this is scored on a random sample of them."""
MAX_CELLS = 30_000
"""A fold scores about this many points at most if every trial's forecasts are to be kept."""
FEATURES_PER_BATCH = 32
_KNOWN_AHEAD = "\0 known ahead"
"""This name of an internal column cannot clash, since no heading holds a null character."""


@dataclass(frozen=True, eq=False)
class Fold:
    """A fold holds the positions of its training steps, held-out steps and scored origins."""

    train: Integers
    held_out: Integers
    origins: Integers
    actual: Floats
    """The actual loads are origins x horizon, with NaN for points that this fold does not score."""


def test_start(timeline: Timeline, settings: Forecast) -> int:
    """Return the position of the test period's first origin.

    By default the test period is the last year, or the last fifth of annual data or of a history
    shorter than about three years.
    """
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
    """Return one origin a day from `start` on, except where an input's forecasts are missing."""
    schedule = timeline.schedule
    origins = np.arange(start, len(timeline) - schedule.reach + 1, schedule.step.per_day)
    return origins[weather_forecasts.were_issued(timeline, origins)]


def require_history(
    timeline: Timeline,
    rows: int,
    fix: str = "Give a longer history, a later --test-from or a shorter --horizon.",
) -> None:
    """Raise an InputError if `rows`, the usable steps before the test, are too few to train on."""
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
    """Return origins x horizon, with 1 where all these features are known and NaN elsewhere."""
    features, timeline = _merge_known_ahead(features, timeline)
    return issue([probe(features)], timeline, origins)


def _merge_known_ahead(
    features: Sequence[Feature], timeline: Timeline
) -> tuple[list[Feature], Timeline]:
    """Replace the features that are known ahead by one that is missing wherever any of them is."""
    origin_dependent = list(filter(timeline.depends_on_origin, features))
    known = _all_known(list(filterfalse(timeline.depends_on_origin, features)), timeline)
    columns = timeline.columns | {_KNOWN_AHEAD: np.where(known, 0.0, np.nan)}
    roles = timeline.roles | Roles({_KNOWN_AHEAD: Column("input")})
    return [*origin_dependent, Window(source=_KNOWN_AHEAD, lag=0)], replace(
        timeline, columns=columns, roles=roles
    )


def _all_known(features: Sequence[Feature], timeline: Timeline) -> Flags:
    """Flag the steps at which every feature is known.

    The features are computed in batches on throwaway copies of the timeline, so that a process that
    trains nothing does not cache them all.
    """
    known = np.ones(len(timeline), bool)
    for first in range(0, len(features), FEATURES_PER_BATCH):
        for flags in map(replace(timeline).known, features[first : first + FEATURES_PER_BATCH]):
            known &= flags
    return known


def probe(features: Sequence[Feature]) -> Member:
    """Return a dummy member that forecasts 1, or NaN where one of these features is missing."""
    shape = Architecture(len(features), 1)
    blank = Scaling(np.zeros(shape.inputs), np.zeros(shape.inputs))
    always_one = Scaling(np.asarray(1.0), np.asarray(-1.0))
    network = Network(shape, np.zeros(shape.size), blank, always_one, 0, Stop.EPOCHS)
    return Member(Recipe(tuple(features)), (network,))


def most_origins(horizon: int) -> int:
    """Return the limit on a fold's origins when every trial's forecasts are to be kept."""
    return min(MAX_ORIGINS, max(200, MAX_CELLS // horizon))


def make_folds(
    timeline: Timeline, features: Sequence[Feature], settings: Train, most: int
) -> list[Fold]:
    """Return folds that score only the points that can be forecast with all of `features`.

    Every candidate is thus scored on the same points, whichever features it uses.
    """
    schedule, steps = timeline.schedule, np.arange(len(timeline))
    features, timeline = _merge_known_ahead(features, timeline)
    complete = np.isfinite(timeline.measured) & _all_known(features, timeline)
    require_history(timeline, int(complete.sum()))
    first = int(np.argmax(complete))
    folds = []
    for held, train in _fold_masks(timeline, first, settings):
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


def _fold_masks(timeline: Timeline, first: int, settings: Train) -> list[tuple[Flags, Flags]]:
    """Return for each fold the flags of its held-out steps and of its training steps."""
    count, day = len(timeline), timeline.schedule.step.per_day
    steps_from_end = np.arange(count)[::-1]  # the test starts on an origin, so blocks do too
    everything = np.ones(count, bool)
    if settings.fitness == "training":
        return [(everything, everything)]
    turns = settings.folds if settings.folds > 1 else 5
    shortest = -(-timeline.schedule.reach // day)
    days = (count - first) // day
    if settings.fitness == "forward":
        block = steps_from_end // (day * max(shortest, days // (2 * max(settings.folds, 2))))
        return [(block == fold, block > fold) for fold in range(settings.folds)]
    if settings.fitness == "blocks":
        return _dealt_blocks(steps_from_end // day, days, shortest, turns, settings.folds)
    year = round(timeline.schedule.step.per_year / day)
    if settings.fitness == "seasons":
        return _seasonal_folds(steps_from_end // day, days, shortest, year, settings.folds)
    # The first fold is the latest stretch, so that it shows what a design does past its training.
    # It leaves a year to train on if it can, and older folds reach back no further than is useful.
    latest = max(shortest, days // 5, min(days - year, days // 3))
    latest = max(shortest, min(latest, year)) if year > 1 else latest
    age = steps_from_end // day - latest
    older = min(days - latest, max(MAX_HELD_OUT_YEARS * year - latest, 2 * latest))
    others = settings.folds - 1
    masks = _dealt_blocks(np.where(age < older, age, -1), older, shortest, max(others, 2), others)
    return [(age < 0, age >= 0), *masks]


def _seasonal_folds(
    ages: Integers, days: int, shortest: int, year: int, folds: int
) -> list[tuple[Flags, Flags]]:
    """Give the first fold the latest fifth of the days, and every fourth fortnight before that.

    It thus meets every season, and also shows what a design does past the end of its training. The
    six weeks between two of its fortnights go to the other folds in turn.
    """
    fortnight = max(shortest, min(14, days // 16))
    latest = max(fortnight, min(days // 5, year))
    turns, part = np.divmod((ages - latest) // fortnight, 4)
    fold = np.where((ages < latest) | (part == 3), 0, 1 + turns % max(folds - 1, 1))
    fold[ages >= MAX_HELD_OUT_YEARS * year] = -1
    return [(fold == number, fold != number) for number in range(folds)]


def _dealt_blocks(
    ages: Integers, days: int, shortest: int, turns: int, folds: int
) -> list[tuple[Flags, Flags]]:
    """Cut `days` into blocks and deal them to the folds. A step of negative age is never held out.

    Blocks are dealt out in turn, so that each fold meets several seasons, and they are long:
    short ones lie among their training rows, which rewards a network that recalls a year's
    level and fails as soon as that drifts. There are 3 * turns - 1 blocks, not 3 * turns, so
    that a history of two or three years does not give a fold the same season every time.
    """
    block = np.where(ages < 0, -1, ages // max(shortest, -(-days // (3 * turns - 1))) % turns)
    return [(block == fold, block != fold) for fold in range(folds)]
