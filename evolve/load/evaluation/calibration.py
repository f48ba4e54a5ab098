"""Calibration fits an ensemble's daily correction and intervals to its held-out forecasts."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from evolve.load.evaluation import blend_scores
from evolve.load.features.feature import Feature, sources
from evolve.load.forecast.candidate import Candidate
from evolve.load.forecast.measures import measures
from evolve.load.online import bounds, daily_forecasts, error_paths, intraday, learning
from evolve.load.online.anomalies import detector
from evolve.load.online.blending import Blend
from evolve.load.online.correction import SPEEDS
from evolve.load.online.daily_forecasts import DailyForecasts
from evolve.load.online.fixed_bounds import Interval, calibrate
from evolve.load.online.learning import Learning
from evolve.load.online.stored_learning import LearningSetup, Scales
from evolve.load.search.fitness import Problem
from evolve.spec import Forecast
from nets.arrays import Floats, Integers

MAX_DAYS = 1100
"""The correction and the adaptive bounds are fitted to at most this many of the latest days."""
MIN_DAYS = 10
"""A model learns daily only if every lead has a held-out error on at least this many days."""
STATE_PER_PARAMETER, MIN_STATE = 4, 5000
"""An hourly design of 1,000 parameters thus gets 11 features, and one of 12,000 gets 36."""
MAX_FEATURES = 48
BASE_GROUPS = ("lags", "last_load", "recent_mean", "weekday", "season", "working_days")
"""The correction reads these load and calendar groups, besides the main groups of each input."""


class Calibration(NamedTuple):
    """A calibration holds all that is derived from an ensemble's held-out forecasts."""

    errors: dict[str, float]
    """These are the ensemble's held-out errors, without the daily correction."""
    interval: Interval | None
    learner: LearningSetup


def calibrate_ensemble(
    problem: Problem,
    designs: Sequence[Candidate],
    held_out: Sequence[Floats],
    settings: Forecast,
    is_deployable: bool = True,
) -> Calibration:
    """Fit the prediction interval and the daily learning to the members' held-out forecasts.

    `held_out` has one array for each member. If it is empty, the result has no errors, no interval
    and no correction. A deployable model's correction is kept in proportion to its networks.
    """
    timeline, step = problem.timeline, problem.timeline.schedule.step
    adapts = settings.correction or settings.adaptive_bounds
    never_negative = adapts and not (timeline.load < 0).any()
    blended = len(timeline.roles.named("blend"))
    learner = LearningSetup(
        level=settings.level,
        never_negative=never_negative,
        least_size=daily_forecasts.least_size(timeline) if step.subdaily or step.daily else 0,
        blend=Blend.fresh(blended, timeline.schedule) if blended else None,
    )
    if not held_out:
        return Calibration({}, None, learner)
    mean = np.asarray(np.mean(held_out, axis=0))
    origins, errors = problem.origins, problem.actual - mean
    daily = np.flatnonzero(
        np.isin(origins, daily_forecasts.daily_origins(timeline, 0, len(timeline)))
    )
    rows = daily[np.argsort(origins[daily])][-MAX_DAYS:]
    scored_days = np.isfinite(errors[rows]).sum(axis=0).min() if len(rows) else 0
    has_enough_days = (step.subdaily or step.daily) and scored_days >= MIN_DAYS
    in_order = np.argsort(origins)
    relative = errors[in_order] / daily_forecasts.sizes(timeline, origins[in_order], learner)
    learner = learner.model_copy(update={"error_ranks": error_paths.ranks(relative)})
    if has_enough_days:
        jump = detector.jump_threshold(relative[:, : timeline.schedule.cycle].ravel())
        learner = learner.model_copy(update={"leap": jump})
    corrected = mean[rows]
    if adapts and has_enough_days:
        count = _feature_count(problem, designs) if is_deployable else MAX_FEATURES
        features = _correction_features(problem, designs, count)
        learner = learner.model_copy(update={"features": features})
        days = daily_forecasts.from_frozen(learner, timeline, origins[rows], mean[rows])
        spread = np.std(held_out, axis=0)[rows]
        days = replace(days, spread=spread, actual=problem.actual[rows])
        learner, corrected = _fit_learner(problem, learner, days, settings)
        if settings.correction and len(daily) == len(origins):
            origins, errors = origins[rows], days.actual - corrected
    if len(rows):
        learner = _with_covariance_and_blend(problem, learner, rows, corrected)
    level, size = settings.level, problem.plan.recent_level
    interval = calibrate(errors, timeline, origins, size, level, learner.least_size)
    if interval is None:
        learner = learner.model_copy(update={"bounds": None})
    return Calibration(measures(problem.actual, mean), interval, learner)


def _with_covariance_and_blend(
    problem: Problem, learner: LearningSetup, rows: Integers, corrected: Floats
) -> LearningSetup:
    """Add what the corrected forecasts at these of the held-out origins show."""
    timeline, origins = problem.timeline, problem.origins[rows]
    errors = (problem.actual[rows] - corrected) / daily_forecasts.sizes(timeline, origins, learner)
    root, days = intraday.covariance_root(errors, origins, timeline.schedule)
    blend = learner.blend and blend_scores.replay(learner, timeline, origins, corrected)[1]
    return learner.model_copy(update={"error_root": root, "error_days": days, "blend": blend})


def _fit_learner(
    problem: Problem,
    learner: LearningSetup,
    days: DailyForecasts,
    settings: Forecast,
) -> tuple[LearningSetup, Floats]:
    """Fit the scales, the correction and the adaptive bounds by replaying the held-out days.

    Return the updated setup, and the held-out forecasts as it would have corrected them.
    """
    schedule = problem.timeline.schedule
    slots, leads = daily_forecasts.slots(schedule), daily_forecasts.learned_leads(schedule)
    scales = _fit_scales(days, slots[:leads])
    learner = learner.model_copy(update={"scales": scales})
    corrected = days.frozen
    if settings.correction:
        undecided = learner.model_copy(
            update={"first_scores": np.ones(len(SPEEDS) + 1), "blend": None}
        )
        trial = Learning(undecided, schedule, int(days.origins[0]), trained_until=0)
        corrected = trial.run(days, len(problem.timeline)).forecasts
        scores = np.maximum(np.mean(trial.day_scores, axis=0), 1e-6)
        learner = learner.model_copy(update={"first_scores": scores})
    if settings.adaptive_bounds:
        conditions = learning.conditions(days, scales.standardise(days, slots))
        errors = (days.actual - corrected) / days.size
        days_late = -(-daily_forecasts.delay(schedule) // schedule.step.per_day)
        fitted = bounds.fit(errors, conditions, days.weekdays, leads, days_late)
        sizes = fitted.sizes(conditions, days.weekdays, np.arange(schedule.horizon))
        ranks = error_paths.ranks(errors / sizes)
        learner = learner.model_copy(update={"bounds": fitted, "error_ranks": ranks})
    return learner, corrected


def _feature_count(problem: Problem, designs: Sequence[Candidate]) -> int:
    """Return the most features for which the correction's state stays in proportion to a model.

    Each speed and slot of the correction stores about n^2 / 2 covariances for n features.
    """
    filters = len(SPEEDS) * (daily_forecasts.slots(problem.timeline.schedule).max() + 1)
    numbers = max(STATE_PER_PARAMETER * sum(map(problem.plan.parameters, designs)), MIN_STATE)
    return min(int(np.sqrt(2 * numbers / filters)), MAX_FEATURES)


def _correction_features(
    problem: Problem, designs: Sequence[Candidate], count: int
) -> tuple[Feature, ...]:
    """Choose the correction's features, using only columns that the networks already need."""
    plan = problem.plan
    groups = {name: plan.groups[name] for name in BASE_GROUPS if name in plan.groups}
    for design in reversed(designs):
        if design.weights:  # its search may have dropped a main group in favour of a similar one
            design = design.model_copy(update={"inputs": tuple(plan.groups)})
        groups |= plan.inputs(design)
    needed = {
        name for design in designs for need in plan.recipe(design).needs for name in sources(need)
    }
    inputs = [
        name for name, group in groups.items() if group and getattr(group[0], "source", "") == name
    ]
    names = [
        *BASE_GROUPS,
        *(name + suffix for suffix in ("", "_bends", "_before") for name in inputs),
    ]
    # The groups take turns, so that a few features still cover both the load and the weather.
    features = chain.from_iterable(zip_longest(*(groups.get(name, ())[:7] for name in names)))
    usable = (f for f in features if f and set(sources(f)) <= {"load", *needed})
    return tuple(dict.fromkeys(usable))[:count] or plan.recipe(designs[0]).features[:count]


def _fit_scales(days: DailyForecasts, slots: Integers) -> Scales:
    """Compute each slot's input means, input gains (1 / deviation) and mean absolute error."""
    values = np.concatenate([days.inputs, (days.frozen / days.size)[..., None]], axis=-1)
    errors = np.abs(days.actual - days.frozen) / days.size
    values, errors = values[:, : len(slots)], errors[:, : len(slots)]
    known, values = np.isfinite(errors), np.nan_to_num(values)
    centres, spreads, sizes = [], [], []
    for slot in range(slots.max() + 1):
        cells = known & (slots == slot)
        centres.append(values[cells].mean(axis=0))
        spreads.append(values[cells].std(axis=0))
        sizes.append(errors[cells].mean())
    # An input that hardly varies at one hour, such as sunshine at dawn, must not be blown up.
    spread = np.maximum(spreads, 0.25 * values[known].std(axis=0))
    gains = np.where(np.array(spreads) > 1e-9, 1 / np.maximum(spread, 1e-9), 0.0)
    return Scales(centres=np.array(centres), gains=gains, errors=np.maximum(sizes, 1e-6))
