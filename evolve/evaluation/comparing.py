"""This module compares the test errors of several runs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from evolve.evaluation import scores
from evolve.runs.folder import RunFolder
from evolve.stats.significance import ALPHA


def compare(folders: Sequence[RunFolder]) -> pd.DataFrame:
    """Tabulate each model's test errors, and test it against the model with the lowest RMSE.

    The significance test uses only the points that the two models share, which are those with the
    same origin, time and actual load.
    """
    tables = {str(folder.path): folder.backtest() for folder in folders}
    rows: list[dict[str, Any]] = [
        {"run": run, "model": model} | scores.model_errors(table, model)
        for run, table in tables.items()
        for model in scores.model_names(table)
    ]
    lowest = min(rows, key=lambda row: row["rmse"])
    keys = ["origin", "time", "actual"]
    leader = tables[lowest["run"]].rename(columns={lowest["model"]: " lowest"})[[*keys, " lowest"]]
    schedule = max((folder.plan.schedule for folder in folders), key=lambda s: s.reach)
    for row in rows:
        shared = tables[row["run"]].dropna(subset="actual").merge(leader, on=keys)
        test = scores.comparison(shared, row["model"], " lowest", schedule)
        row |= {"shared_points": len(shared), "statistic": test["statistic"], "p": test["p"]}
        row["verdict"] = _verdict(len(shared), test)
    lowest |= {"statistic": np.nan, "p": np.nan, "verdict": "lowest RMSE"}
    return pd.DataFrame(rows)


def _verdict(shared: int, test: dict[str, float]) -> str:
    if np.isnan(test["p"]):
        return "too few origins" if shared else "another test period"
    if test["p"] >= ALPHA:
        return "not significant"
    return "worse" if test["statistic"] > 0 else "better where shared"
