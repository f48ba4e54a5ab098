"""This module reports how much the quick stage improved its designs, and which inputs matter."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from evolve.load.features import families
from evolve.load.features.timeline import Timeline
from evolve.load.forecast import folds
from evolve.load.forecast.engine import Member, issue
from evolve.load.forecast.measures import headline_error, measures
from evolve.load.search.fitness import Problem, Retraining, retrain
from evolve.load.search.methods import StageSummary

LINEAR_EPOCHS = 6


def gain(
    problem: Problem, quick_summary: StageSummary, timeline: Timeline, backtest: pd.DataFrame
) -> dict[str, Any]:
    """Score the quick stage's fittest design in its first generation, and its fittest overall.

    Each gets a fitness, and held-out and test errors in percent. The test error is measured on the
    backtest's points, without the daily correction.
    """
    results = {}
    for name, design in {"first": quick_summary.first, "last": quick_summary.last}.items():
        score = problem.linear_networks(quick_summary.with_all_inputs).score(design)
        member = retrain(problem, Retraining(design, LINEAR_EPOCHS, seed=0))
        test = plain_test_error(member, problem, timeline, backtest) if member else np.nan
        results[name] = {"fitness": 1 / score.mse, "held_out": score.error, "test": test}
    return results


def plain_test_error(
    member: Member, problem: Problem, timeline: Timeline, backtest: pd.DataFrame
) -> float:
    """Return a design's error in percent on the backtest's points, without any daily learning."""
    origins = folds.test_origins(timeline, problem.plan.test_start)
    rows = np.searchsorted(timeline.times[origins], backtest["origin"])
    with np.errstate(over="ignore", invalid="ignore"):
        forecasts = issue([member], timeline, origins)[rows, backtest["lead"] - 1]
    actual = np.where(np.isnan(forecasts), np.nan, backtest["actual"])
    return headline_error(measures(actual, forecasts))


def importance_tables(problem: Problem, quick_summary: StageSummary) -> dict[str, pd.DataFrame]:
    """Tabulate how much each input group, and each family of groups, matters.

    The `cost` column is the mean rise, in percent, in the quick-stage MSE of the islands' winners
    when the group or family is removed. A group is `kept` if most of the winners use it.
    """
    score = problem.linear_networks(quick_summary.with_all_inputs).score
    winners = quick_summary.winners
    intact = [score(winner).mse for winner in winners]

    def cost(groups: Collection[str]) -> float:
        rises = (score(w.without(groups)).mse / mse for w, mse in zip(winners, intact, strict=True))
        return 100 * (float(np.mean(list(rises))) - 1)

    family_of = families.classify(
        problem.plan.inputs(quick_summary.with_all_inputs), problem.timeline.roles
    )
    groups = pd.DataFrame(
        {
            "input": name,
            "family": family.value,
            "weight": np.mean([winner.group_weights.get(name, 0) for winner in winners]),
            "kept": 2 * sum(name in winner.inputs for winner in winners) > len(winners),
            "cost": cost([name]),
        }
        for name, family in family_of.items()
    )
    by_family = pd.DataFrame(
        {
            "family": name,
            "groups": len(rows),
            "kept": rows["kept"].sum(),
            "cost": cost(set(rows["input"])),
        }
        for name, rows in groups.groupby("family")
    )
    unsorted = {"families": by_family, "weights": groups}
    return {
        name: table.sort_values("cost", ascending=False, kind="stable")
        for name, table in unsorted.items()
    }
