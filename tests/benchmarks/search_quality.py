"""What the GA, random search and Optuna's TPE find in equally many scorings.

All three go through the product's own runner, with the same space, first generation, islands and
folds, and their finalists and ensembles are chosen and tested in the same way.
"""

import sys
import tempfile
import warnings
from pathlib import Path
from unittest.mock import patch

import optuna
import pandas as pd

import evolve
from evolve.ga.genetic import GeneticAlgorithm
from evolve.ga.method import propose
from evolve.ga.methods import METHODS
from tests.benchmarks.common import data_set, parser, show


class Tpe:
    """Starts from the GA's first generation, and learns after each generation as the GA does."""

    def __init__(self, space, settings, seed, initial):
        self.space, self.encoding, self.size = space, space.designs.encoding, settings.population
        sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True)
        self.study = optuna.create_study(direction="maximize", sampler=sampler)
        genes = self.encoding.genes
        self.ranges = {
            gene.name: optuna.distributions.IntDistribution(0, len(gene.choices) - 1)
            for gene in genes
        }
        for proposal in GeneticAlgorithm(space, settings, seed, initial).ask():
            choices = self.encoding.decode([int(bit) for bit in proposal.bits])
            self.study.enqueue_trial({g.name: g.choices.index(choices[g.name]) for g in genes})

    def ask(self):
        self.asked = [self.study.ask(self.ranges) for _ in range(self.size)]
        genes = self.encoding.genes
        chosen = ({g.name: g.choices[trial.params[g.name]] for g in genes} for trial in self.asked)
        self.proposals = [propose(self.space, self.encoding.encode(each)) for each in chosen]
        return self.proposals

    def tell(self, aims):
        for trial, own in zip(self.asked, aims, strict=True):
            self.study.tell(trial, own[0] if own else 0.0)
        return self.proposals


def contest(name, seed, arguments, scratch):
    source, options = data_set(name, arguments.earlier)
    options["settings"] = {"grid.enabled": False} | dict(arguments.settings)
    methods = METHODS | {"tpe": METHODS["ga"]._replace(build=Tpe)}
    for method in arguments.methods.split(","):
        out = Path(scratch, f"{name}-{seed}-{method}")
        with patch.dict(METHODS, ga=methods[method]), patch.object(evolve.Run, "report"):
            run = evolve.search(source, out=out, seed=seed, jobs=arguments.jobs, **options)
        row = {"data": name, "seed": seed, "method": method}
        row["quick fitness"] = run.summary["evolution"]["last"]["fitness"]
        row |= {model: run.summary["test"][model]["mape"] for model in ("best", "ensemble")}
        print(row, file=sys.stderr)
        yield row


def main():
    arguments = parser(__doc__, sets=["victoria-peak", "finland", "turkey"])
    arguments.add_argument("--methods", default="ga,random,tpe")
    arguments.add_argument("--jobs", type=int)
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
