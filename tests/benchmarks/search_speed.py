"""Whole commands: the default search beside a peer, two workers beside one, and start-up."""

import argparse
import subprocess
import tempfile
import time
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil

import evolve
from evolve.evaluation.picking import search_problem
from evolve.forecast.recipe import Recipe
from evolve.runs.folder import RunFolder
from tests.benchmarks.common import interleaved, seconds, show
from tests.support import COMMAND, ROOT, made_up

FIRST_RELEASE = "47ca3b6"


def measured(*arguments, folder=None):
    """A command's seconds, and the peak memory in MB of it and its workers together.

    Run in the folder of another checkout, `python -m evolve` is that checkout's.
    """
    started, peak = time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen([*COMMAND, *map(str, arguments)], cwd=folder, **quiet)
    while True:
        try:
            if process.wait(0.2):
                raise SystemExit(f"evolve {arguments} failed")
            return {"seconds": time.perf_counter() - started, "peak MB": peak / 2**20}
        except psutil.TimeoutExpired:
            try:
                peak = max(peak, sum(p.memory_info().rss for p in [process, *process.children()]))
            except psutil.NoSuchProcess:
                continue


def with_sklearn(folder):
    """The same population, generations, folds and cores, with all the inputs, standardised."""
    from sklearn.neural_network import MLPRegressor
    from sklearn_genetic import GASearchCV
    from sklearn_genetic.space import Categorical, Continuous, Integer

    plan, timeline = folder.plan, folder.plan.timeline(folder.series)
    recipe = Recipe(tuple(feature for group in plan.groups.values() for feature in group))
    x, y, rows = recipe.examples(timeline, np.arange(len(timeline)))
    seen = rows < plan.test_start
    x = (x - x[seen].mean(axis=0)) / x[seen].std(axis=0)
    centre, spread = y[seen].mean(), y[seen].std()
    folds = [
        tuple(np.flatnonzero(np.isin(rows, part)) for part in (fold.train, fold.held_out))
        for fold in search_problem(folder).folds
    ]
    search = GASearchCV(
        MLPRegressor(solver="lbfgs", random_state=0),
        cv=folds,
        scoring="neg_mean_squared_error",
        population_size=folder.spec.ga.population,
        generations=folder.spec.ga.generations,
        param_grid={
            "hidden_layer_sizes": Integer(2, 12),
            "activation": Categorical(["tanh", "logistic"]),
            "alpha": Continuous(1e-3, 10, distribution="log-uniform"),
        },
        n_jobs=2,
        verbose=False,
    )
    took = seconds(lambda: search.fit(x[seen], (y[seen] - centre) / spread))
    forecasts = search.predict(x[~seen]) * spread + centre
    return {"seconds": took, "MAPE": 100 * np.mean(np.abs(forecasts / y[~seen] - 1))}


def without_extras(out):
    """Like the peer's `fit`: from starting workers to a tested network; no grid or report."""
    with patch.object(evolve.Run, "report"):
        return seconds(lambda: evolve.search(out=out, jobs=2, settings={"grid.enabled": False}))


def default(scratch):
    whole = measured("search", "--jobs", 2, "--out", scratch / "whole")
    alone = {"seconds": without_extras(scratch / "alone")}
    peer = with_sklearn(RunFolder(scratch / "alone"))
    for name, took in (("whole", whole), ("alone", alone)):
        mape = evolve.open_run(scratch / name).summary["test"]["best"]["mape"]
        ratio = peer["seconds"] / took["seconds"]
        yield {"search": f"evolve, {name}", "MAPE": mape, "times as fast": ratio} | took
    yield {"search": "sklearn-genetic-opt"} | peer


def workers(scratch):
    for jobs in (1, 2):
        yield {"jobs": jobs} | measured(
            "search", "example:victoria", "--jobs", jobs, "--out", scratch / f"jobs{jobs}"
        )


def against_the_first_release(scratch):
    subprocess.run(["git", "clone", "-q", ROOT, scratch / "first"], check=True)
    subprocess.run(["git", "checkout", "-q", FIRST_RELEASE], cwd=scratch / "first", check=True)
    for name, source in (("daily", []), ("hourly", ["example:victoria"])):
        first, now = (
            measured("search", *source, "--out", scratch / f"{name}-{at}", folder=folder)
            for at, folder in enumerate((scratch / "first", None))
        )
        yield {"search": name, "of the first's time": now["seconds"] / first["seconds"]} | now


def ten_times_the_rows(scratch):
    """Three generations each, so that both train as many designs."""
    took = {}
    for days in (250, 2500):
        made_up(48 * days, "30min").to_csv(scratch / "load.csv", index=False)
        options = ("--set", "ga.generations=3", "--out", scratch / f"days{days}")
        took[days] = measured("search", scratch / "load.csv", *options)
        yield {"rows": 48 * days, "ratio": took[days]["seconds"] / took[250]["seconds"]} | took[
            days
        ]


def start_up(scratch):
    run = evolve.search(out=scratch / "small", settings={"ga.generations": 1})
    run.pick(ensemble=True).save(scratch / "model.json")
    commands = {
        "--help": ["--help"],
        "forecast": [
            "forecast",
            scratch / "model.json",
            "example:victoria",
            "--origin",
            "2014-12-31",
        ],
    }

    def timer(arguments):
        return lambda: seconds(
            lambda: subprocess.run([*COMMAND, *arguments], capture_output=True, check=True)
        )

    took = interleaved({name: timer(arguments) for name, arguments in commands.items()}, rounds=7)
    return [{"command": name, "seconds": value} for name, value in took.items()]


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (default, workers, against_the_first_release, ten_times_the_rows, start_up)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        for part in parser.parse_args().parts:
            show(parts[part](Path(scratch)))
