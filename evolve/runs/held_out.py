"""The trials' forecasts for the folds, and the teams that are chosen by them."""

from collections.abc import Sequence

import numpy as np

from evolve.objective import team
from evolve.objective.fitness import Problem, Scoring, score
from evolve.objective.ranking import RankedCandidate
from evolve.objective.trial import Status, Trial
from evolve.runs.budget import seconds_left
from evolve.runs.folder import RunFolder
from evolve.workers.pool import Workers
from nets.arrays import Floats

POOL = 200
"""A team is chosen from so many of the fittest."""


class HeldOut:
    def __init__(self, folder: RunFolder, problem: Problem, workers: Workers[Problem]) -> None:
        self._folder, self._problem, self._workers = folder, problem, workers
        self._forecasts: dict[int, Floats | None] = {}

    def team(self, standings: Sequence[RankedCandidate], size: int) -> list[RankedCandidate]:
        """Those whose mean forecast has the lowest MSE; without `forecast.team`, the first."""
        if not self._folder.spec.forecast.team:
            return list(standings[:size])
        pool = [s for s in standings if all(t.status is Status.OK for t in s.trials)][:POOL]
        self.recover([trial for standing in pool for trial in standing.trials])
        actual = self._problem.actual
        scored = np.isfinite(actual)
        means = {s: mean for s in pool if (mean := self.mean(s.trials)) is not None}
        errors = [mean[scored] - actual[scored] for mean in means.values()]
        members = [list(means)[at] for at in team.choose(errors, size)] if errors else []
        return members or list(standings[:size])

    def mean(self, trials: Sequence[Trial]) -> Floats | None:
        """Of those of these trials' forecasts that are at hand."""
        known = [each for trial in trials if (each := self._of(trial)) is not None]
        return np.asarray(np.mean(known, axis=0, dtype=np.float64)) if known else None

    def recover(self, trials: Sequence[Trial], deadline: float | None = None) -> None:
        """Forecasts that the folder lacks can be had again from the trial's seed."""
        lacking = [trial for trial in trials if self._of(trial) is None]
        tasks = (Scoring(trial.key, None, seconds_left(deadline)) for trial in lacking)
        for at, result in self._workers.map(score, tasks, paced=deadline is not None):
            if result and result.forecasts is not None:
                self._forecasts[lacking[at].seed] = result.forecasts

    def _of(self, trial: Trial) -> Floats | None:
        if self._forecasts.get(trial.seed) is None:
            self._forecasts[trial.seed] = self._folder.held_out(trial.seed)
        return self._forecasts[trial.seed]
