"""Ensemble selection, from the forecasts that each trial made for the held-out folds."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from evolve import storage
from evolve.ga.stopping import seconds_left
from evolve.objective.fitness import Problem, Scoring, score
from evolve.objective.ranking import RankedCandidate
from evolve.objective.trial import Status, Trial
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
        tasks = (Scoring(trial.key, None, seconds_left(deadline)) for trial in missing)
        for at, result in self._workers.map(score, tasks, paced=deadline is not None):
            if result and result.forecasts is not None:
                self._loaded[missing[at].seed] = result.forecasts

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
    ranked: Sequence[RankedCandidate], size: int, held_out: HeldOutForecasts, greedy: bool
) -> list[RankedCandidate]:
    """Return an ensemble chosen by `greedy_selection`, or else simply the fittest designs."""
    if not greedy:
        return list(ranked[:size])
    complete = [each for each in ranked if all(t.status is Status.OK for t in each.trials)]
    complete = complete[:MAX_CONSIDERED]
    held_out.recover([trial for each in complete for trial in each.trials])
    actual = held_out.problem.actual
    scored = np.isfinite(actual)
    means = {each: mean for each in complete if (mean := held_out.mean(each.trials)) is not None}
    if not means:
        return list(ranked[:size])
    errors = [mean[scored] - actual[scored] for mean in means.values()]
    return [list(means)[at] for at in greedy_selection(errors, size)]


def greedy_selection(errors: Sequence[Floats], size: int) -> list[int]:
    """Return positions in `errors`: each in turn the one that most lowers the ensemble's MSE.

    With G[i, j] the inner product of two designs' errors, the ensemble's summed error has the
    squared length sum(G[i, j]) over all its pairs. So adding design k raises that by
    G[k, k] + 2 sum(G[k, m] for each member m).
    """
    matrix = np.array(errors, np.float64)
    products = matrix @ matrix.T
    rise = products.diagonal().copy()
    members = []
    for _ in range(min(size, len(errors))):
        members.append(int(rise.argmin()))
        rise += 2 * products[members[-1]]
        rise[members[-1]] = np.inf
    return members
