"""Frames become tables of text here, for both the terminal and a page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from evolve.ga.genes import label

TITLES = {
    "importance": "Each gene's share of the differences between trials (%)",
    "gene_values": "The best and the median result at each value of each gene",
    "operators": "How often a child was better than its parents (share: %)",
    "search": "The best and the median result of the search's own trials",
}
"""The titles of the tables that are worked out from any search's trials."""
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
    links: Sequence[str] = ()
    """On a page, each row's first cell leads to one of these."""
    is_shaded: bool = False
    """On a page, the cells are percentages that set their own colour."""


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
    if isinstance(value, list | tuple | dict):
        return label(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if pd.isna(value) else str(value)
