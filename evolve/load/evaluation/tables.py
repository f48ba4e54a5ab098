"""The titles of a load search's tables, its leaderboard and its table of test errors."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from evolve.load.features.families import Family, describe_groups
from evolve.load.search.folder import RunFolder
from evolve.load.search.history import member_ids
from evolve.load.search.ranking import RankedCandidate, pareto_front, search_ranking
from evolve.report.tables import TITLES as SEARCH_TITLES

STORED_TITLES = {
    "errors": "Test errors",
    "training": "Fit to the training period",
    "significance": "Diebold-Mariano statistics (below 0: the row's errors are lower)",
    "days": "Signed error of each day's peak, or each step (%; above 0: too high)",
    "by_lead": "Test error by lead (%)",
    "by_hour": "Test error by hour (%)",
    "by_weekday": "Test error by weekday (%)",
    "by_month": "Test error by month (%)",
    "coverage": "The ensemble's prediction interval by month: coverage (%), width and losses",
    "families": "Input families in the quick stage (cost: the % rise in MSE without the family)",
    "weights": "Input groups in the quick stage (cost: the % rise in MSE without the group)",
    "contribution": "Each input's contribution to the best design (%)",
    "shared_inputs": "How many of the best 20 designs use each input (%)",
    "stations": "How many of the best 20 designs use each weather station (%)",
    "grid": "The grid's error on the fitness folds (%), and its training effort",
    "sizes": "The grid's error on the fitness folds by hidden neurons (%)",
    "anova": "Analysis of variance of the grid's errors",
    "duncan": "Duncan's test at 5% (groups that share a letter do not differ)",
    "arima": "ARIMA estimates",
    "arima_checks": "ARIMA residuals (p below 0.05: not white noise, or not normal)",
    "arima_outliers": "ARIMA estimates with outliers in the model",
    "arima_outliers_checks": "ARIMA residuals with outliers in the model",
    "outliers": "Innovational outliers",
    "double_log": "Double-log regression",
    "autocorrelation": "Autocorrelation of the load before the test",
    "profile": "Mean load before the test, by weekday and hour",
}
TITLES = STORED_TITLES | SEARCH_TITLES
LEADERBOARD_TITLE = "The best designs, with the finalists (which were scored again, in full) first"
FRONT_TITLE = "The front of error against size: each design beat all smaller ones in brief trials"
TRAINING_GENES = ("trainer", "loss", "decay", "rate", "momentum", "noise", "shrinkage", "half_life")
FEW_DAYS = 15
"""A test period of at most this many days is listed day by day."""
STUDY_TABLES = (
    "grid",
    "duncan",
    "anova",
    "arima",
    "arima_checks",
    "arima_outliers",
    "arima_outliers_checks",
    "double_log",
)


def analysis(folder: RunFolder) -> dict[str, pd.DataFrame]:
    """Return the run's analysis tables by name. An unfinished run has none."""
    tables = {name: folder.table(f"analysis/{name}") for name in STORED_TITLES if folder.summary()}
    return {name: table for name, table in tables.items() if not table.empty}


def leaderboard(folder: RunFolder, count: int) -> pd.DataFrame:
    """Return a row for each of the best `count` designs, finalists first."""
    ranked = folder.ranking()[:count]
    return _design_table(folder, enumerate(ranked, 1))


def front(folder: RunFolder) -> pd.DataFrame:
    """Return the front of error against size, with each design's rank in the leaderboard.

    The errors are those of the brief trials, because every design has one of those.
    """
    ranks = {design.candidate: rank for rank, design in enumerate(folder.ranking(), 1)}
    ranked = search_ranking(folder.trials(), folder.spec, folder.spec.space.method)
    designs = (each for each in pareto_front(ranked, folder.plan) if each.candidate in ranks)
    return _design_table(folder, ((ranks[design.candidate], design) for design in designs))


def _design_table(
    folder: RunFolder, designs: Iterable[tuple[int, RankedCandidate]]
) -> pd.DataFrame:
    """Return a row for each ranked design. Its `id` is missing if its generation was cut short."""
    ids = member_ids(folder)
    rows = [{"rank": rank} | each.row() | {"id": ids.get(each.candidate)} for rank, each in designs]
    return pd.DataFrame(rows).astype({"id": "Int64"}) if rows else pd.DataFrame()


def brief_leaderboard(board: pd.DataFrame, groups: Mapping[str, Family]) -> pd.DataFrame:
    """Shorten a leaderboard: drop columns that do not vary, and abbreviate the inputs."""
    board = board.assign(
        inputs=[describe_groups(used, groups) for used in board["inputs"]],
        stations=board["stations"].map(", ".join),
    )
    board = board[["rank", "id", *board.columns.drop(["rank", "id"])]]
    always = ("rank", "id", "stage", "fitness", "mape", "parameters", "hidden", "load", "inputs")
    dropped = ("method", "status", "mse", "epochs", "weights")
    varied = [name for name in board if board[name].astype(str).nunique() > 1]
    return board[[name for name in board if name in always or name in set(varied) - set(dropped)]]


def scoreboard(summary: dict[str, Any], with_training: bool = False) -> pd.DataFrame:
    """Tabulate each model's test errors.

    `p` is the p-value of the Diebold-Mariano test against the model that the run recommends.
    """
    measure, rows = summary["measure"], []
    tests = [
        test
        for test in summary["significance"]
        if summary["deploy"] in (test["model"], test["against"])
    ]
    p_values = {
        t[side]: t["p"]
        for t in tests
        for side in ("model", "against")
        if t[side] != summary["deploy"]
    }
    for name, errors in summary["test"].items():
        if name == "ensemble" and len(summary["networks"][name]) == 1:
            continue
        row = {"model": name} | {key: errors[key] for key in (measure, "mae", "rmse")}
        if with_training:
            row[f"train_{measure}"] = summary["training"].get(name, {}).get(measure)
        rows.append(row | {"p": p_values.get(name), "what it is": summary["descriptions"][name]})
    table = pd.DataFrame(rows)
    return table.astype(dict.fromkeys(table.columns[1:-1], float))
