"""Scores and comparisons from a backtest table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from evolve.features.schedule import Schedule
from evolve.stats.measures import measures, percentages_make_sense, winkler_score
from evolve.stats.significance import diebold_mariano
from nets.arrays import Floats

MIN_ORIGINS = 8
"""With fewer, no significance is claimed either way."""
_NOT_MODELS = ("origin", "lead", "time", "actual", "lower", "upper")


def models(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns if name not in _NOT_MODELS]


def headline_measure(table: pd.DataFrame) -> str:
    return "mape" if percentages_make_sense(table["actual"].to_numpy()) else "wmape"


def scored(table: pd.DataFrame, model: str) -> dict[str, float]:
    return measures(table["actual"].to_numpy(), table[model].to_numpy())


def interval_scores(table: pd.DataFrame, pinball: Floats, level: float) -> pd.DataFrame:
    """For each load with bounds: whether they held it, their width, and their scores."""
    actual, lower, upper = (table[name].to_numpy() for name in ("actual", "lower", "upper"))
    columns = {
        "coverage": 100.0 * ((lower <= actual) & (actual <= upper)),
        "width": upper - lower,
        "winkler": winkler_score(actual, lower, upper, level),
        "pinball": pinball,
    }
    return pd.DataFrame(columns, index=table["time"]).dropna()


def comparison(table: pd.DataFrame, first: str, second: str, schedule: Schedule) -> dict[str, Any]:
    """The Diebold-Mariano test on each origin's mean squared error.

    The errors of one origin are far from independent, so each origin counts once.
    """
    known = table.dropna(subset=["actual", first, second])
    squares = [
        ((known[name] - known["actual"]) ** 2).groupby(known["origin"]).mean().to_numpy()
        for name in (first, second)
    ]
    overlap = -(-schedule.reach // schedule.step.per_day)
    statistic = p = np.nan
    if len(squares[0]) >= max(MIN_ORIGINS, 2 * overlap):
        statistic, p = diebold_mariano(squares[0], squares[1], overlap)
    return {"model": first, "against": second, "statistic": statistic, "p": p}


def by(table: pd.DataFrame, keys: "pd.Series[Any]", names: Sequence[str]) -> pd.DataFrame:
    """Each model's headline error for each value of `keys`."""
    known = table["actual"].notna()
    rows, groups = table[known], keys[known]
    errors, size = rows[list(names)].sub(rows["actual"], axis=0).abs(), rows["actual"].abs()
    if headline_measure(table) == "mape":
        shares = errors.div(size, axis=0).groupby(groups).mean()
    else:
        shares = errors.groupby(groups).sum().div(size.groupby(groups).sum(), axis=0)
    return (100 * shares).reset_index()
