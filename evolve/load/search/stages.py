"""A load search as a sequence of stages, which the engine's runner works through."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from evolve.errors import InputError
from evolve.ga.generation_log import GenerationLog
from evolve.ga.grid import FixedList
from evolve.ga.method import Proposal
from evolve.ga.progress import Progress
from evolve.ga.runner import Runner
from evolve.ga.stage import Stage
from evolve.ga.stopping import GenerationLimit, Stall, StoppingRule, StopReason
from evolve.load.forecast.candidate import Candidate
from evolve.load.search import log_rows, methods
from evolve.load.search.budget import Budget
from evolve.load.search.ensemble import HeldOutForecasts, select_ensemble
from evolve.load.search.evaluators import NetworkEvaluator, QuickEvaluator
from evolve.load.search.fitness import Problem
from evolve.load.search.folder import RunFolder
from evolve.load.search.grid_points import grid_search
from evolve.load.search.methods import StageSummary
from evolve.load.search.ranking import RankedCandidate, pareto_front, search_ranking
from evolve.load.search.trial import QuickTrial, Trial
from evolve.spec.search import GRID
from evolve.workers.pool import Pool, Workers

STALL_GAIN = 0.03
"""A fall in MSE of 3% is about 1.5% of the error, which is as much as a seed's luck."""
STALL_GENERATIONS = 2
CONTENDER_FACTOR, BRIEF_TRUST = 1.25, 0.3
"""Finalists come from the designs within this factor of the best MSE, mostly for their variety.

After brief scoring, the fittest are alike and owe their lead partly to luck. On earlier years of
three loads, this trust gave an ensemble with 1% less error than full trust did.
"""
HOPELESS_FACTOR = 1.5
"""A design with this many times the best MSE is not worth a full training, even to fill a place."""
BASELINE_FINALISTS = 2
"""A grid that only has to give its best design needs no more finalists than this."""


class LoadSearch:
    """The stages of one run: the quick stage, the networks, the grid, and the finalists."""

    def __init__(
        self,
        folder: RunFolder,
        problem: Problem,
        workers: Workers[Problem],
        progress: Progress,
        budget: Budget,
    ) -> None:
        self.folder, self.problem, self.workers = folder, problem, workers
        self.progress, self.budget = progress, budget
        self.held_out = HeldOutForecasts(folder.held_out_path, problem, workers)
        self.cut_short: set[str] = set()
        """The phases that the time limit ended."""
        self.quick_summary: StageSummary | None = None
        self._spec = folder.spec
        self._designs = methods.design_space(folder.spec, folder.plan)
        self._runner = Runner(
            workers, GenerationLog(folder.path, log_rows.LEADING_COLUMNS), progress
        )
        self._evaluator = partial(NetworkEvaluator, folder.journal, problem, self.held_out)
        self._describe = partial(
            log_rows.describe_network_generation, folder.spec, self._designs, self.held_out
        )

    @property
    def trials(self) -> list[Trial]:
        """Every trial of a network so far, whichever method asked for it."""
        return list(self._runner.cache(self._evaluator(self._spec.space.method)).values())

    def run(self) -> None:
        """Run the stages, or finish them if the journals already hold a part."""
        for name, reason in self._runner.run(self._stages()):
            if reason is StopReason.TIME_LIMIT:
                self.cut_short.add(name)
        if not self.folder.ranking():
            first = next(trial.reason for trial in self.trials if trial.reason)
            raise InputError(
                f"Every training failed; the first said: {first}. Change the settings and search "
                f"again. The trials are in {self.folder.journal.path}."
            )

    def _stages(self) -> Iterator[Stage[Candidate, Any]]:
        """Yield each stage once the one before it has run."""
        spec = self._spec
        if spec.space.is_grid_search:
            yield self._grid_stage(is_main=True)
        else:
            winners = (yield from self._quick_stage()) if spec.quick.enabled else []
            yield self._network_stage(winners)
            if spec.grid.enabled:
                yield self._grid_stage(is_main=False)
        finalists = {method: self._finalists(method) for method in spec.methods}
        self.folder.record_finalists(
            {method: [each.candidate for each in ranked] for method, ranked in finalists.items()}
        )
        for method, ranked in finalists.items():
            yield self._final_stage(method, ranked)

    def _quick_stage(self) -> Generator[Stage[Candidate, QuickTrial], None, list[Candidate]]:
        """Yield the quick stage, and return the winner of each island."""
        spec, plan, generations = self._spec, self.folder.plan, self._spec.quick.generations or 1
        designs = methods.quick_design_space(spec, plan, excluded=plan.unhelpful)
        islands = methods.quick_method(spec, designs)
        all_inputs = methods.quick_design_space(spec, plan).with_all_inputs()
        began = min(self.folder.trained_generations(), default=None)
        yield Stage(
            name="quick",
            title=f"{methods.method_names(spec.space.method).title}, quick stage",
            method=islands,
            evaluator=QuickEvaluator(self.folder.quick_journal, all_inputs, began),
            generations=generations,
            genes=designs.genes,
            stopping_rules=[GenerationLimit(generations)],
            deadline=self.budget.deadline("quick"),
            describe=partial(log_rows.describe_quick_generation, designs),
        )
        self.quick_summary = methods.summarise_quick_stage(spec, plan, islands)
        return self.quick_summary.winners

    def _network_stage(self, winners: Sequence[Candidate]) -> Stage[Candidate, Trial]:
        spec, generations = self._spec, self._spec.ga.generations or 1
        folds = spec.train.search_folds
        folds = folds if folds and folds < len(self.problem.folds) else None
        rules: list[StoppingRule] = [GenerationLimit(generations)]
        if spec.ga.stagnation:
            rules.append(Stall(("best_mse",), spec.ga.stagnation))
        if spec.ga.until_stalled:
            # After a quick stage the inputs are already chosen, so gains come early or not at all.
            patience = 1 if spec.quick.enabled else STALL_GENERATIONS
            rules.append(Stall(("best_mse", "ensemble_mse"), patience, STALL_GAIN))
        return Stage(
            name="search",
            title=methods.method_names(spec.space.method).title,
            method=methods.network_method(spec, self._designs, winners),
            # Small designs lose clearly, and a search for the front must keep them.
            evaluator=self._evaluator(spec.space.method, prunes=not spec.ga.pareto, folds=folds),
            generations=generations,
            genes=self._designs.genes,
            stopping_rules=rules,
            deadline=self.budget.deadline("search" if spec.grid.enabled else "grid"),
            describe=self._describe,
        )

    def _grid_stage(self, is_main: bool) -> Stage[Candidate, Trial]:
        """Return the grid as the run's own search, or as a baseline that stays out of the log."""
        grid = grid_search(self._designs, self._spec.grid)
        return Stage(
            name="search" if is_main else "grid",
            title=methods.method_names(GRID).title,
            method=grid,
            evaluator=self._evaluator(GRID),  # no pruning, since the grid's tables need every fold
            generations=grid.generations,
            deadline=self.budget.deadline("grid"),
            describe=self._describe if is_main else None,
        )

    def _finalists(self, method: str) -> list[RankedCandidate]:
        """Return a method's few fittest designs, an ensemble, and any front that is sought."""
        spec = self._spec
        count = spec.train.finalists or 0
        if method != spec.space.method and not spec.grid.ensemble:
            count = min(count, BASELINE_FINALISTS)
        ranked = search_ranking(self.trials, spec, method)
        contenders = [each for each in ranked if each.mse <= CONTENDER_FACTOR * ranked[0].mse]
        is_brief = any(trial.folds for each in contenders for trial in each.trials)
        # Beside designs with AR errors, the designs that differ most are simply worse.
        trust = BRIEF_TRUST if is_brief and not self._designs.niches else 1.0
        varied = select_ensemble(contenders, count, self.held_out, spec.forecast.team, trust=trust)
        hopeful = [each for each in ranked if each.mse < HOPELESS_FACTOR * ranked[0].mse]
        finalists = list(dict.fromkeys([*hopeful[:2], *varied, *hopeful]))[:count]
        if spec.ga.pareto and count and method == spec.space.method:
            finalists += pareto_front(ranked, self.folder.plan)
        return list(dict.fromkeys(finalists))

    def _final_stage(
        self, method: str, finalists: Sequence[RankedCandidate]
    ) -> Stage[Candidate, Trial]:
        proposals = [
            Proposal(finalist.candidate, finalist.trials[0].bits, repeat)
            for finalist in finalists
            for repeat in range(self._spec.train.final_repeats or 1)
        ]
        return Stage(
            name="final",
            title=f"{methods.method_names(method).title}, finalists",
            method=FixedList(proposals),
            evaluator=self._evaluator(method, "final"),
            generations=1,
            deadline=self.budget.deadline("final"),
        )


@contextmanager
def open_search(
    folder: RunFolder, pool: Pool, progress: Progress, budget: Budget
) -> Iterator[LoadSearch]:
    """Send the run's history to the pool's workers, and give the search that uses them."""
    problem = folder.problem()
    with pool.workers_for(problem) as workers:
        yield LoadSearch(folder, problem, workers, progress, budget)
