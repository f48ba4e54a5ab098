"""The loop that runs every stage of a search: ask, evaluate, tell."""

import time
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path
from typing import Any

from evolve.ga.generation_log import GenerationLog, summary_row
from evolve.ga.method import Candidate, Proposal
from evolve.ga.progress import Progress
from evolve.ga.stage import Batch, Evaluator, Generation, Result, Stage
from evolve.ga.stopping import Row, StopReason
from evolve.workers.pool import Workers


class Runner:
    """Runs stages. It owns the cache and the workers, and writes the journals and the log.

    A stopped search is resumed by running it again. Its methods make the same proposals as before,
    and the cache, which is filled from the journals, answers for those that were scored.
    """

    def __init__(
        self, workers: Workers[Any], log: GenerationLog | None, progress: Progress
    ) -> None:
        self._workers, self._log, self._progress = workers, log, progress
        self._caches: dict[Path, dict[Hashable, Any]] = {}

    def run(self, stages: Iterable[Stage[Any, Any]]) -> list[tuple[str, StopReason]]:
        """Run the stages in turn, and return the name of each with the reason why it stopped.

        A generator of stages can make each from the outcome of those before it.
        """
        return [(stage.name, self._run_stage(stage)) for stage in stages]

    def cache(self, evaluator: Evaluator[Candidate, Result]) -> dict[Hashable, Result]:
        """Return every result in the evaluator's journal, by key."""
        journal = evaluator.journal
        if (path := journal.path) not in self._caches:
            lines = journal.read()
            self._caches[path] = dict(pair for line in lines for pair in evaluator.results(line))
        return self._caches[path]

    def _run_stage(self, stage: Stage[Candidate, Result]) -> StopReason:
        self._progress.phase(stage.title, stage.generations)
        method, key = stage.method, stage.evaluator.key
        log = self._log if stage.describe else None
        first_number = len(log or ()) + 1
        so_far: dict[Hashable, Result] = {}
        rows: list[Row] = []
        proposals = method.ask()
        reason = None if proposals else StopReason.EXHAUSTED
        while reason is None:
            number, started = first_number + len(rows), time.perf_counter()
            latest = self._evaluate(stage, proposals, number, list(so_far.values()))
            so_far |= latest
            scored = [(each, latest[key(each)]) for each in proposals if key(each) in latest]
            if len(scored) == len(proposals):
                population = method.tell([result.aims for _, result in scored])
            elif scored and not rows:  # with nothing else to show, log a part of a generation
                population, reason = [proposal for proposal, _ in scored], StopReason.TIME_LIMIT
            else:
                if rows and log is not None:
                    log.mark_stopped(StopReason.TIME_LIMIT)
                return StopReason.TIME_LIMIT

            results = [so_far[key(member)] for member in population]
            generation = Generation(population, results, list(so_far.values()))
            trained = sum(result.generation == number for result in latest.values())
            columns, gene_shares = stage.describe(generation) if stage.describe else ({}, ())
            rows.append(summary_row(stage.name, number, generation, trained) | dict(columns))

            for rule in stage.stopping_rules:
                reason = reason or rule(rows)
            if reason is None and not (proposals := method.ask()):
                reason = StopReason.EXHAUSTED
            if log is not None:
                log.ancestry.add(stage, number, scored, population)
                seconds = time.perf_counter() - started
                self._progress.generation(log.add(rows[-1], gene_shares, seconds, reason))
        return reason

    def _evaluate(
        self,
        stage: Stage[Candidate, Result],
        proposals: Sequence[Proposal[Candidate]],
        generation: int,
        earlier: Sequence[Result],
    ) -> dict[Hashable, Result]:
        """Return the proposals' results by key, scoring new ones as far as there is time."""
        evaluator, cache = stage.evaluator, self.cache(stage.evaluator)
        distinct: dict[Hashable, Proposal[Candidate]] = {}
        for proposal in proposals:
            distinct.setdefault(evaluator.key(proposal), proposal)
        new = [proposal for key, proposal in distinct.items() if key not in cache]
        if not new:
            self._progress.advance(1)
            return {key: cache[key] for key in distinct}
        batch = Batch(new, generation, self._workers, stage.deadline, earlier, cache)
        for line in evaluator.evaluate(batch):
            evaluator.journal.append(line)
            finished = dict(evaluator.results(line))
            cache |= finished
            self._progress.advance(len(finished) / len(new))
        return {key: cache[key] for key in distinct if key in cache}
