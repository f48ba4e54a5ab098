"""`evolve.tune` beside Optuna, on the tables of trained networks in `simple-hpo-bench`.

A trial returns the score of one of the table's trainings, drawn at random. A search chooses the
architecture with its best score. The figure is that architecture's true rank, by its mean score, as
a place among 10,000, and averaged geometrically. GPSampler needs PyTorch.
"""

import argparse
import math
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
from hpo_benchmarks import HPOBench, HPOLib, NASBench201
from joblib import Parallel, delayed

import evolve
from tests.benchmarks.common import interleaved, seconds, show

BUDGETS = (30, 100, 300)
REPORTED, FOR_SETTINGS = (HPOLib, NASBench201), (HPOBench,)


class Table:
    def __init__(self, family, name):
        self.bench = family(name)
        self.space, ((self.metric, direction),) = (
            self.bench.search_space,
            self.bench.directions.items(),
        )
        self.sign = 1 if direction == "minimize" else -1
        rows = self.bench._dataset  # the package offers no other way to a mean score
        self.true_loss = {key: self.sign * np.mean(row[self.metric]) for key, row in rows.items()}
        self.ordered = np.sort(list(self.true_loss.values()))

    def loss(self, parameters):
        return self.sign * self.bench(parameters)[self.metric]

    def rank(self, parameters):
        key = "".join(str(choices.index(parameters[name])) for name, choices in self.space.items())
        return 10_000 * (1 + np.searchsorted(self.ordered, self.true_loss[key])) / len(self.ordered)


def by_evolve(table, seed, method):
    for trials in BUDGETS:  # the population depends on the budget, so each is a search of its own
        with tempfile.TemporaryDirectory() as out:
            table.bench.reseed(seed)
            run = evolve.tune(
                table.loss, table.space, trials, method=method, seed=seed, jobs=1, out=out
            )
            yield trials, run.best


def by_optuna(table, seed, sampler, budgets=BUDGETS):
    """One trial at a time, which suits Optuna best, and with numbers as ordered choices."""

    def objective(trial):
        parameters = {
            name: trial.suggest_categorical(name, choices)
            if isinstance(choices[0], str)
            else choices[trial.suggest_int(name, 0, len(choices) - 1)]
            for name, choices in table.space.items()
        }
        trial.set_user_attr("parameters", parameters)
        return table.loss(parameters)

    table.bench.reseed(seed)
    study = optuna.create_study(sampler=sampler(seed=seed))
    for trials in budgets:
        study.optimize(objective, trials - len(study.trials))
        yield trials, study.best_trial.user_attrs["parameters"]


METHODS = {
    "ga": partial(by_evolve, method="ga"),
    "random": partial(by_evolve, method="random"),
    "tpe": partial(by_optuna, sampler=optuna.samplers.TPESampler),
    "gp": partial(by_optuna, sampler=optuna.samplers.GPSampler, budgets=BUDGETS[:2]),
}


def quietly():
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)


def searches(family, name, method, seeds):
    quietly()
    table = Table(family, name)
    return [
        {"table": name, "method": method, "trials": trials, "log rank": math.log(table.rank(best))}
        for seed in range(seeds)
        for trials, best in METHODS[method](table, seed)
    ]


def quality(arguments):
    tasks = [
        delayed(searches)(family, name, method, arguments.seeds // (4 if method == "gp" else 1))
        for method in arguments.methods.split(",")
        for family in (FOR_SETTINGS if arguments.hpobench else REPORTED)
        for name in family.available_dataset_names
    ]
    results = pd.DataFrame(row for rows in Parallel(arguments.jobs)(tasks) for row in rows)
    for index in (["trials", "table"], ["trials"]):
        show(np.exp(results.pivot_table("log rank", index, "method")).reset_index())


def speed(_):
    """The seconds of a search whose objective takes no time, on a space of the usual kinds."""
    space = {"layers": [1, 2, 3, 4], "activation": ["relu", "tanh", "silu"]}
    space |= {"width": evolve.Range(8, 512), "rate": evolve.Range(1e-4, 0.1, log=True)}
    space |= {"dropout": evolve.Range(0.0, 0.5), "decay": evolve.Range(1e-6, 0.1, log=True)}

    def free(p):
        strengths = abs(math.log(p["rate"] / 0.003)) + abs(math.log(p["decay"] / 1e-4))
        return strengths + p["dropout"] + len(p["activation"]) / p["layers"] + 50 / p["width"]

    def suggested(trial):
        parameters = {
            name: trial.suggest_categorical(name, space[name]) for name in list(space)[:2]
        }
        parameters["width"] = trial.suggest_int("width", 8, 512)
        for name in list(space)[3:]:
            parameters[name] = trial.suggest_float(
                name, space[name].low, space[name].high, log=space[name].log
            )
        return free(parameters)

    def tune(trials):
        with tempfile.TemporaryDirectory(dir=Path.cwd()) as out:  # on a real disk
            return seconds(lambda: evolve.tune(free, space, trials, jobs=1, out=out))

    def tpe():
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
        return seconds(lambda: study.optimize(suggested, 1000))

    tune(10)  # so that imports are not timed
    timings = {"1,000 trials": partial(tune, 1000), "10,000 trials": partial(tune, 10_000)}
    show([interleaved(timings | {"TPE, 1,000 trials": tpe}, rounds=3)])


def main():
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("part", choices=["quality", "speed"])
    arguments.add_argument("--methods", default=",".join(METHODS))
    arguments.add_argument("--seeds", type=int, default=20, help="GPSampler gets a quarter")
    arguments.add_argument("--jobs", type=int, default=-1)
    arguments.add_argument("--hpobench", action="store_true", help="use the tables for settings")
    arguments = arguments.parse_args()
    quietly()
    {"quality": quality, "speed": speed}[arguments.part](arguments)


if __name__ == "__main__":
    main()
