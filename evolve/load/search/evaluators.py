"""The engine's two evaluators for load: one trains networks, and one solves linear designs."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from evolve.ga.journal import Journal
from evolve.ga.method import Proposal
from evolve.ga.stage import Batch
from evolve.ga.stopping import seconds_left
from evolve.load.forecast.candidate import Candidate
from evolve.load.search.ensemble import HeldOutForecasts
from evolve.load.search.fitness import (
    Incumbent,
    Problem,
    QuickScoring,
    Scoring,
    score,
    score_quickly,
)
from evolve.load.search.trial import QuickBatch, QuickTrial, Status, Trial, TrialKey, TrialStage

MIN_QUICK_SCORINGS = 8
"""A task holds at least this many, since one takes less time than sending it to a worker."""


@dataclass(frozen=True)
class NetworkEvaluator:
    """Trains each design on every fold, in a task of its own, and keeps its held-out forecasts."""

    journal: Journal[Trial]
    problem: Problem
    held_out: HeldOutForecasts
    method: str
    """The name of the method, which each trial records."""
    stage: TrialStage = "search"
    prunes: bool = False
    """Whether a design that loses clearly on its first fold is spared the other folds."""
    folds: int | None = None
    """Designs are scored on only this many folds, if it is given."""

    def key(self, proposal: Proposal[Candidate]) -> TrialKey:
        return TrialKey(proposal.candidate, proposal.repeat, self.stage)

    def results(self, line: Trial) -> list[tuple[Hashable, Trial]]:
        return [(line.key, line)]

    def evaluate(self, batch: Batch[Candidate, Trial]) -> Iterator[Trial]:
        proposals, deadline = list(batch.proposals), batch.deadline
        if deadline is None:  # start the longest first, so that the workers finish together
            proposals.sort(key=lambda proposal: -self.problem.plan.parameters(proposal.candidate))
        incumbent = _incumbent(batch.earlier) if self.prunes else None
        # However short the time limit, each method gets one result.
        has_result = any(
            t.method == self.method and t.mse is not None for t in batch.cache.values()
        )
        tasks = (
            Scoring(
                self.key(proposal),
                incumbent,
                seconds_left(deadline),
                not (has_result or at),
                self.folds,
            )
            for at, proposal in enumerate(proposals)
        )
        for at, result in batch.workers.map(score, tasks, paced=deadline is not None):
            if result is None:
                continue
            key = self.key(proposals[at])
            trial = Trial(
                method=self.method,
                generation=batch.generation if key.is_brief else None,
                bits=proposals[at].bits,
                seed=key.seed(self.problem.settings.seed),
                parameters=self.problem.plan.parameters(key.candidate),
                folds=self.folds,
                **key._asdict(),
                **result.fields,
            )
            if result.forecasts is not None:
                self.held_out.save(trial, result.forecasts)
            yield trial


def _incumbent(trials: Sequence[Trial]) -> Incumbent | None:
    complete = [
        Incumbent(trial.first_fold_mse, trial.mse)
        for trial in trials
        if trial.status is Status.OK and trial.first_fold_mse and trial.mse
    ]
    return min(complete, key=lambda incumbent: incumbent.mse, default=None)


@dataclass(frozen=True)
class QuickEvaluator:
    """Scores linear designs by their quick fitness, and journals a whole generation as one line."""

    journal: Journal[QuickBatch]
    with_all_inputs: Candidate
    """The design whose cross-products serve every other."""
    next_stage_began: int | None
    """The first generation of the next stage, if an earlier attempt at this run got that far."""

    def key(self, proposal: Proposal[Candidate]) -> str:
        return f"{int(proposal.bits or '0', 2):x}"

    def results(self, line: QuickBatch) -> Iterator[tuple[Hashable, QuickTrial]]:
        for key, mse, error in zip(line.chromosomes, line.mse, line.error, strict=True):
            yield key, QuickTrial(line.generation, mse, error)

    def evaluate(self, batch: Batch[Candidate, QuickTrial]) -> Iterator[QuickBatch]:
        left = seconds_left(batch.deadline)
        is_late = bool(batch.earlier) and left is not None and left <= 0
        # A resumed run must end this stage where the time limit ended it the first time.
        if is_late or batch.generation == self.next_stage_began:
            return
        candidates = [proposal.candidate for proposal in batch.proposals]
        size = max(MIN_QUICK_SCORINGS, -(-len(candidates) // batch.workers.count))
        tasks = [
            QuickScoring(self.with_all_inputs, candidates[at : at + size])
            for at in range(0, len(candidates), size)
        ]
        done = dict(batch.workers.map(score_quickly, tasks))
        mses, errors = zip(*chain.from_iterable(done[at] for at in sorted(done)), strict=True)
        chromosomes = tuple(map(self.key, batch.proposals))
        yield QuickBatch(
            generation=batch.generation, chromosomes=chromosomes, mse=mses, error=errors
        )
