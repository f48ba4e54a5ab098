"""The one loop for every search method. It owns the cache, the workers and the journal."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

from evolve.errors import InputError
from evolve.objective import ranking, stages, variety
from evolve.objective.fitness import Leader, Problem, Scoring, score
from evolve.objective.genome import Genome
from evolve.objective.method import Method, Proposal
from evolve.objective.ranking import RankedCandidate
from evolve.objective.trial import Key, Stage, Status, Trial
from evolve.runs import journal
from evolve.runs.budget import Budget, seconds_left
from evolve.runs.folder import RunFolder
from evolve.runs.generation_log import GenerationLog
from evolve.runs.held_out import HeldOut
from evolve.runs.progress import Progress
from evolve.runs.quick_stage import QuickScores
from evolve.spec.search import Spec
from evolve.stats.measures import measures
from evolve.workers.pool import Pool, Workers

TITLES = {"ga": "Genetic search", "random": "Random search", "grid": "Trial-and-error grid"}
STALL_GENERATIONS = 2
STALL_GAIN = 0.03
"""A share of the MSE; about 1.5% of the error, which is as much as a seed's luck."""


class Runner:
    """A stopped run is resumed by running it again: the journal answers for what is done."""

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
        self.trials = {trial.key: trial for trial in folder.trials()}
        self.held_out = HeldOut(folder, problem, workers)
        self.cut_short: set[str] = set()
        self.lineage: stages.StageSummary | None = None

    def run(self) -> None:
        spec, plan = self.folder.spec, self.folder.plan
        own, grid = spec.space.method, stages.grid(spec, plan)
        log = GenerationLog(self.folder, Genome(spec.space, plan))
        if own != "grid":
            winners = []
            if spec.quick.enabled:
                self.explore(own, "quick", islands := stages.quick(spec, plan), log, "quick")
                winners = [proposal.candidate for proposal in islands.winners()]
                self.lineage = stages.lineage(spec, plan, islands)
            method = stages.networks(spec, plan, winners)
            self.explore(own, "search", method, log, "search" if grid else "grid")
        if grid:
            self.explore("grid", "search", grid, log if own == "grid" else None, "grid")
        self._score_finalists(list(dict.fromkeys([own, "grid"] if grid else [own])))
        if not self.folder.ranking():
            reason = next(trial.reason for trial in self.trials.values() if trial.reason)
            raise InputError(
                f"Every training failed; the first said: {reason}. Change the settings and search "
                f"again. The trials are in {self.folder.journal_path}."
            )

    def explore(
        self, name: str, stage: Stage, method: Method, log: GenerationLog | None, phase: str
    ) -> None:
        title = TITLES[name] + (", quick stage" if stage == "quick" else "")
        self.progress.phase(title, method.generations)
        leader, generation = None, len(log) if log is not None else 0
        seen: dict[Key, Trial] = {}
        lowest_mses: list[tuple[float, float]] = []
        while proposals := method.ask():
            generation += 1
            started = time.perf_counter()
            if stage == "quick":
                found = self._score_quickly(generation, proposals, may_stop=bool(seen))
            else:
                found = self._train(name, stage, generation, proposals, leader, phase)
            scored = [proposal for proposal in proposals if _key(proposal, stage) in found]
            trials = [found[_key(proposal, stage)] for proposal in scored]
            complete, is_first = len(scored) == len(proposals), not seen
            population = method.tell([trial.fitness for trial in trials]) if complete else scored
            seen |= found
            if log is not None and (complete or is_first):
                trained = sum(
                    (t.method, t.generation) == (name, generation) for t in found.values()
                )
                standing = [seen[_key(proposal, stage)] for proposal in population]
                team = self._team_so_far(list(seen.values()), name)
                row = log.add(population, standing, team, trained, time.perf_counter() - started)
                self.progress.generation(row)
                lowest_mses.append((row["best_mse"] or math.inf, team.get("mse", math.inf)))
            if not complete:
                return
            if name != "grid" and stage != "quick":  # the grid's tables need every fold of each
                leader = _leader(trials, leader)
                if _has_stalled(lowest_mses, self.folder.spec):
                    return

    def _score_quickly(
        self, generation: int, proposals: Sequence[Proposal], may_stop: bool
    ) -> dict[Key, Trial]:
        """None of them, if time has run out or the networks' stage has already begun."""
        if not self._quick.knows(proposals):
            left = seconds_left(self.budget.deadline("quick"))
            begun = any(
                t.generation == generation and t.method != "grid" for t in self.trials.values()
            )
            if begun or (may_stop and left is not None and left <= 0):
                self.cut_short.add("quick")
                return {}
            self._quick.score(generation, proposals)
        self.progress.advance(1)
        return {_key(proposal, "quick"): self._quick.trial(proposal) for proposal in proposals}

    @cached_property
    def _quick(self) -> QuickScores:
        genome = stages.quick_genome(self.folder.spec, self.folder.plan)
        return QuickScores(self.folder, genome, self.workers)

    def _team_so_far(self, trials: Sequence[Trial], method: str) -> dict[str, float]:
        """The held-out errors of the ensemble that these trials would give."""
        spec = self.folder.spec
        team = self.held_out.team(
            ranking.searched(trials, spec, method), spec.forecast.ensemble or 1
        )
        mean = self.held_out.mean([standing.trials[0] for standing in team])
        return {} if mean is None else measures(self.problem.actual, mean)

    def _score_finalists(self, names: list[str]) -> None:
        self.progress.phase("Scoring the finalists again", len(names))
        finalists = {name: self._finalists(name) for name in names}
        self.folder.record_finalists({n: [s.candidate for s in finalists[n]] for n in names})
        for name in names:
            proposals = [
                Proposal(standing.candidate, standing.trials[0].bits, repeat)
                for standing in finalists[name]
                for repeat in range(self.folder.spec.train.final_repeats or 1)
            ]
            self._train(name, "final", None, proposals, None, "final")

    def _finalists(self, method: str) -> list[RankedCandidate]:
        """The few fittest, which contend to be the best, and then a team."""
        spec, trials = self.folder.spec, list(self.trials.values())
        if not spec.forecast.team:
            return variety.finalists(trials, spec, method)
        searched, count = ranking.searched(trials, spec, method), ranking.places(spec, method)
        fittest = searched[: max(2, count // 4)]
        return list(dict.fromkeys([*fittest, *self.held_out.team(searched, count)]))[:count]

    def _train(
        self,
        method: str,
        stage: Stage,
        generation: int | None,
        proposals: Sequence[Proposal],
        leader: Leader | None,
        phase: str,
    ) -> dict[Key, Trial]:
        """Those that the journal does not hold yet are scored, as far as there is time."""
        unknown = {
            _key(p, stage): p for p in reversed(proposals) if _key(p, stage) not in self.trials
        }
        keys, deadline = list(reversed(unknown)), self.budget.deadline(phase)
        if deadline is None:  # start the longest first, so that the workers finish together
            keys.sort(key=lambda key: -self.problem.cost(key.candidate))
        has_result = any(t.method == method and t.mse is not None for t in self.trials.values())
        tasks = (
            Scoring(key, leader, seconds_left(deadline), not has_result and at == 0)
            for at, key in enumerate(keys)
        )
        for position, result in self.workers.map(score, tasks, paced=deadline is not None):
            self.progress.advance(1 / len(keys))
            if result is None:
                self.cut_short.add(phase)
                continue
            key = keys[position]
            trial = Trial(
                method=method,
                generation=generation,
                bits=unknown[key].bits,
                seed=key.seed(self.problem.settings.seed),
                **key._asdict(),
                **result.fields,
            )
            if result.forecasts is not None:
                self.folder.save_held_out(trial.seed, result.forecasts)
            journal.append(self.folder.journal_path, trial)
            self.trials[key] = trial
        self.progress.advance(not keys)
        wanted = (_key(proposal, stage) for proposal in proposals)
        return {key: self.trials[key] for key in wanted if key in self.trials}


@contextmanager
def running(folder: RunFolder, pool: Pool, progress: Progress, budget: Budget) -> Iterator[Runner]:
    problem = folder.problem()
    with pool.given(problem) as workers:
        yield Runner(folder, problem, workers, progress, budget)


def _key(proposal: Proposal, stage: Stage) -> Key:
    return Key(proposal.candidate, proposal.repeat, stage)


def _has_stalled(lowest_mses: Sequence[tuple[float, float]], spec: Spec) -> bool:
    """Neither the best design nor the team has gained much in the last few generations."""
    patience = 1 if spec.quick.enabled else STALL_GENERATIONS  # its inputs are already chosen
    if not spec.ga.until_stalled or len(lowest_mses) <= patience:
        return False
    pairs = zip(lowest_mses[-1], lowest_mses[-1 - patience], strict=True)
    return all(now >= (1 - STALL_GAIN) * before for now, before in pairs)


def _leader(trials: Sequence[Trial], earlier: Leader | None) -> Leader | None:
    """It comes from finished generations only, so the order in which workers finish has no say."""
    scores = [
        Leader(trial.first_fold_mse, trial.mse)
        for trial in trials
        if trial.status is Status.OK and trial.first_fold_mse and trial.mse
    ]
    return min([*scores, earlier] if earlier else scores, key=lambda s: s.mse, default=None)
