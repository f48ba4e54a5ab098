"""Ensemble selection, from the forecasts that each trial made for the held-out folds."""

import io
import math
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path

import numpy as np

from evolve import storage
from evolve.ga.stopping import seconds_left
from evolve.load.search.fitness import Problem, Scoring, score
from evolve.load.search.ranking import RankedCandidate
from evolve.load.search.trial import Status, Trial
from evolve.workers.pool import Workers
from nets.arrays import Floats

MAX_CONSIDERED = 200
"""An ensemble is chosen from this many of the fittest designs, which bounds the memory."""


class HeldOutForecasts:
    """Each trial's forecasts for the folds, kept in a folder as one file for each trial."""

    def __init__(self, folder: Path, problem: Problem, workers: Workers[Problem]) -> None:
        self._folder, self.problem, self._workers = folder, problem, workers
        self._loaded: dict[int, Floats | None] = {}

    def save(self, trial: Trial, forecasts: Floats) -> None:
        buffer = io.BytesIO()
        np.save(buffer, forecasts.astype(np.float32), allow_pickle=False)
        storage.write(self._path(trial), buffer.getvalue())

    def mean(self, trials: Sequence[Trial]) -> Floats | None:
        """Return the mean of those trials' forecasts that are at hand, or None if none is."""
        known = [each for trial in trials if (each := self._load(trial)) is not None]
        return np.asarray(np.mean(known, axis=0, dtype=np.float64)) if known else None

    def recover(self, trials: Sequence[Trial], deadline: float | None = None) -> None:
        """Train again, from its seed, each trial whose forecasts are missing from the folder."""
        missing = [trial for trial in trials if self._load(trial) is None]
        tasks = (
            Scoring(trial.key, None, seconds_left(deadline), folds=trial.folds) for trial in missing
        )
        for at, result in self._workers.map(score, tasks, paced=deadline is not None):
            if result and result.forecasts is not None:
                self._loaded[missing[at].seed] = result.forecasts

    def on_every_fold(self, trials: Sequence[Trial], deadline: float | None) -> list[Floats]:
        """Return the trials' forecasts for all the folds, as far as there is time to make them."""
        self.recover([trial for trial in trials if trial.folds is None], deadline)
        forecasts = [None if trial.folds else self.mean([trial]) for trial in trials]
        partial = [at for at, trial in enumerate(trials) if trial.folds]
        # The first is made however late it is, or else the model would have no interval.
        tasks = (Scoring(trials[at].key, None, seconds_left(deadline), not at) for at in partial)
        for at, result in self._workers.map(score, tasks, paced=deadline is not None):
            if result and result.forecasts is not None:
                forecasts[partial[at]] = result.forecasts.astype(np.float64)
        return [each for each in forecasts if each is not None]

    def _load(self, trial: Trial) -> Floats | None:
        if self._loaded.get(trial.seed) is None:
            try:
                self._loaded[trial.seed] = np.load(self._path(trial), allow_pickle=False)
            except (OSError, ValueError, EOFError):
                return None
        return self._loaded[trial.seed]

    def _path(self, trial: Trial) -> Path:
        return self._folder / f"{trial.seed}.npy"


def select_ensemble(
    ranked: Sequence[RankedCandidate],
    size: int,
    held_out: HeldOutForecasts,
    greedy: bool,
    max_parameters: float = math.inf,
    trust: float = 1.0,
) -> list[RankedCandidate]:
    """Return an ensemble chosen by `greedy_selection`, or else simply the fittest designs.

    Its members together have no more than `max_parameters`. They are compared on the folds that
    all of them were scored on.
    """
    parameters = {each: held_out.problem.plan.parameters(each.candidate) for each in ranked}
    ranked = [each for each in ranked if parameters[each] <= max_parameters]
    complete = [each for each in ranked if all(t.status is Status.OK for t in each.trials)]
    complete = complete[:MAX_CONSIDERED] if greedy else []
    held_out.recover([trial for each in complete for trial in each.trials])
    means = {each: mean for each in complete if (mean := held_out.mean(each.trials)) is not None}
    if not means:
        totals = accumulate(parameters[each] for each in ranked[:size])
        return list(ranked[: sum(total <= max_parameters for total in totals)])
    actual = held_out.problem.actual[: min(map(len, means.values()))]
    scored = np.isfinite(actual)
    errors = [mean[: len(actual)][scored] - actual[scored] for mean in means.values()]
    if max_parameters == math.inf:
        return [list(means)[at] for at in greedy_selection(errors, size, trust)]
    costs = [parameters[each] / max_parameters for each in means]
    return [list(means)[at] for at in best_within_budget(errors, size, costs)]


def best_within_budget(errors: Sequence[Floats], size: int, costs: Sequence[float]) -> list[int]:
    """Return the ensemble with the lowest MSE found, among those whose `costs` sum to at most 1.

    The best design may use up the budget where several smaller ones would do better. So for each
    number of members n, selection is run among the designs that cost at most 1 / n.
    """
    ensembles = []
    for count in range(1, size + 1):
        if cheap := [at for at, cost in enumerate(costs) if cost <= 1 / count]:
            chosen = greedy_selection([errors[at] for at in cheap], count)
            ensembles.append([cheap[at] for at in chosen])
    mses = [np.mean(np.mean([errors[at] for at in each], axis=0) ** 2) for each in ensembles]
    return ensembles[int(np.argmin(mses))]


def greedy_selection(errors: Sequence[Floats], size: int, trust: float = 1.0) -> list[int]:
    """Return positions in `errors`: each in turn the one that most lowers the ensemble's MSE.

    That MSE is the members' mean MSE less their spread around their mean (Krogh and Vedelsby,
    1995). A `trust` below 1 scales the first part down, and so favours designs that differ.

    With G[i, j] the inner product of two designs' errors, adding design k as the nth member gives
    an MSE of (G[k, k] + 2 sum(G[k, m] for each member m)) / n^2, but for a constant.
    """
    matrix = np.array(errors, np.float64)
    products = matrix @ matrix.T
    own, shared = products.diagonal(), np.zeros(len(errors))
    members: list[int] = []
    for count in range(1, min(size, len(errors)) + 1):
        costs = (own + 2 * shared) / count**2 - (1 - trust) * own / count
        costs[members] = np.inf
        members.append(int(costs.argmin()))
        shared += products[members[-1]]
    return members
