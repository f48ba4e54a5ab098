"""`evolve.tune` beside Optuna's TPE and its pruners, on the learning curves of lcbench.npz.

Regret is the distance of the best finished error from the table's best, over the median's distance
from it. The budget is in whole trainings' worth of epochs. The defaults were chosen on the first
four tasks.
"""

import argparse
import tempfile
import time
from functools import partial

import numpy as np
import optuna
import pandas as pd
from joblib import Parallel, delayed

import evolve
from tests.benchmarks.common import interleaved, published, seconds, show

NAMES = ("batch_size", "learning_rate", "momentum", "weight_decay", "layers", "width", "dropout")
BUDGET, BUDGETS = 30, (10, 15, 20, 30)
PRUNERS = {
    "median": optuna.pruners.MedianPruner,
    "halving": partial(optuna.pruners.SuccessiveHalvingPruner, min_resource=4),
    "hyperband": partial(optuna.pruners.HyperbandPruner, min_resource=4, max_resource=52),
}


class Task:
    """A table that keeps count of the epochs spent, and of each finished training's regret."""

    def __init__(self, number):
        table = np.load(published("lcbench.npz"))
        self.errors, self.epochs = table["error"][number], table["epoch"].tolist()
        self.space = {name: list(range(len(table[name]))) for name in NAMES}
        self.best, self.median = self.errors[..., -1].min(), np.median(self.errors[..., -1])
        self.spent, self.finished = 0.0, []

    def train(self, parameters, report):
        curve = self.errors[tuple(parameters[name] for name in NAMES)].tolist()
        for epoch, error in zip(self.epochs, curve, strict=True):
            self.spent += 1 / len(curve)
            if epoch < self.epochs[-1]:
                report(error, epoch)
        self.finished.append((self.spent, (error - self.best) / (self.median - self.best)))
        report(error, epoch)
        return error

    def regrets(self):
        """The regret after each tenth of a training."""
        spent = np.arange(1, 10 * BUDGET + 1) / 10
        return [min([1, *(r for at, r in self.finished if at <= n + 1e-6)]) for n in spent]


def by_evolve(task, seed, trials=None, **options):
    def objective(parameters, trial):
        return task.train(parameters, trial.report)

    options |= {} if trials else {"callback": lambda _: task.spent >= BUDGET}
    with tempfile.TemporaryDirectory() as out:
        evolve.tune(objective, task.space, trials, seed=seed, jobs=1, out=out, **options)


def by_optuna(task, seed, pruner, trials=None):
    def objective(trial):
        def report(error, epoch):
            trial.report(error, epoch)
            if epoch < task.epochs[-1] and trial.should_prune():
                raise optuna.TrialPruned

        space = task.space.items()
        return task.train({name: trial.suggest_int(name, 0, at[-1]) for name, at in space}, report)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed)
    study = optuna.create_study(sampler=sampler, pruner=PRUNERS[pruner](), study_name=str(seed))
    stop = [] if trials else [lambda study, _: task.spent >= BUDGET and study.stop()]
    study.optimize(objective, trials, callbacks=stop)


METHODS = {"ga": by_evolve} | {name: partial(by_optuna, pruner=name) for name in PRUNERS}


def search(method, number, seed):
    METHODS[method](task := Task(number), seed)
    return task.regrets()


def quality(arguments):
    tasks = range(4) if arguments.for_settings else range(4, 8)
    runs = [(number, seed) for number in tasks for seed in range(arguments.seeds)]
    curves = {
        method: np.mean(Parallel(-1)(delayed(search)(method, *run) for run in runs), axis=0)
        for method in METHODS
    }
    goal = min(curves[name][-1] for name in PRUNERS)
    rows = [
        {"method": method}
        | {budget: curve[10 * budget - 1] for budget in BUDGETS}
        | {"to reach Optuna's best": (np.append(curve <= goal, True).argmax() + 1) / 10}
        for method, curve in curves.items()
    ]
    show(rows, digits=3)


def speed(_):
    """The seconds for 1,000 trials whose training takes no time."""
    timings = {
        "ga": lambda: seconds(lambda: by_evolve(Task(4), 0, trials=1000)),
        "hyperband": lambda: seconds(lambda: by_optuna(Task(4), 0, "hyperband", trials=1000)),
    }
    show([interleaved(timings, rounds=2)])


def busy(arguments):
    """Eight workers, on trials of which 15% sleep twenty times as long as the others."""

    def objective(parameters, trial):
        trial.record(began=time.time())
        time.sleep(2 if trial.seed % 100 < 15 else 0.1)
        trial.record(ended=time.time())
        return sum((value - 0.3) ** 2 for value in parameters.values())

    rows, space = [], dict.fromkeys("abcde", evolve.Range(0.0, 1.0))
    for asynchronous in (False, True):
        with tempfile.TemporaryDirectory() as out:
            options = {"jobs": 8, "population": 8, "asynchronous": asynchronous}
            trials = evolve.tune(objective, space, 300, out=out, **options).trials
        span = trials["ended"].max() - trials["began"].min()
        rows.append({"asynchronous": asynchronous, "busy": trials["seconds"].sum() / 8 / span})
    show(rows)
    runs = [
        (task, seed, both)
        for task in range(4, 8)
        for seed in range(arguments.seeds)
        for both in (False, True)
    ]
    regrets = Parallel(-1)(delayed(simulated)(*run) for run in runs)
    table = pd.DataFrame({"asynchronous": [run[-1] for run in runs], "regret": regrets})
    show(table.groupby("asynchronous").mean().reset_index(), digits=3)


def simulated(number, seed, asynchronous, trials=64):
    """The regret on a task without pruning, with the same eight workers on a simulated clock."""
    task, running, now = Task(number), [], 0.0
    with tempfile.TemporaryDirectory() as out:
        if not asynchronous:
            objective = partial(task.train, report=lambda *_: None)
            evolve.tune(objective, task.space, trials, population=8, seed=seed, jobs=1, out=out)
            return min(regret for _, regret in task.finished)
        with evolve.Tuner(task.space, population=8, seed=seed, out=out) as tuner:
            while len(task.finished) < trials:
                while len(running) < min(8, trials - len(task.finished)):
                    trial = tuner.ask()
                    running.append((now + (20 if trial.seed % 100 < 15 else 1), trial.id, trial))
                now, _, trial = min(running)
                running.remove(min(running))
                tuner.tell(trial, task.train(trial.parameters, lambda *_: None))
    return min(regret for _, regret in task.finished)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["quality", "speed", "busy"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--for-settings", action="store_true", help="use the first four tasks")
    arguments = parser.parse_args()
    {"quality": quality, "speed": speed, "busy": busy}[arguments.part](arguments)
