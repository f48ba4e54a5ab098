"""The one loop for every search method. It owns the cache, the workers and the journal."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from evolve.errors import InputError
from evolve.runs import journal
from evolve.runs.budget import Budget, seconds_left
from evolve.runs.folder import RunFolder
from evolve.runs.generation_log import GenerationLog
from evolve.runs.held_out import HeldOut
from evolve.runs.progress import Progress
from evolve.searching import opening, ranking, variety
from evolve.searching.fitness import Leader, Problem, Scoring, score
from evolve.searching.genetic import Genetic
from evolve.searching.genome import Genome
from evolve.searching.grid import GridSearch
from evolve.searching.method import Method, Proposal
from evolve.searching.plan import Plan
from evolve.searching.random_search import RandomSearch
from evolve.searching.ranking import Standing
from evolve.searching.trial import Key, Stage, Status, Trial
from evolve.spec import Spec
from evolve.stats.measures import measures
from evolve.workers.pool import Pool, Workers

TITLES = {"ga": "Genetic search", "random": "Random search", "grid": "Trial-and-error grid"}
STALL_GENERATIONS = 2
STALL_GAIN = 0.03
"""A share of the MSE; about 1.5% of the error, which is as much as a seed's luck."""


def methods(spec: Spec, plan: Plan) -> dict[str, Method]:
    """The run's own method first, then the grid. Raises InputError for a space that cannot work."""
    genome = Genome(spec.space, plan, spec.ga.gray)
    chosen: dict[str, Method] = {}
    if (name := spec.space.method) != "grid":
        genome.check(spec.space.hidden or ())
        opening.chosen(genome, spec.ga)
        kind = Genetic if name == "ga" else RandomSearch
        chosen[name] = kind(genome, spec.ga, spec.train.seed)
    if name == "grid" or spec.grid.enabled:
        genome.check(spec.grid.hidden or ())
        chosen["grid"] = GridSearch(genome, spec.grid)
    return chosen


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

    def run(self) -> None:
        spec, plan = self.folder.spec, self.folder.plan
        chosen = methods(spec, plan)
        for name, method in chosen.items():
            own = name == spec.space.method
            log = GenerationLog(self.folder, Genome(spec.space, plan)) if own else None
            self.explore(name, method, log, "search" if own and len(chosen) > 1 else "grid")
        self._score_finalists(list(chosen))
        if not self.folder.ranking():
            reason = next(trial.reason for trial in self.trials.values() if trial.reason)
            raise InputError(
                f"Every training failed; the first said: {reason}. Change the settings and search "
                f"again. The trials are in {self.folder.journal_path}."
            )

    def run_grid(self) -> None:
        """Ahead of `run`, which then finds its trials in the journal."""
        if grid := methods(self.folder.spec, self.folder.plan).get("grid"):
            self.explore("grid", grid, None, "grid")

    def explore(self, name: str, method: Method, log: GenerationLog | None, phase: str) -> None:
        self.progress.phase(TITLES.get(name, name), method.generations)
        leader, generation = None, 0
        seen: dict[Key, Trial] = {}
        lowest_mses = []
        while proposals := method.ask():
            generation += 1
            started = time.perf_counter()
            self._train(name, "search", generation, proposals, leader, phase)
            scored = [p for p in proposals if _key(p) in self.trials]
            trials = [self.trials[_key(proposal)] for proposal in scored]
            complete = len(scored) == len(proposals)
            population = method.tell([trial.fitness for trial in trials]) if complete else scored
            seen |= {trial.key: trial for trial in trials}
            if log and (complete or generation == 1):
                trained = sum(
                    (t.method, t.generation) == (name, generation) for t in self.trials.values()
                )
                standing = [self.trials[_key(proposal)] for proposal in population]
                team = self._team_so_far(list(seen.values()), name)
                seconds = time.perf_counter() - started
                row = log.add(population, standing, team, trained, seconds)
                self.progress.generation(row)
                lowest_mses.append((row["best_mse"] or math.inf, team.get("mse", math.inf)))
            if not complete:
                return
            if name != "grid":  # the grid's tables need every fold of every candidate
                leader = _leader(trials, leader)
                if self.folder.spec.ga.until_stalled and _has_stalled(lowest_mses):
                    return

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

    def _finalists(self, method: str) -> list[Standing]:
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
    ) -> None:
        """Score the proposals that the journal does not hold yet."""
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


@contextmanager
def running(folder: RunFolder, pool: Pool, progress: Progress, budget: Budget) -> Iterator[Runner]:
    problem = folder.problem()
    with pool.given(problem) as workers:
        yield Runner(folder, problem, workers, progress, budget)


def _key(proposal: Proposal, stage: Stage = "search") -> Key:
    return Key(proposal.candidate, proposal.repeat, stage)


def _has_stalled(lowest_mses: Sequence[tuple[float, float]]) -> bool:
    """Neither the best design nor the team has gained much in the last few generations."""
    if len(lowest_mses) <= STALL_GENERATIONS:
        return False
    pairs = zip(lowest_mses[-1], lowest_mses[-1 - STALL_GENERATIONS], strict=True)
    return all(now >= (1 - STALL_GAIN) * before for now, before in pairs)


def _leader(trials: Sequence[Trial], earlier: Leader | None) -> Leader | None:
    """It comes from finished generations only, so the order in which workers finish has no say."""
    scores = [
        Leader(trial.first_fold_mse, trial.mse)
        for trial in trials
        if trial.status is Status.OK and trial.first_fold_mse and trial.mse
    ]
    return min([*scores, earlier] if earlier else scores, key=lambda s: s.mse, default=None)
