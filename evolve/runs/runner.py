"""The one loop for every search method. It owns the cache, the workers and the journal."""

import time
from collections.abc import Sequence

from evolve.errors import InputError
from evolve.runs import journal
from evolve.runs.budget import Budget
from evolve.runs.folder import RunFolder
from evolve.runs.generation_log import GenerationLog
from evolve.runs.progress import Progress
from evolve.searching import ranking
from evolve.searching.fitness import Leader, Problem, Scoring, score
from evolve.searching.genetic import Genetic
from evolve.searching.genome import Genome
from evolve.searching.grid import GridSearch
from evolve.searching.method import Method, Proposal
from evolve.searching.plan import Plan
from evolve.searching.random_search import RandomSearch
from evolve.searching.trial import Key, Stage, Status, Trial
from evolve.spec import Spec
from evolve.workers.pool import Workers

TITLES = {"ga": "Genetic search", "random": "Random search", "grid": "Trial-and-error grid"}


def methods(spec: Spec, plan: Plan) -> dict[str, Method]:
    """The run's own method first, then the grid. Raises InputError for a space that cannot work."""
    genome = Genome(spec.space, plan, spec.ga.gray)
    chosen: dict[str, Method] = {}
    if (name := spec.space.method) != "grid":
        genome.check(spec.space.hidden or ())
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
        self.cut_short: set[str] = set()

    def run(self) -> None:
        spec, plan = self.folder.spec, self.folder.plan
        chosen = methods(spec, plan)
        for name, method in chosen.items():
            own = name == spec.space.method
            log = GenerationLog(self.folder, Genome(spec.space, plan)) if own else None
            self.explore(name, method, log, "search" if own and len(chosen) > 1 else "grid")
        self._score_finalists(list(chosen))
        trials = list(self.trials.values())
        if not ranking.ranking(trials, spec, spec.space.method):
            reason = next(trial.reason for trial in trials if trial.reason)
            raise InputError(
                f"Every training failed; the first said: {reason}. Change the settings and search "
                f"again. The trials are in {self.folder.journal_path}."
            )

    def explore(self, name: str, method: Method, log: GenerationLog | None, phase: str) -> None:
        self.progress.phase(TITLES.get(name, name), method.generations)
        leader, generation = None, 0
        while proposals := method.ask():
            generation += 1
            started = time.perf_counter()
            self._train(name, "search", generation, proposals, leader, phase)
            scored = [p for p in proposals if _key(p) in self.trials]
            trials = [self.trials[_key(proposal)] for proposal in scored]
            complete = len(scored) == len(proposals)
            population = method.tell([trial.fitness for trial in trials]) if complete else scored
            if log and (complete or generation == 1):
                trained = sum(
                    (t.method, t.generation) == (name, generation) for t in self.trials.values()
                )
                standing = [self.trials[_key(proposal)] for proposal in population]
                row = log.add(population, standing, trained, time.perf_counter() - started)
                self.progress.generation(row)
            if not complete:
                return
            if name != "grid":  # the grid's tables need every fold of every candidate
                leader = _leader(trials, leader)

    def _score_finalists(self, names: list[str]) -> None:
        spec, trials = self.folder.spec, list(self.trials.values())
        self.progress.phase("Scoring the finalists again", len(names))
        for name in names:
            proposals = [
                Proposal(standing.candidate, standing.trials[0].bits, repeat)
                for standing in ranking.finalists(trials, spec, name)
                for repeat in range(spec.train.final_repeats or 1)
            ]
            self._train(name, "final", None, proposals, None, "final")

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
        tasks = [
            Scoring(key, leader, deadline, not has_result and at == 0, self._may_keep(key))
            for at, key in enumerate(keys)
        ]
        for position, result in self.workers.map(score, tasks):
            self.progress.advance(1 / len(tasks))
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
            if result.forecasts is not None and (stage == "final" or self._is_leading(trial)):
                self.folder.save_held_out(trial.seed, result.forecasts)
            journal.append(self.folder.journal_path, trial)
            self.trials[key] = trial
        self.progress.advance(not tasks)

    def _may_keep(self, key: Key) -> bool:
        """Intervals need held-out forecasts, and a time limit may leave no final stage for them."""
        return key.repeat == 0 if key.stage == "final" else self.budget.seconds is not None

    def _is_leading(self, trial: Trial) -> bool:
        rivals = (
            t for t in self.trials.values() if (t.method, t.stage) == (trial.method, "search")
        )
        ahead = sum(rival.fitness > trial.fitness for rival in rivals)
        return ahead < (self.folder.spec.forecast.ensemble or 1)


def _key(proposal: Proposal, stage: Stage = "search") -> Key:
    return Key(proposal.candidate, proposal.repeat, stage)


def _leader(trials: Sequence[Trial], earlier: Leader | None) -> Leader | None:
    """It comes from finished generations only, so the order in which workers finish has no say."""
    scores = [
        Leader(trial.first_fold_mse, trial.mse)
        for trial in trials
        if trial.status is Status.OK and trial.first_fold_mse and trial.mse
    ]
    return min([*scores, earlier] if earlier else scores, key=lambda s: s.mse, default=None)
