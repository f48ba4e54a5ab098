"""The tasks that run in the workers: scoring a design on the held-out folds, and retraining it.

A design's fitness is 1/MSE of its forecasts for those folds.
"""

import math
import time
from dataclasses import dataclass, field
from functools import cached_property
from statistics import mode
from typing import Any, NamedTuple

import numpy as np

from evolve.load.features.timeline import Timeline
from evolve.load.forecast.candidate import Candidate
from evolve.load.forecast.engine import Member, issue
from evolve.load.forecast.folds import Fold, make_folds
from evolve.load.forecast.measures import measures
from evolve.load.forecast.recipe import Recipe
from evolve.load.forecast.training import Trained, train
from evolve.load.search.plan import Plan
from evolve.load.search.quick_fitness import LinearNetworks, QuickScore
from evolve.load.search.trial import SMALLEST_MSE, Status, TrialKey
from evolve.spec import Train
from nets import DivergenceError, Network, Stop
from nets.arrays import Floats, Integers
from nets.stopping import Limits
from nets.trainers import TRAINERS

LARGEST_FORECAST = 1e30
"""A larger forecast counts as a divergence, since forecasts are stored in float32."""
ADAM_ROWS_FACTOR = 5
"""A brief training by AdamW gets this many times `search_rows`, for all hours together."""
GRACE_SECONDS = 0.5
"""A training that the run cannot do without gets this long, even after the time limit."""


@dataclass(frozen=True, eq=False)
class Problem:
    """The data that each worker is sent once. In a search, it ends before the test period."""

    timeline: Timeline
    plan: Plan
    settings: Train
    _linear: dict[Candidate, LinearNetworks] = field(default_factory=dict, init=False)
    trained: Trained = field(default_factory=dict, init=False)
    """Many children share their linear networks, or their deep one, with an earlier design."""

    @cached_property
    def folds(self) -> list[Fold]:
        return make_folds(self.timeline, self.plan.features, self.settings, self.plan.most_origins)

    def linear_networks(self, with_all_inputs: Candidate) -> LinearNetworks:
        if with_all_inputs not in self._linear:
            self._linear[with_all_inputs] = LinearNetworks(
                self.timeline, self.plan, self.settings, with_all_inputs
            )
        return self._linear[with_all_inputs]

    @property
    def origins(self) -> Integers:
        return np.concatenate([fold.origins for fold in self.folds])

    @cached_property
    def actual(self) -> Floats:
        return np.concatenate([fold.actual for fold in self.folds])


class Incumbent(NamedTuple):
    """The scores of the best earlier trial, against which a new one may be pruned."""

    first_fold_mse: float
    mse: float


class Scoring(NamedTuple):
    """The task of training and scoring one design."""

    key: TrialKey
    incumbent: Incumbent | None = None
    seconds: float | None = None
    """The time allowed. It is a duration because a cluster's clocks may disagree."""
    required: bool = False
    """Whether a training that is cut short still counts."""
    folds: int | None = None
    """The design is scored on this many of the first folds, or by default on all."""


class Score(NamedTuple):
    fields: dict[str, Any]
    """The fields of the `Trial` that the worker knows."""
    forecasts: Floats | None = None
    """The forecasts for the folds that were scored, or None if the trial failed or was pruned."""


class QuickScoring(NamedTuple):
    with_all_inputs: Candidate
    candidates: list[Candidate]


class Retraining(NamedTuple):
    candidate: Candidate
    epochs: int
    seed: int
    seconds: float | None = None


def score(problem: Problem, task: Scoring) -> Score | None:
    """Train and score a design on each fold. Return None if time runs out first."""
    started = time.perf_counter()
    if task.seconds is not None and task.seconds <= 0 and not task.required:
        return None
    try:
        result = _score(problem, task, _deadline(task.seconds, GRACE_SECONDS * task.required))
    except (ArithmeticError, ValueError, MemoryError) as error:
        result = Score({"status": Status.FAILED, "reason": str(error) or type(error).__name__})
    if result is not None:
        result.fields["seconds"] = round(time.perf_counter() - started, 4)
    return result


def score_quickly(problem: Problem, task: QuickScoring) -> list[QuickScore]:
    return list(map(problem.linear_networks(task.with_all_inputs).score, task.candidates))


def retrain(problem: Problem, task: Retraining) -> Member | None:
    """Train a design on every row of the timeline. Return None if the training diverges."""
    timeline, settings = problem.timeline, problem.settings
    limits = Limits(task.epochs, settings.goal, deadline=_deadline(task.seconds, GRACE_SECONDS))
    recipe, rows = problem.plan.recipe(task.candidate), np.arange(len(timeline))
    try:
        return train(
            task.candidate,
            recipe,
            timeline,
            rows,
            limits,
            settings.precision,
            task.seed,
            None,
            problem.trained,
        )
    except DivergenceError:
        return None


def _deadline(seconds: float | None, least: float) -> float | None:
    return None if seconds is None else time.time() + max(seconds, least)


def _score(problem: Problem, task: Scoring, deadline: float | None) -> Score | None:
    networks: list[Network] = []
    forecasts = []
    fields: dict[str, Any] = {"status": Status.OK}
    recipe = problem.plan.recipe(task.key.candidate)
    folds = problem.folds[: task.folds]
    for fold in folds:
        member = _train_on(problem, recipe, fold, task.key, deadline)
        networks += [member.deep] if member.deep else member.networks
        if networks[-1].stop is Stop.DEADLINE and not task.required:
            return None
        with np.errstate(over="ignore", invalid="ignore"):
            forecasts.append(issue([member], problem.timeline, fold.origins))
        if not (np.abs(forecasts[-1][np.isfinite(fold.actual)]) < LARGEST_FORECAST).all():
            raise DivergenceError("its forecasts grew without bound")
        if len(forecasts) == 1:
            first = fields["first_fold_mse"] = _mse(fold.actual, forecasts[0])
            prune = problem.settings.prune if len(folds) > 1 else None
            if task.incumbent and prune and first > prune * task.incumbent.first_fold_mse:
                estimate = task.incumbent.mse * first / task.incumbent.first_fold_mse
                fields |= {"status": Status.PRUNED, "mse": estimate}
                break
    held_out = None
    if fields["status"] is Status.OK:
        errors = measures(
            np.concatenate([fold.actual for fold in folds]), np.concatenate(forecasts)
        )
        fields |= {name: errors[name] for name in ("mape", "wmape") if math.isfinite(errors[name])}
        fields["mse"] = max(errors["mse"], SMALLEST_MSE)
        held_out = (
            np.concatenate(forecasts).clip(-LARGEST_FORECAST, LARGEST_FORECAST).astype(np.float32)
        )
    fields["fitness"] = 1 / fields["mse"]
    # All the data bears more training than any fold, so retraining follows the longest.
    fields["epochs"] = max(network.epochs for network in networks)
    fields["stop"] = mode(network.stop.value for network in networks)
    return Score(fields, held_out)


def _mse(actual: Floats, forecasts: Floats) -> float:
    return max(float(np.nanmean((forecasts - actual) ** 2)), SMALLEST_MSE)


def _train_on(
    problem: Problem, recipe: Recipe, fold: Fold, key: TrialKey, deadline: float | None
) -> Member:
    settings, candidate = problem.settings, key.candidate
    rows, held_out, epochs = fold.train, fold.held_out, settings.epochs
    by_adam, most_rows = TRAINERS[candidate.trainer].minibatches, settings.search_rows
    if by_adam:
        epochs, most_rows = settings.adam_epochs or epochs, ADAM_ROWS_FACTOR * most_rows
    else:
        most_rows *= candidate.blocks
    if key.is_brief:
        # Only these trainers get far enough in a few epochs to rank designs.
        if settings.search_epochs and candidate.trainer in ("lm", "lbfgs", "adam"):
            epochs = min(-(-epochs // 2) if by_adam else epochs, settings.search_epochs)
        if candidate.has_ar_errors and most_rows:  # its filter needs consecutive rows
            rows = rows[-2 * most_rows :]
        elif not candidate.is_recurrent and most_rows:
            stride = _stride(len(rows) / most_rows, problem.timeline.schedule.step.per_day)
            rows, held_out = rows[::stride], held_out[::stride]
    stops_early = settings.patience > 0 and settings.fitness != "training"
    return train(
        candidate,
        recipe,
        problem.timeline,
        rows,
        Limits(epochs, settings.goal, max(settings.patience, 1), deadline),
        settings.precision,
        key.training_seed(settings),
        held_out if stops_early else None,
        problem.trained,
    )


def _stride(wanted: float, per_day: int) -> int:
    """Return the stride nearest to `wanted` that still visits every time of day."""
    coprime = (n for n in range(1, 2 * math.ceil(wanted) + 12) if math.gcd(n, per_day) == 1)
    return min(coprime, key=lambda n: abs(math.log(n / wanted)))
