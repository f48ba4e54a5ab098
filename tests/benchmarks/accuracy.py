"""Test errors of the search, beside the grid, the naive forecast and a tuned LightGBM."""

import sys
import tempfile
import warnings
from itertools import product
from pathlib import Path
from unittest.mock import patch

import lightgbm
import numpy as np
import pandas as pd

import evolve
from evolve.evaluation.picking import calibrated, ensemble, search_problem
from evolve.forecast.recipe import Recipe
from evolve.runs.folder import RunFolder
from evolve.runs.held_out import HeldOut
from evolve.stats.measures import headline, measures, winkler_score
from evolve.workers.pool import working_on
from tests.benchmarks.common import data_set, parser, show


def lightgbm_error(run):
    """With every input that the search could use, tuned on the search's own first fold."""
    folder = RunFolder(run.path)
    plan, fold = folder.plan, search_problem(folder).folds[0]
    timeline = plan.timeline(folder.series)
    features = tuple(feature for group in plan.groups.values() for feature in group)

    def errors(model, recipe, rows):
        x, _, rows = recipe.examples(timeline, rows)
        divisor = timeline.values(recipe.divisor)[rows] if recipe.divisor else 1
        return headline(measures(timeline.load[rows], model.predict(x) * divisor))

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
            "num_threads": 1,
        }
        train, held = (recipe.examples(timeline, rows)[:2] for rows in (fold.train, fold.held_out))
        model = lightgbm.train(
            settings,
            lightgbm.Dataset(*train),
            2000,
            [lightgbm.Dataset(*held)],
            callbacks=[lightgbm.early_stopping(100, verbose=False)],
        )
        tried.append((errors(model, recipe, fold.held_out), model.best_iteration, settings, recipe))
    _, rounds, settings, recipe = min(tried, key=lambda each: each[0])
    x, y, _ = recipe.examples(timeline, np.arange(plan.test_start))
    model = lightgbm.train(settings, lightgbm.Dataset(x, y), rounds)
    # At the default horizon every input is known at the origin, so rows can be scored directly.
    return errors(model, recipe, timeline.times.get_indexer(run.backtest["time"]))


def winkler_against_fixed(run):
    """The ensemble's interval score, over that of fixed bounds around the same forecasts."""
    folder, table = RunFolder(run.path), run.backtest.dropna(subset="actual")
    problem, timeline = search_problem(folder), folder.plan.timeline(folder.series)
    with working_on(problem, 1) as workers:
        held_out = HeldOut(folder, problem, workers)
        team = ensemble(folder, held_out, folder.ranking())
        interval = calibrated(folder, problem, held_out, team).interval
    origins, leads = timeline.times.get_indexer(table["origin"]), table["lead"] - 1
    offsets = interval.around(np.zeros((len(table), 1)), timeline, origins)
    lower, upper = (table["ensemble"] + each[np.arange(len(table)), leads] for each in offsets)
    fixed = winkler_score(table["actual"], lower, upper, interval.level).mean()
    return run.summary["interval"]["winkler"] / fixed


def scores(run):
    summary = run.summary
    row = {model: headline(errors) for model, errors in summary["test"].items()}
    row |= {
        f"{name} frozen": headline(errors) for name, errors in summary["without_correction"].items()
    }
    row.pop("frozen", None)
    return row | {
        "MAE": summary["test"]["ensemble"]["mae"],
        "coverage": summary["interval"]["coverage"],
        "worst month": run.analysis["coverage"]["coverage"].min(),
        "Winkler": winkler_against_fixed(run),
    }


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--no-lightgbm", action="store_true")
    arguments.add_argument("--jobs", type=int)
    arguments = arguments.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    table = []
    for name in arguments.sets:
        source, options = data_set(name, arguments.earlier)
        options |= {
            "settings": {"grid.ensemble": True} | dict(arguments.settings),
            "jobs": arguments.jobs,
        }
        rows = []
        with tempfile.TemporaryDirectory() as scratch, patch.object(evolve.Run, "report"):
            for seed in range(arguments.seeds):
                run = evolve.search(source, out=Path(scratch, str(seed)), seed=seed, **options)
                rows.append(scores(run))
                shown = {key: round(float(value), 3) for key, value in rows[-1].items()}
                print(name, seed, shown, file=sys.stderr)
            peer = {} if arguments.no_lightgbm else {"lightgbm": lightgbm_error(run)}
        table.append({"data": name} | pd.DataFrame(rows).median().to_dict() | peer)
    show(table, digits=3)


if __name__ == "__main__":
    main()
