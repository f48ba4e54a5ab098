"""Candidates in order of fitness, from the journal alone."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from evolve.forecast.candidate import Candidate
from evolve.objective.trial import Status, Trial
from evolve.spec import Spec


@dataclass(frozen=True)
class RankedCandidate:
    trials: tuple[Trial, ...]
    """Those that count for one candidate at one stage, in order of repeat."""

    @property
    def candidate(self) -> Candidate:
        return self.trials[0].candidate

    @property
    def mse(self) -> float:
        return fmean(trial.mse or math.inf for trial in self.trials)

    @property
    def epochs(self) -> int:
        return max(1, math.ceil(fmean(trial.epochs for trial in self.trials)))

    def order(self) -> tuple[bool, float, int]:
        first = self.trials[0]
        return first.status is Status.PRUNED, self.mse, first.seed

    def row(self) -> dict[str, Any]:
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
        } | self.candidate.model_dump(mode="json")


def ranking(
    trials: Sequence[Trial], spec: Spec, method: str, finalists: Sequence[Candidate]
) -> list[RankedCandidate]:
    """Finalists by their second scores, then the rest by their first."""
    final = _grouped([trial for trial in trials if trial.stage == "final"])
    again = {
        candidate: RankedCandidate(final[candidate])
        for candidate in finalists
        if len(final.get(candidate, ())) == spec.train.final_repeats
    }
    rest = [s for s in searched(trials, spec, method) if s.candidate not in again]
    sound = [standing for standing in again.values() if math.isfinite(standing.mse)]
    return sorted(sound, key=RankedCandidate.order) + rest


def places(spec: Spec, method: str) -> int:
    """A method's finalists. Beside a GA, the grid needs more than two only for an ensemble."""
    count = spec.train.finalists or 0
    return min(count, 2) if method != spec.space.method and not spec.grid.ensemble else count


def searched(trials: Sequence[Trial], spec: Spec, method: str) -> list[RankedCandidate]:
    """By their scores in the search stage."""
    own = [t for t in trials if t.stage == "search" and t.method == method and t.mse is not None]
    groups = list(_grouped(own).values())
    if spec.grid.keep == "best":
        groups = [(max(group, key=lambda trial: trial.fitness),) for group in groups]
    return sorted(map(RankedCandidate, groups), key=RankedCandidate.order)


def _grouped(trials: Sequence[Trial]) -> dict[Candidate, tuple[Trial, ...]]:
    groups: dict[Candidate, tuple[Trial, ...]] = defaultdict(tuple)
    for trial in sorted(trials, key=lambda trial: trial.repeat):
        groups[trial.candidate] += (trial,)
    return dict(groups)
