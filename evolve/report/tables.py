"""This module titles and formats a run's tables, for both the terminal and the page."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from evolve.load.features.families import Family, describe_groups
from evolve.load.search.folder import RunFolder
from evolve.load.search.front import pareto_front
from evolve.load.search.history import member_ids
from evolve.load.search.ranking import RankedCandidate, search_ranking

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
TITLES = STORED_TITLES | {
    "importance": "Each gene's share of the differences between trials (%)",
    "gene_values": "The best and the median result at each value of each gene",
    "operators": "How often a child was better than its parents (share: %)",
    "search": "The best and the median result of the search's own trials",
}
"""These further tables are worked out from the trials whenever they are asked for."""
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
_HEADINGS = {
    name: name.upper() for name in ("mse", "rmse", "mae", "aic", "sbc", "acf", "pacf", "f")
} | {
    "mape": "MAPE %",
    "wmape": "WMAPE %",
    "train_mape": "train MAPE %",
    "best_mse": "best MSE",
}


@dataclass(frozen=True)
class FormattedTable:
    """A FormattedTable holds a table as text, ready to print or to put in a page."""

    title: str
    headings: list[str]
    numeric: list[bool]
    """These flags mark the columns of numbers, which are aligned to the right."""
    rows: list[list[str]]


def format_table(table: pd.DataFrame, title: str = "") -> FormattedTable:
    """Format a frame's headings and cells as text."""
    numeric = [
        pd.api.types.is_numeric_dtype(table[name]) and table[name].dtype != bool for name in table
    ]
    columns = [_format_column(table[name], str(name)) for name in table]
    headings = [_HEADINGS.get(str(name), str(name).replace("_", " ")) for name in table]
    return FormattedTable(
        title, headings, numeric, [list(row) for row in zip(*columns, strict=True)]
    )


def format_exactly(table: pd.DataFrame, title: str = "") -> FormattedTable:
    """Format a frame of unknown quantities, with its own headings and seven significant digits."""
    numeric = format_table(table).numeric
    rows = [
        [f"{cell:.7g}" if isinstance(cell, float) else str(cell) for cell in row]
        for row in table.itertuples(index=False)
    ]
    return FormattedTable(title, list(map(str, table.columns)), numeric, rows)


def _format_column(column: "pd.Series[Any]", name: str) -> list[str]:
    """Format a column, with a precision that suits the size of its typical value."""
    if not pd.api.types.is_float_dtype(column):
        return [_format_cell(value) for value in column]
    typical = column[column != 0].dropna().abs().median()
    if name == "p":
        return ["–" if math.isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}" for p in column]
    if name in ("decay", "rate", "momentum", "noise", "shrinkage", "half_life"):
        form = "g"
    elif not 1e-3 <= typical < 1e9 and not math.isnan(typical):
        form = ".3e"
    elif (column.dropna() % 1 == 0).all() or typical >= 1000:
        form = ",.0f"
    else:
        decimals = 1 + (typical < 100) + (typical < 1) + (typical <= 0.1)
        form = f",.{decimals}f"
    return ["–" if math.isnan(value) else format(value, form) for value in column]


def _format_cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if pd.isna(value) else str(value)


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


def tuning_leaderboard(board: pd.DataFrame, is_front: bool) -> FormattedTable:
    """Format the best trials of `tune`, with their parameters' names as the user spelled them."""
    title = "The Pareto front: the trials that no other beats" if is_front else "The best trials"
    return format_exactly(board.drop(columns="value") if "value_1" in board else board, title)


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
