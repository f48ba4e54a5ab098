"""Quick scorings: sent to the workers in batches, and kept as a line for each generation."""

from collections.abc import Sequence
from itertools import chain

from evolve.objective.fitness import Problem, QuickScoring, score_quickly
from evolve.objective.genome import Genome
from evolve.objective.method import Proposal
from evolve.objective.trial import QuickBatch, Status, Trial
from evolve.runs import journal
from evolve.runs.folder import RunFolder
from evolve.workers.pool import Workers

SMALLEST_BATCH = 8


class QuickScores:
    def __init__(self, folder: RunFolder, genome: Genome, workers: Workers[Problem]) -> None:
        self._folder, self._workers, self._widest = folder, workers, genome.widest()
        self._known: dict[str, tuple[float, float | None, int]] = {}
        for batch in folder.quick_batches():
            self._keep(batch)

    def knows(self, proposals: Sequence[Proposal]) -> bool:
        return all(_packed(proposal) in self._known for proposal in proposals)

    def score(self, generation: int, proposals: Sequence[Proposal]) -> None:
        """Those that have no score yet."""
        new = {key: p.candidate for p in proposals if (key := _packed(p)) not in self._known}
        if not new:
            return
        candidates = list(new.values())
        size = max(SMALLEST_BATCH, -(-len(new) // self._workers.count))
        tasks = [
            QuickScoring(self._widest, candidates[at : at + size])
            for at in range(0, len(new), size)
        ]
        done = dict(self._workers.map(score_quickly, tasks))
        mses, errors = zip(*chain.from_iterable(done[at] for at in sorted(done)), strict=True)
        batch = QuickBatch(generation=generation, chromosomes=tuple(new), mse=mses, error=errors)
        journal.append(self._folder.quick_path, batch)
        self._keep(batch)

    def trial(self, proposal: Proposal) -> Trial:
        mse, error, generation = self._known[_packed(proposal)]
        return Trial(
            method=self._folder.spec.space.method,
            stage="quick",
            generation=generation,
            bits=proposal.bits,
            candidate=proposal.candidate,
            repeat=0,
            seed=0,
            status=Status.OK,
            mse=mse,
            fitness=1 / mse,
            seconds=0,
            mape=error,
        )

    def _keep(self, batch: QuickBatch) -> None:
        for key, mse, error in zip(batch.chromosomes, batch.mse, batch.error, strict=True):
            self._known[key] = mse, error, batch.generation


def _packed(proposal: Proposal) -> str:
    return f"{int(proposal.bits, 2):x}"
