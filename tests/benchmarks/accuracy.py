"""Test MAPE of the search, beside the grid, the naive forecast and a tuned LightGBM."""

import sys
import tempfile
import time
import warnings
from itertools import product
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd

import evolve
from evolve.evaluation.picking import search_problem
from evolve.forecast.recipe import Recipe
from evolve.runs.folder import RunFolder
from tests.benchmarks.common import data_set, parser, show


def lightgbm_mape(run):
    """With every input that the search could use, tuned on the search's own first fold."""
    folder = RunFolder(run.path)
    plan, fold = folder.plan, search_problem(folder).folds[0]
    timeline = plan.timeline(folder.series)
    features = tuple(feature for group in plan.groups.values() for feature in group)

    def errors(model, recipe, rows):
        x, y, _ = recipe.examples(timeline, rows)
        return np.abs(model.predict(x) / y - 1)

    tried = []
    for divisor, objective, leaves in product(
        dict.fromkeys(plan.divisors.values()), ("l2", "l1"), (7, 31)
    ):
        recipe = Recipe(features, divisor)
        settings = {
            "objective": objective,
            "num_leaves": leaves,
            "learning_rate": 0.05,
            "feature_fraction": 0.6,
            "min_data_in_leaf": 20 if len(fold.train) > 5000 else 5,
            "verbose": -1,
            "seed": 0,
        }
        train, held = (recipe.examples(timeline, rows)[:2] for rows in (fold.train, fold.held_out))
        model = lightgbm.train(
            settings,
            lightgbm.Dataset(*train),
            2000,
            [lightgbm.Dataset(*held)],
            callbacks=[lightgbm.early_stopping(100, verbose=False)],
        )
        tried.append(
            (errors(model, recipe, fold.held_out).mean(), model.best_iteration, settings, recipe)
        )
    _, rounds, settings, recipe = min(tried, key=lambda each: each[0])
    x, y, _ = recipe.examples(timeline, np.arange(plan.test_start))
    model = lightgbm.train(settings, lightgbm.Dataset(x, y), rounds)
    # At the default horizon every input is known at the origin, so rows can be scored directly.
    return 100 * errors(model, recipe, timeline.times.get_indexer(run.backtest["time"])).mean()


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--no-lightgbm", action="store_true")
    arguments = arguments.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    table = []
    for name in arguments.sets:
        source, options = data_set(name, arguments.earlier)
        settings = {"grid.ensemble": True} | dict(arguments.settings)
        rows = []
        with tempfile.TemporaryDirectory() as scratch:
            for seed in range(arguments.seeds):
                started = time.perf_counter()
                out = Path(scratch, str(seed))
                run = evolve.search(source, out=out, seed=seed, settings=settings, **options)
                row = {model: errors["mape"] for model, errors in run.summary["test"].items()}
                row["coverage"] = run.summary["interval"]["coverage"]
                rows.append(row | {"seconds": time.perf_counter() - started})
                shown = {key: round(value, 3) for key, value in rows[-1].items()}
                print(name, seed, shown, run.summary["descriptions"]["best"], file=sys.stderr)
            peer = {} if arguments.no_lightgbm else {"lightgbm": lightgbm_mape(run)}
        table.append({"data": name} | pd.DataFrame(rows).median().to_dict() | peer)
    show(table)


if __name__ == "__main__":
    main()
