"""What the GA, random search and Optuna's TPE find in equally many trainings.

All three go through the product's own runner, with the same space, opening designs, folds and
pruning, and their finalists and teams are chosen and tested in the same way.
"""

import sys
import tempfile
import warnings
from pathlib import Path
from unittest.mock import patch

import optuna
import pandas as pd

import evolve
from evolve.runs import runner
from evolve.searching.genetic import Genetic
from evolve.searching.method import Proposal
from evolve.searching.random_search import RandomSearch
from tests.benchmarks.common import data_set, parser, show


class Tpe:
    """Starts from the GA's first generation, and learns after every few trials."""

    generations = 0

    def __init__(self, genome, settings, seed, batch=4):
        self.genome, self.batch = genome, batch
        sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=True)
        self.study = optuna.create_study(direction="maximize", sampler=sampler)
        for proposal in Genetic(genome, settings, seed).ask():
            choices = genome.read([int(bit) for bit in proposal.bits])
            self.study.enqueue_trial(
                {g.name: g.choices.index(choices[g.name]) for g in genome.genes}
            )

    def ask(self):
        self.asked = [self.study.ask() for _ in range(self.batch)]
        designs = (self.genome.suited(self.choices(trial)) for trial in self.asked)
        self.proposals = [Proposal(self.genome.candidate(choices)) for choices in designs]
        return self.proposals

    def choices(self, trial):
        def index(gene):
            if gene.name in ("hidden", "decay", "blocks"):
                return trial.suggest_int(gene.name, 0, len(gene.choices) - 1)
            return trial.suggest_categorical(gene.name, list(range(len(gene.choices))))

        return {gene.name: gene.choices[index(gene)] for gene in self.genome.genes}

    def tell(self, fitness):
        for trial, value in zip(self.asked, fitness, strict=True):
            self.study.tell(trial, value)
        return self.proposals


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
    settings = {"ga.generations": 10_000, "grid.enabled": False} | dict(arguments.settings)
    kinds = {"ga": Genetic, "random": RandomSearch, "tpe": Tpe}
    for method in arguments.methods.split(","):

        def rationed(genome, ga, seed, kind=kinds[method]):
            return Rationed(kind(genome, ga, seed), arguments.trainings)

        out = Path(scratch, f"{name}-{seed}-{method}")
        with patch.object(runner, "Genetic", rationed), patch.object(evolve.Run, "report"):
            summary = evolve.search(
                source, out=out, seed=seed, settings=settings, **options
            ).summary
        row = {"data": name, "seed": seed, "method": method}
        for model in ("best", "ensemble"):
            row[f"{model} held-out"] = summary["validation"][model]["rmse"]
            row[f"{model} test"] = summary["test"][model]["mape"]
        print(row, file=sys.stderr)
        yield row


def main():
    arguments = parser(__doc__, sets=["victoria-peak", "finland", "zone1"])
    arguments.add_argument("--trainings", type=int, default=100)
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
    medians = results.drop(columns="seed").groupby(["data", "method"], sort=False).median()
    show(medians.reset_index(), digits=3)


if __name__ == "__main__":
    main()
