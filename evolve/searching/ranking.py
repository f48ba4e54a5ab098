"""Candidates in order of fitness, from the journal alone."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from evolve.forecast.candidate import Candidate
from evolve.searching.genome import GENES
from evolve.searching.trial import Status, Trial
from evolve.spec import Spec

CONTENDER = 2.0
"""A network within this factor of the best MSE may be a finalist for being different."""
APART = 6
"""Networks that differ in fewer genes than this are near twins."""


@dataclass(frozen=True)
class Standing:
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


def finalists(trials: Sequence[Trial], spec: Spec, method: str) -> list[Standing]:
    """The best of the search stage, chosen to differ from one another.

    A GA's best are near twins that owe their places partly to the same luck, and whose errors
    would not cancel in an ensemble. So the ways of modelling load take turns, and twins wait.
    Each way also sends its best network with all the inputs, which brief training undersells.
    """
    searched, count = _searched(trials, spec, method), spec.train.finalists or 0
    if method == "grid":  # beside a GA it needs more than two only to form an ensemble
        beside = method != spec.space.method and not spec.grid.ensemble
        return searched[: min(count, 2) if beside else count]
    contenders = [s for s in searched if s.mse <= CONTENDER * searched[0].mse]
    chosen = searched[:1]
    if offered := set(spec.space.inputs or ()):
        complete = [s for s in contenders if offered <= set(s.candidate.inputs)]
        for load in spec.space.load:
            best = [s for s in complete if s.candidate.load == load][:1]
            chosen += [standing for standing in best if standing not in chosen]
    while len(chosen) < count:
        turns = Counter(standing.candidate.load for standing in chosen)
        apart = [s for s in contenders if all(_distance(s, other) >= APART for other in chosen)]
        if not apart:
            break
        chosen.append(min(apart, key=lambda standing: turns[standing.candidate.load]))
    chosen += [standing for standing in searched[: 2 * count] if standing not in chosen]
    return chosen[:count]


def _distance(first: Standing, second: Standing) -> int:
    """The number of genes in which two candidates differ."""
    one, other = first.candidate, second.candidate
    settings = sum(getattr(one, name) != getattr(other, name) for name in GENES)
    return settings + len(set(one.inputs) ^ set(other.inputs))


def ranking(trials: Sequence[Trial], spec: Spec, method: str) -> list[Standing]:
    """Finalists by their second scores, then the rest by their first."""
    final = _grouped([trial for trial in trials if trial.stage == "final"])
    again = {
        standing.candidate: Standing(final[standing.candidate])
        for standing in finalists(trials, spec, method)
        if len(final.get(standing.candidate, ())) == spec.train.final_repeats
    }
    rest = [s for s in _searched(trials, spec, method) if s.candidate not in again]
    sound = [standing for standing in again.values() if math.isfinite(standing.mse)]
    return sorted(sound, key=Standing.order) + rest


def _searched(trials: Sequence[Trial], spec: Spec, method: str) -> list[Standing]:
    own = [t for t in trials if t.stage == "search" and t.method == method and t.mse is not None]
    groups = list(_grouped(own).values())
    if spec.grid.keep == "best":
        groups = [(max(group, key=lambda trial: trial.fitness),) for group in groups]
    return sorted(map(Standing, groups), key=Standing.order)


def _grouped(trials: Sequence[Trial]) -> dict[Candidate, tuple[Trial, ...]]:
    groups: dict[Candidate, tuple[Trial, ...]] = defaultdict(tuple)
    for trial in sorted(trials, key=lambda trial: trial.repeat):
        groups[trial.candidate] += (trial,)
    return dict(groups)
