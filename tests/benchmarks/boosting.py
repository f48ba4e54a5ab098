"""LightGBM, as a rival."""

from itertools import product

import lightgbm
import numpy as np

from evolve.load.forecast.measures import headline_error, measures
from evolve.load.forecast.recipe import Recipe
from evolve.load.search.folder import RunFolder


def lightgbm_error(run, objectives=("l2", "l1"), sizes=(7, 31), bins=255):
    """With the usual inputs and each station's own, tuned on the search's own first fold."""
    folder = RunFolder(run.path)
    plan, fold = folder.plan, folder.problem().folds[0]
    timeline = plan.timeline(folder.series)
    usual = (group for name, group in plan.groups.items() if name not in plan.pool)
    groups = [*usual, *plan.own_inputs.values()]
    features = tuple(dict.fromkeys(feature for group in groups for feature in group))

    def errors(model, recipe, rows):
        x, _, rows = recipe.examples(timeline, rows)
        divisor = timeline.values(recipe.divisor)[rows] if recipe.divisor else 1
        return headline_error(measures(timeline.load[rows], model.predict(x) * divisor))

    tried = []
    for divisor, objective, leaves in product(
        dict.fromkeys(plan.divisors.values()), objectives, sizes
    ):
        recipe = Recipe(features, divisor)
        settings = {
            "objective": objective,
            "num_leaves": leaves,
            "learning_rate": 0.05,
            "feature_fraction": 0.6,
            "min_data_in_leaf": 20 if len(fold.train) > 5000 else 5,
            "max_bin": bins,
            "verbose": -1,
            "seed": 0,
            "num_threads": 2,
            "deterministic": True,
            "force_col_wise": True,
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
