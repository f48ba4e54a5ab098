"""How each of many series is read, before any is searched."""

from typing import Any

import numpy as np
import pandas as pd

from evolve.data.reading import reader
from evolve.data.series import bad_values
from evolve.data.series.series import Series
from evolve.errors import SERIES_ERRORS, failure_message, inflect
from evolve.fleet.series_status import common_end
from evolve.fleet.setup import Request

COLUMNS = ("series", "start", "end", "step", "rows", "gaps", "missing", "findings")
SHORT = 0.5
"""As a share of the usual length."""
_OF_GAPS = ("filled", "long gaps", "no load", "empty rows", "titles")


def checked(request: Request) -> tuple[pd.DataFrame, list[str]]:
    """A row for each series, the worst first; and the findings that all of them share."""
    split, rows = request.split, list[dict[str, Any]]()
    for name in split.places:
        try:
            series = reader.build_series(split.tables([name]), split.options(request.data, name))
            rows.append({"series": name} | _facts(series.history()))
        except SERIES_ERRORS as error:
            rows.append({"series": name, "findings": [failure_message(error)], "missing": np.nan})
    read = [row for row in rows if "rows" in row]
    shared = (
        [t for t in read[0]["findings"] if all(t in r["findings"] for r in read)]
        if len(read) > 1
        else []
    )
    for row in read:
        row["findings"] = [text for text in row["findings"] if text not in shared]
    if read:
        _compare(read)
    rows.sort(
        key=lambda row: ("rows" in row, -row.get("odd", 0), -row["missing"], -len(row["findings"]))
    )
    table = pd.DataFrame(rows).reindex(columns=COLUMNS)
    return table.astype({"rows": "Int64", "gaps": "Int64"}), shared


def _facts(series: Series) -> dict[str, Any]:
    about, absent = series.about, (series.frame["load"].isna() | series.frame["filled"]).to_numpy()
    repairs = [
        f"{each.count:,} {each.detail}" for each in about.repairs if each.kind not in _OF_GAPS
    ]
    return {
        "start": series.step.label(series.times[0]),
        "end": series.step.label(series.times[-1]),
        "step": str(series.step),
        "rows": len(absent),
        "gaps": len(bad_values.runs(absent)[0]),
        "missing": 100 * absent.mean(),
        "findings": [*about.warnings, *repairs],
        "span": (series.times[0], series.step.after(series.times[-1])),
        "odd": len(about.warnings),
    }


def _compare(rows: list[dict[str, Any]]) -> None:
    """Add how each differs from most."""
    now = common_end([row["span"][1] for row in rows])
    length = pd.Series([row["span"][1] - row["span"][0] for row in rows]).median()
    step = pd.Series([row["step"] for row in rows]).mode()[0]
    for row in rows:
        (start, end), found = row["span"], []
        if days := int((end - now) / pd.Timedelta(days=1)):
            ends = f"It ends {abs(days):,} day[|s] {'after' if days > 0 else 'before'} most."
            found.append(inflect(ends, abs(days)))
        if end - start < SHORT * length:
            found.append(f"It has {(end - start) / length:.0%} of the usual history.")
        if row["step"] != step:
            found.append(f"Most have a step of {step}.")
        row["findings"], row["odd"] = found + row["findings"], row["odd"] + len(found)
