"""The best fitness that the GA, random search and Optuna's TPE find in equally many trainings.

All three go through the product's own runner, with the same space, folds and pruning. Each
winner is also scored again with new seeds, which shows how much of its lead was luck.
"""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import optuna
import pandas as pd

from evolve.evaluation.picking import search_problem
from evolve.reading.reader import read
from evolve.runs.budget import Budget
from evolve.runs.folder import RunFolder
from evolve.runs.progress import Progress
from evolve.runs.runner import Runner
from evolve.searching.fitness import Scoring, score
from evolve.searching.genetic import Genetic
from evolve.searching.genome import Genome
from evolve.searching.method import Proposal
from evolve.searching.plan import settle
from evolve.searching.random_search import RandomSearch
from evolve.searching.trial import Key
from evolve.spec import Spec, override
from evolve.workers.pool import Workers
from tests.benchmarks.common import data_set, parser, show


class Tpe:
    """Starts from the GA's plain networks, and learns after every few trials."""

    generations = 0

    def __init__(self, genome, settings, seed, batch=4):
        self.genome, self.batch = genome, batch
        sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=True)
        self.study = optuna.create_study(direction="maximize", sampler=sampler)
        for load in genome.space.load:
            plain = genome.plain() | {"load": load}
            self.study.enqueue_trial({g.name: g.choices.index(plain[g.name]) for g in genome.genes})

    def ask(self):
        self.asked = [self.study.ask() for _ in range(self.batch)]
        return [Proposal(self.genome.candidate(self.choices(trial))) for trial in self.asked]

    def choices(self, trial):
        def index(gene):
            if gene.name in ("hidden", "decay"):
                return trial.suggest_int(gene.name, 0, len(gene.choices) - 1)
            return trial.suggest_categorical(gene.name, list(range(len(gene.choices))))

        return {gene.name: gene.choices[index(gene)] for gene in self.genome.genes}

    def tell(self, fitness):
        for trial, value in zip(self.asked, fitness, strict=True):
            self.study.tell(trial, value)
        return []


class Rationed:
    """Lets a method go on until it has proposed so many distinct candidates."""

    generations = 0

    def __init__(self, method, trainings):
        self.method, self.trainings, self.seen, self.asks = method, trainings, {}, 0

    def ask(self):
        self.asks += 1
        if len(self.seen) >= self.trainings or self.asks > 2 * self.trainings:
            return []
        proposals = self.method.ask()
        self.seen |= dict.fromkeys(proposal.candidate for proposal in proposals)
        return proposals

    def tell(self, fitness):
        return self.method.tell(fitness)


def contest(name, seed, arguments, scratch):
    source, options = data_set(name, arguments.earlier)
    keys = {("forecast." if key == "test_from" else "data.") + key: v for key, v in options.items()}
    spec = override(Spec(), keys | {"train.seed": seed, "ga.generations": 10_000})
    spec = override(spec, dict(arguments.settings))
    series = read(source, spec.data)
    spec, plan = settle(spec, series)
    genome = Genome(spec.space, plan, spec.ga.gray)
    kinds = {"ga": Genetic, "random": RandomSearch, "tpe": Tpe}
    for method in arguments.methods.split(","):
        folder = RunFolder.create(
            Path(scratch, f"{name}-{seed}-{method}"), spec, plan, series, None
        )
        problem = search_problem(folder)
        with Workers(problem) as workers:
            runner = Runner(folder, problem, workers, Progress(), Budget(time.time(), None))
            rationed = Rationed(kinds[method](genome, spec.ga, seed), arguments.trainings)
            runner.explore(method, rationed, None, "search")
            allowed = list(rationed.seen)[: arguments.trainings]
            best = max(
                (runner.trials[Key(c, 0, "search")] for c in allowed), key=lambda t: t.fitness
            )
            tasks = [Scoring(Key(best.candidate, repeat, "search")) for repeat in range(1, 5)]
            again = np.mean([result.fields["mse"] for _, result in workers.map(score, tasks)])
        yield {"data": name, "seed": seed, "method": method, "found": best.mse, "rescored": again}


def main():
    arguments = parser(__doc__, sets=["victoria-peak", "pln"], seeds=5)
    arguments.add_argument("--trainings", type=int, default=300)
    arguments.add_argument("--methods", default="ga,random,tpe")
    arguments = arguments.parse_args()
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        results = pd.DataFrame(
            row
            for name in arguments.sets
            for seed in range(arguments.seeds)
            for row in contest(name, seed, arguments, scratch)
        )
    results[["found", "rescored"]] **= 0.5
    ours = results[results["method"] == "ga"].set_index(["data", "seed"])["found"]
    results["ga_wins"] = results.join(ours.rename("ours"), on=["data", "seed"]).eval("ours < found")
    summary = results.groupby(["data", "method"], sort=False).agg(
        rmse_found=("found", "median"),
        rmse_rescored=("rescored", "median"),
        ga_wins=("ga_wins", "sum"),
    )
    show(summary.reset_index())


if __name__ == "__main__":
    main()
