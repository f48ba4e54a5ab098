"""What the quick stage found: which inputs matter, and what it gained over its first generation."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from evolve.features import families
from evolve.features.timeline import Timeline
from evolve.forecast import folds
from evolve.forecast.candidate import Candidate
from evolve.forecast.engine import issue
from evolve.objective.fitness import Problem, Retraining, retrain
from evolve.objective.methods import StageSummary
from evolve.stats.measures import headline_error, measures

LINEAR_EPOCHS = 6


def gain(
    problem: Problem, quick_summary: StageSummary, whole: Timeline, backtest: pd.DataFrame
) -> dict[str, Any]:
    """The errors of the fittest linear design at the start and at the end, in percent.

    The test is the backtest's own points, without the daily correction.
    """
    origins = folds.test_origins(whole, problem.plan.test_start)
    rows = np.searchsorted(whole.times[origins], backtest["origin"])
    found = {}
    for name, design in {"first": quick_summary.first, "last": quick_summary.last}.items():
        score, test = problem.linear_networks(quick_summary.with_all_inputs).score(design), np.nan
        if member := retrain(problem, Retraining(design, LINEAR_EPOCHS, seed=0)):
            with np.errstate(over="ignore", invalid="ignore"):
                forecasts = issue([member], whole, origins)[rows, backtest["lead"] - 1]
            test = headline_error(measures(backtest["actual"].to_numpy(), forecasts))
        found[name] = {"fitness": 1 / score.mse, "held_out": score.error, "test": test}
    return found


def tables(problem: Problem, quick_summary: StageSummary) -> dict[str, pd.DataFrame]:
    """`cost` is the rise in the winners' quick MSE, in percent, when it is taken from them."""
    score, winners = (
        problem.linear_networks(quick_summary.with_all_inputs).score,
        quick_summary.winners,
    )
    whole = [score(winner).mse for winner in winners]

    def cost(groups: Collection[str]) -> float:
        rises = (
            score(_without(w, groups)).mse / mse for w, mse in zip(winners, whole, strict=True)
        )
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
    summed_up = pd.DataFrame(
        {
            "family": name,
            "groups": len(own),
            "kept": own["kept"].sum(),
            "cost": cost(set(own["input"])),
        }
        for name, own in groups.groupby("family")
    )
    found = {"families": summed_up, "weights": groups}
    return {
        name: each.sort_values("cost", ascending=False, kind="stable")
        for name, each in found.items()
    }


def _without(design: Candidate, groups: Collection[str]) -> Candidate:
    left = {name: weight for name, weight in design.group_weights.items() if name not in groups}
    return design.model_copy(update={"inputs": tuple(left), "weights": tuple(left.values())})
