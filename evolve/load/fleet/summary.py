"""This module summarises each series' test errors, and the effect of reconciling on the total."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from evolve import storage
from evolve.load.fleet.folder import Entry, FleetFolder
from evolve.load.fleet.model_file import Total
from evolve.load.fleet.totals import Part, reconcile
from evolve.load.forecast.candidate import Candidate
from evolve.load.forecast.measures import headline_error, measures

COLUMNS = (
    "series",
    "status",
    "reason",
    "mape",
    "wmape",
    "grid",
    "naive",
    "reconciled",
    "coverage",
    "best",
    "stations",
    "folder",
)

_BACKTEST_COLUMNS = ["origin", "time", "actual", "ensemble"]


@dataclass(frozen=True)
class FleetSummary:
    table: pd.DataFrame
    """The table has a row for each series, worst first."""
    ensembles: dict[str, list[Candidate]]
    total: dict[str, Any] | None
    """This holds the total's errors: `direct`, `sum_of_parts` and `reconciled`."""
    cut_short: int
    """This is the number of series whose search the time limit cut short."""
    with_weather: list[str]
    """Weather caveats come from these series: the first, and any tested on weather forecasts."""
    blends: dict[str, tuple[float, float]]
    """For each series that has a blend, this holds the error of ours alone and of the blend."""

    @property
    def errors(self) -> "pd.Series[float]":
        """Return each series' MAPE, or its WMAPE where MAPE is undefined."""
        return self.table["mape"].fillna(self.table["wmape"])

    def shares(self, gene: str) -> pd.DataFrame:
        """Return the percentage of each series' ensemble (rows) with each gene value (columns)."""
        rows = {}
        for name, ensemble in self.ensembles.items():
            values = [getattr(design, gene) for design in ensemble]
            flat = [v for genes in values for v in (genes if isinstance(genes, tuple) else [genes])]
            rows[name] = {value: 100 * n / len(ensemble) for value, n in Counter(flat).items()}
        return pd.DataFrame(rows, dtype=float).T.fillna(0).sort_index(axis=1)


def summarise_fleet(fleet: FleetFolder) -> FleetSummary:
    """Collect the results of every series, including those that failed or are unfinished."""
    ensembles: dict[str, list[Candidate]] = {}
    rows, held_out_rmse, cut_short, with_weather, blends = {}, {}, 0, [], {}
    for name, entry in fleet.entries.items():
        summary = fleet.summary(name)
        rows[name] = _row(entry, summary)
        if summary:
            cut_short += bool(summary["cut_short"])
            with_weather += [name] if summary.get("weather") or not ensembles else []
            ensembles[name] = [Candidate(**design) for design in summary["networks"]["ensemble"]]
            held_out_rmse[name] = summary["validation"].get("ensemble", {}).get("rmse", 0.0)
            if "blend" in (test := summary["test"]):
                ours, blend = (
                    test[key][summary["measure"]] for key in (summary["deploy"], "blend")
                )
                blends[name] = ours, blend
    total, errors = fleet.record.total, None
    if total and {total.name, *total.parts} <= set(ensembles) and not fleet.record.data.daily_peak:
        errors, reconciled = _reconciliation_errors(
            fleet, total, [held_out_rmse[name] for name in total.parts]
        )
        for name, error in reconciled.items():
            rows[name]["reconciled"] = error
    table = pd.DataFrame(rows.values()).reindex(columns=COLUMNS)
    table = table.astype(dict.fromkeys(COLUMNS[3:9], float))
    worst = table["mape"].fillna(table["wmape"]).fillna(np.inf)
    order = worst.sort_values(ascending=False, kind="stable").index
    return FleetSummary(
        table.loc[order].reset_index(drop=True), ensembles, errors, cut_short, with_weather, blends
    )


def _row(entry: Entry, summary: dict[str, Any] | None) -> dict[str, Any]:
    row = {"series": entry.name, "reason": entry.reason, "folder": entry.folder}
    if summary is None:
        return row | {"status": "failed" if entry.reason else "unfinished"}
    test, measure = summary["test"], summary["measure"]
    ensemble = summary["networks"]["ensemble"]
    uses = Counter(name for design in ensemble for name in design["stations"])
    return row | {
        "status": "ok",
        "reason": "",
        "mape": test["ensemble"]["mape"],
        "wmape": test["ensemble"]["wmape"],
        "grid": test.get("grid", {}).get(measure),
        "naive": test.get("naive", {}).get(measure),
        "coverage": summary["interval"]["coverage"],
        "best": summary["descriptions"]["best"],
        "stations": " + ".join(name for name, n in uses.most_common() if 2 * n >= len(ensemble)),
    }


def _reconciliation_errors(
    fleet: FleetFolder, total: Total, held_out_errors: list[float]
) -> tuple[dict[str, Any] | None, dict[str, float]]:
    """Return the total's errors, and each series' error after reconciling.

    Only the test points that all the series share are scored. Return (None, {}) if their steps
    differ or a series has no actual load at those points.
    """
    names = [*total.parts, total.name]
    paths = [fleet.path_of(name) / "backtest.csv" for name in names]
    tables = [
        storage.read_csv(path, only=_BACKTEST_COLUMNS).set_index(["origin", "time"])
        for path in paths
    ]
    if len({len(table.loc[table.index[0][0]]) for table in tables}) > 1:  # their steps differ
        return None, {}
    parts = [
        Part(error, bool((table["ensemble"] >= 0).all()))
        for error, table in zip(held_out_errors, tables, strict=False)
    ]
    shared = pd.concat(tables, axis=1, join="inner")
    actual, forecasts = shared["actual"].to_numpy().T, shared["ensemble"].to_numpy().T
    if not np.isfinite(actual).any(axis=1).all():
        return None, {}
    reconciled = reconcile(forecasts[:-1], forecasts[-1], parts)
    reconciled = np.vstack([reconciled, reconciled.sum(axis=0)])
    by_series = {
        n: headline_error(measures(*pair))
        for n, *pair in zip(names, actual, reconciled, strict=True)
    }
    errors = {
        "series": total.name,
        "direct": headline_error(measures(actual[-1], forecasts[-1])),
        "sum_of_parts": headline_error(measures(actual[-1], forecasts[:-1].sum(axis=0))),
        "reconciled": by_series[total.name],
    }
    return errors, by_series
