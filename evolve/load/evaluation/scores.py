"""These functions score and compare the models in a backtest table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from evolve.load.evaluation.significance import diebold_mariano
from evolve.load.features.schedule import Schedule
from evolve.load.forecast.measures import measures, percentages_make_sense, winkler_score
from nets.arrays import Floats

MIN_ORIGINS = 8
"""A comparison on fewer origins than this is not tested for significance."""
_NOT_MODELS = ("origin", "lead", "time", "actual", "lower", "upper")


def model_names(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns if name not in _NOT_MODELS]


def headline_measure(table: pd.DataFrame) -> str:
    """Return "mape", or "wmape" if percentages of single loads would mislead."""
    return "mape" if percentages_make_sense(table["actual"].to_numpy()) else "wmape"


def model_errors(table: pd.DataFrame, model: str) -> dict[str, float]:
    """Return the error measures of one model's column."""
    return measures(table["actual"].to_numpy(), table[model].to_numpy())


def interval_scores(table: pd.DataFrame, pinball: Floats, level: float) -> pd.DataFrame:
    """Return the coverage (0 or 100), width, Winkler score and pinball loss of each interval."""
    actual, lower, upper = (table[name].to_numpy() for name in ("actual", "lower", "upper"))
    columns = {
        "coverage": 100.0 * ((lower <= actual) & (actual <= upper)),
        "width": upper - lower,
        "winkler": winkler_score(actual, lower, upper, level),
        "pinball": pinball,
    }
    return pd.DataFrame(columns, index=table["time"]).dropna()


def comparison(table: pd.DataFrame, first: str, second: str, schedule: Schedule) -> dict[str, Any]:
    """Run the Diebold-Mariano test on two models' headline errors at each origin.

    Those are absolute percentage errors or, where WMAPE is quoted, absolute errors.
    Errors from the same origin are strongly correlated, so each origin counts as one observation.
    The statistic and p are NaN if there are too few origins.
    """
    known = table.dropna(subset=["actual", first, second])
    size = known["actual"] if len(known) and headline_measure(table) == "mape" else 1.0
    losses = [
        ((known[name] - known["actual"]).abs() / size).groupby(known["origin"]).mean().to_numpy()
        for name in (first, second)
    ]
    overlap = -(-schedule.reach // schedule.step.per_day)
    statistic = p = np.nan
    if len(losses[0]) >= max(MIN_ORIGINS, 2 * overlap):
        statistic, p = diebold_mariano(losses[0], losses[1], overlap)
    return {"model": first, "against": second, "statistic": statistic, "p": p}


def errors_by(table: pd.DataFrame, keys: "pd.Series[Any]", names: Sequence[str]) -> pd.DataFrame:
    """Return each model's headline error, in percent, for each value of `keys`."""
    known = table["actual"].notna()
    rows, groups = table[known], keys[known]
    errors, size = rows[list(names)].sub(rows["actual"], axis=0).abs(), rows["actual"].abs()
    if headline_measure(table) == "mape":
        shares = errors.div(size, axis=0).groupby(groups).mean()
    else:
        shares = errors.groupby(groups).sum().div(size.groupby(groups).sum(), axis=0)
    return (100 * shares).reset_index()
