"""Scoring a candidate: 1/MSE of its forecasts on the held-out folds. This runs in the workers."""

import math
import time
from dataclasses import dataclass, field
from functools import cached_property
from statistics import mode
from typing import Any, NamedTuple

import numpy as np

from evolve.features.timeline import Timeline
from evolve.forecast.candidate import Candidate, train
from evolve.forecast.engine import Member, issue
from evolve.forecast.folds import Fold, make_folds
from evolve.forecast.recipe import Recipe
from evolve.objective.plan import Plan
from evolve.objective.quick import LinearNetworks, QuickScore
from evolve.objective.trial import SMALLEST_MSE, Key, Status
from evolve.spec import Train
from evolve.stats.measures import measures
from nets import DivergenceError, Network, Stop
from nets.arrays import Floats, Integers
from nets.stopping import Limits

LARGEST_FORECAST = 1e30
"""Forecasts are stored in float32."""
GRACE_SECONDS = 0.5
"""However late it is, a training that the run cannot do without gets this long."""


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a worker is given. In a search, the timeline ends before the test period."""

    timeline: Timeline
    plan: Plan
    settings: Train
    _linear: dict[Candidate, LinearNetworks] = field(default_factory=dict, init=False)

    @cached_property
    def folds(self) -> list[Fold]:
        return make_folds(self.timeline, self.plan.features, self.settings, self.plan.most_origins)

    def linear_networks(self, widest: Candidate) -> LinearNetworks:
        if widest not in self._linear:
            self._linear[widest] = LinearNetworks(self.timeline, self.plan, self.settings, widest)
        return self._linear[widest]

    @property
    def origins(self) -> Integers:
        return np.concatenate([fold.origins for fold in self.folds])

    @cached_property
    def actual(self) -> Floats:
        return np.concatenate([fold.actual for fold in self.folds])

    def cost(self, candidate: Candidate) -> int:
        """Grows with the time that a training takes."""
        inputs = sum(len(self.plan.groups[name]) for name in candidate.inputs)
        return candidate.shape(inputs).size * candidate.blocks


class Leader(NamedTuple):
    """The scores of the best earlier trial, which a clear loser is measured against."""

    first_fold_mse: float
    mse: float


class Scoring(NamedTuple):
    key: Key
    leader: Leader | None = None
    seconds: float | None = None
    """How long it may take. A time of day would mean another moment on another machine."""
    required: bool = False
    """Whether a training that is cut short still counts."""


class Score(NamedTuple):
    fields: dict[str, Any]
    """Of a Trial."""
    forecasts: Floats | None = None
    """For all the folds; None if it failed or was dropped."""


class QuickScoring(NamedTuple):
    widest: Candidate
    candidates: list[Candidate]


class Retraining(NamedTuple):
    candidate: Candidate
    epochs: int
    seed: int
    seconds: float | None = None


def score(problem: Problem, task: Scoring) -> Score | None:
    """None if time ran out."""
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
    return list(map(problem.linear_networks(task.widest).score, task.candidates))


def retrain(problem: Problem, task: Retraining) -> Member | None:
    """On every row of the timeline. None if it diverges."""
    timeline, settings = problem.timeline, problem.settings
    limits = Limits(task.epochs, settings.goal, deadline=_deadline(task.seconds, GRACE_SECONDS))
    recipe, rows = problem.plan.recipe(task.candidate), np.arange(len(timeline))
    try:
        return train(task.candidate, recipe, timeline, rows, limits, settings.precision, task.seed)
    except DivergenceError:
        return None


def _deadline(seconds: float | None, least: float) -> float | None:
    return None if seconds is None else time.time() + max(seconds, least)


def _score(problem: Problem, task: Scoring, deadline: float | None) -> Score | None:
    networks: list[Network] = []
    forecasts = []
    fields: dict[str, Any] = {"status": Status.OK}
    recipe = problem.plan.recipe(task.key.candidate)
    for fold in problem.folds:
        member = _train_on(problem, recipe, fold, task.key, deadline)
        networks += member.networks
        if networks[-1].stop is Stop.DEADLINE and not task.required:
            return None
        with np.errstate(over="ignore", invalid="ignore"):
            forecasts.append(issue([member], problem.timeline, fold.origins))
        if not (np.abs(forecasts[-1][np.isfinite(fold.actual)]) < LARGEST_FORECAST).all():
            raise DivergenceError("its forecasts grew without bound")
        if len(forecasts) == 1:
            first = fields["first_fold_mse"] = _mse(fold.actual, forecasts[0])
            bar = problem.settings.prune * (task.leader.first_fold_mse if task.leader else 0)
            if task.leader and 0 < bar < first and len(problem.folds) > 1:
                estimate = task.leader.mse * first / task.leader.first_fold_mse
                fields |= {"status": Status.PRUNED, "mse": estimate}
                break
    held_out = None
    if fields["status"] is Status.OK:
        found = measures(problem.actual, np.concatenate(forecasts))
        fields |= {name: found[name] for name in ("mape", "wmape") if math.isfinite(found[name])}
        fields["mse"] = max(found["mse"], SMALLEST_MSE)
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
    problem: Problem, recipe: Recipe, fold: Fold, key: Key, deadline: float | None
) -> Member:
    settings, candidate = problem.settings, key.candidate
    rows, held_out, epochs = fold.train, fold.held_out, settings.epochs
    if key.stage == "search":
        # Only these get far enough in a few epochs for them to say much.
        if candidate.trainer in ("lm", "lbfgs"):
            epochs = min(epochs, settings.search_epochs or epochs)
        if candidate.kind == "feedforward" and settings.search_rows:
            wanted = len(rows) / candidate.blocks / settings.search_rows
            stride = _stride(wanted, problem.timeline.schedule.step.per_day)
            rows, held_out = rows[::stride], held_out[::stride]
    stops_early = settings.patience > 0 and settings.fitness != "training"
    return train(
        candidate,
        recipe,
        problem.timeline,
        rows,
        Limits(epochs, settings.goal, max(settings.patience, 1), deadline),
        settings.precision,
        key.seed(settings.seed),
        held_out if stops_early else None,
    )


def _stride(wanted: float, per_day: int) -> int:
    """The nearest stride that still visits every time of day."""
    coprime = (n for n in range(1, 2 * math.ceil(wanted) + 12) if math.gcd(n, per_day) == 1)
    return min(coprime, key=lambda n: abs(math.log(n / wanted)))
