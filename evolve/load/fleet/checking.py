"""This module reports how each series of a fleet is read, for `evolve check --each`."""

from typing import Any

import numpy as np
import pandas as pd

from evolve.data.reading import reader
from evolve.data.series import bad_values
from evolve.data.series.series import Series
from evolve.errors import SERIES_ERRORS, failure_message, inflect
from evolve.load.fleet.series_status import common_end
from evolve.load.fleet.setup import Request
from evolve.load.online.anomalies.words import series_warnings

COLUMNS = ("series", "start", "end", "step", "rows", "gaps", "missing", "findings")
MIN_LENGTH_SHARE = 0.5
"""A series is reported as short if it spans less than this share of the median length."""
_ROUTINE_REPAIRS = ("filled", "long gaps", "no load", "empty rows", "titles")
"""These kinds of repair are routine, or are counted in the table, so they are not findings."""


def check_fleet(request: Request) -> tuple[pd.DataFrame, list[str]]:
    """Return a row for each series, worst first, and the findings that all the series share."""
    split, rows = request.split, list[dict[str, Any]]()
    for name in split.places:
        try:
            series = reader.build_series(split.tables([name]), split.options(request.data, name))
            rows.append({"series": name} | _series_row(series.history()))
        except SERIES_ERRORS as error:
            rows.append({"series": name, "findings": [failure_message(error)], "missing": np.nan})
    readable = [row for row in rows if "rows" in row]
    shared = (
        [t for t in readable[0]["findings"] if all(t in r["findings"] for r in readable)]
        if len(readable) > 1
        else []
    )
    for row in readable:
        row["findings"] = [text for text in row["findings"] if text not in shared]
    if readable:
        _note_differences(readable)
    rows.sort(
        key=lambda row: (
            "rows" in row,
            -row.get("oddities", 0),
            -row["missing"],
            -len(row["findings"]),
        )
    )
    table = pd.DataFrame(rows).reindex(columns=COLUMNS)
    return table.astype({"rows": "Int64", "gaps": "Int64"}), shared


def _series_row(series: Series) -> dict[str, Any]:
    about, missing = series.about, (series.frame["load"].isna() | series.frame["filled"]).to_numpy()
    warnings = series_warnings(series)
    repairs = [
        f"{repair.count:,} {repair.detail}"
        for repair in about.repairs
        if repair.kind not in _ROUTINE_REPAIRS
    ]
    return {
        "start": series.step.label(series.times[0]),
        "end": series.step.label(series.times[-1]),
        "step": str(series.step),
        "rows": len(missing),
        "gaps": len(bad_values.runs(missing)[0]),
        "missing": 100 * missing.mean(),
        "findings": [*warnings, *repairs],
        "span": (series.times[0], series.step.after(series.times[-1])),
        "oddities": len(warnings),
    }


def _note_differences(rows: list[dict[str, Any]]) -> None:
    """Add to each row's findings how its end, length and step differ from those of most series."""
    usual_end = common_end([row["span"][1] for row in rows])
    length = pd.Series([row["span"][1] - row["span"][0] for row in rows]).median()
    step = pd.Series([row["step"] for row in rows]).mode()[0]
    for row in rows:
        (start, end), differences = row["span"], []
        if days := int((end - usual_end) / pd.Timedelta(days=1)):
            ends = f"It ends {abs(days):,} day[|s] {'after' if days > 0 else 'before'} most series."
            differences.append(inflect(ends, abs(days)))
        if end - start < MIN_LENGTH_SHARE * length:
            differences.append(f"It has {(end - start) / length:.0%} of the usual history.")
        if row["step"] != step:
            differences.append(f"Most series have a step of {step}.")
        row["findings"] = differences + row["findings"]
        row["oddities"] += len(differences)
