"""Designs in order of fitness, worked out from the journal alone."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from evolve.ga import pareto
from evolve.load.forecast.candidate import Candidate
from evolve.load.search.plan import Plan
from evolve.load.search.trial import Status, Trial
from evolve.spec import Spec

AR_EPOCHS_FACTOR = 2
"""Twice the epochs take 0.4% off the error of a design with AR errors: too little for a trial."""


@dataclass(frozen=True)
class RankedCandidate:
    """A design with the trials that its rank rests on."""

    trials: tuple[Trial, ...]
    """The design's trials in one stage, in order of repeat."""

    @property
    def candidate(self) -> Candidate:
        return self.trials[0].candidate

    @property
    def is_finalist(self) -> bool:
        return not self.trials[0].key.is_brief

    @property
    def mse(self) -> float:
        return fmean(trial.mse or math.inf for trial in self.trials)

    @property
    def epochs(self) -> int:
        """The epochs for which the design is trained once it is chosen."""
        tried = max(1, math.ceil(fmean(trial.epochs for trial in self.trials)))
        return AR_EPOCHS_FACTOR * tried if self.candidate.has_ar_errors else tried

    def sort_key(self) -> tuple[bool, float, int]:
        """Order by MSE, with pruned designs last and ties settled by the seed."""
        first = self.trials[0]
        return first.status is Status.PRUNED, self.mse, first.seed

    def row(self) -> dict[str, Any]:
        """Return the design's row in the leaderboard."""
        first = self.trials[0]
        mapes = [trial.mape for trial in self.trials if trial.mape is not None]
        return {
            "method": first.method,
            "stage": first.stage,
            "status": first.status.value,
            "fitness": 1 / self.mse,
            "mse": self.mse,
            "mape": fmean(mapes) if mapes else math.nan,
            "epochs": self.epochs,
            "parameters": first.parameters,
        } | self.candidate.model_dump(mode="json")


def final_ranking(
    trials: Sequence[Trial], spec: Spec, method: str, finalists: Sequence[Candidate]
) -> list[RankedCandidate]:
    """Rank a method's finalists by their full scorings, and then the rest by their brief ones."""
    final = _by_candidate([trial for trial in trials if not trial.key.is_brief])
    rescored = {
        candidate: RankedCandidate(final[candidate])
        for candidate in finalists
        if len(final.get(candidate, ())) == spec.train.final_repeats
    }
    rest = [each for each in search_ranking(trials, spec, method) if each.candidate not in rescored]
    sound = [each for each in rescored.values() if math.isfinite(each.mse)]
    return sorted(sound, key=RankedCandidate.sort_key) + rest


def search_ranking(trials: Sequence[Trial], spec: Spec, method: str) -> list[RankedCandidate]:
    """Rank a method's designs by their brief scorings. Those that failed are left out."""
    scored = [t for t in trials if t.key.is_brief and t.method == method and t.mse is not None]
    groups = list(_by_candidate(scored).values())
    if spec.grid.keep == "best":
        groups = [(max(group, key=lambda trial: trial.fitness),) for group in groups]
    return sorted(map(RankedCandidate, groups), key=RankedCandidate.sort_key)


def pareto_front(ranked: Sequence[RankedCandidate], plan: Plan) -> list[RankedCandidate]:
    """Return each design that has a lower MSE than every smaller one, from the smallest.

    The designs must have been scored alike, such as all briefly.
    """
    complete = [each for each in ranked if each.trials[0].status is Status.OK]
    aims = [(-plan.parameters(each.candidate), -each.mse) for each in complete]
    return [complete[at] for at in pareto.best_front(aims)]


def _by_candidate(trials: Sequence[Trial]) -> dict[Candidate, tuple[Trial, ...]]:
    groups: dict[Candidate, tuple[Trial, ...]] = defaultdict(tuple)
    for trial in sorted(trials, key=lambda trial: trial.repeat):
        groups[trial.candidate] += (trial,)
    return dict(groups)
