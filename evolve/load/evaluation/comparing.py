"""This module compares the test errors of several runs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from evolve.errors import InputError
from evolve.load.evaluation import scores
from evolve.load.evaluation.significance import ALPHA
from evolve.load.search.folder import RunFolder


def compare(folders: Sequence[RunFolder]) -> pd.DataFrame:
    """Tabulate each model's test errors, and test it against the model with the lowest RMSE.

    The significance test uses only the points that the two models share, which are those with the
    same origin, time and actual load.
    """
    tables = {str(folder.path): folder.backtest() for folder in folders}
    _require_one_task(folders, list(tables.values()))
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


def _require_one_task(folders: Sequence[RunFolder], backtests: Sequence[pd.DataFrame]) -> None:
    """Refuse runs whose errors are not of the same thing, such as hours and daily peaks."""
    first = folders[0]
    tested = [table.groupby("time")["actual"].first() for table in backtests]
    for other, other_loads in zip(folders[1:], tested[1:], strict=True):
        if (tasks := (_task(first), _task(other)))[0] != tasks[1]:
            raise InputError(
                f"{first.path} forecasts {tasks[0]}, but {other.path} forecasts {tasks[1]}, so "
                "their errors cannot be compared. Compare runs that forecast the same thing."
            )
        loads = pd.concat([tested[0], other_loads], axis=1, join="inner").dropna()
        if len(loads) and np.isclose(loads.iloc[:, 0], loads.iloc[:, 1], rtol=0.01).mean() < 0.5:
            raise InputError(
                f"{first.path} and {other.path} were tested on different loads at the same times, "
                "so their errors cannot be compared. Compare runs on one load, in one unit."
            )


def _task(folder: RunFolder) -> str:
    schedule = folder.plan.schedule
    return f"{schedule.step.span(schedule.horizon)} in steps of {schedule.step}"


def _verdict(shared: int, test: dict[str, float]) -> str:
    if np.isnan(test["p"]):
        return "too few origins" if shared else "another test period"
    if test["p"] >= ALPHA:
        return "not significant"
    return "worse" if test["statistic"] > 0 else "better where shared"
