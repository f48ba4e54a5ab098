"""How each series of a search did, and what reconciling did for their total."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from evolve import storage
from evolve.fleet.folder import Entry, FleetFolder
from evolve.fleet.model_file import Total
from evolve.fleet.reconciliation import Part, reconcile
from evolve.forecast.candidate import Candidate
from evolve.stats.measures import headline_error, measures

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

_NEEDED = ["origin", "time", "actual", "ensemble"]


@dataclass(frozen=True)
class FleetSummary:
    table: pd.DataFrame
    """A row for each series, the worst first."""
    teams: dict[str, list[Candidate]]
    total: dict[str, Any] | None
    """The total's error: searched `direct`, as the `sum_of_parts`, and `reconciled`."""
    rushed: int
    """How many the time limit cut short."""
    with_weather: list[str]
    """The first series, and those that were tested with forecasts of the weather."""

    @property
    def errors(self) -> "pd.Series[float]":
        return self.table["mape"].fillna(self.table["wmape"])

    def shares(self, gene: str) -> pd.DataFrame:
        """Series x values: how many of each ensemble's designs have that value, in percent."""
        rows = {}
        for name, team in self.teams.items():
            values = [getattr(design, gene) for design in team]
            flat = [v for each in values for v in (each if isinstance(each, tuple) else [each])]
            rows[name] = {value: 100 * n / len(team) for value, n in Counter(flat).items()}
        return pd.DataFrame(rows, dtype=float).T.fillna(0).sort_index(axis=1)


def summarised(fleet: FleetFolder) -> FleetSummary:
    teams: dict[str, list[Candidate]] = {}
    rows, parts, rushed, with_weather = {}, {}, 0, []
    for name, entry in fleet.entries.items():
        summary = fleet.summary(name)
        rows[name] = _row(entry, summary)
        if summary:
            rushed += bool(summary["cut_short"])
            with_weather += [name] if summary.get("weather") or not teams else []
            teams[name] = [Candidate(**each) for each in summary["networks"]["ensemble"]]
            parts[name] = summary["validation"].get("ensemble", {}).get("rmse", 0.0)
    total, errors = fleet.record.total, None
    if total and {total.name, *total.parts} <= set(teams) and not fleet.record.data.daily_peak:
        errors, each = _reconciling(fleet, total, [parts[name] for name in total.parts])
        for name, error in each.items():
            rows[name]["reconciled"] = error
    table = pd.DataFrame(rows.values()).reindex(columns=COLUMNS)
    table = table.astype(dict.fromkeys(COLUMNS[3:9], float))
    worst = table["mape"].fillna(table["wmape"]).fillna(np.inf)
    order = worst.sort_values(ascending=False, kind="stable").index
    return FleetSummary(
        table.loc[order].reset_index(drop=True), teams, errors, rushed, with_weather
    )


def _row(entry: Entry, summary: dict[str, Any] | None) -> dict[str, Any]:
    row = {"series": entry.name, "reason": entry.reason, "folder": entry.folder}
    if summary is None:
        return row | {"status": "failed" if entry.reason else "unfinished"}
    test, measure = summary["test"], summary["measure"]
    team = summary["networks"]["ensemble"]
    uses = Counter(name for design in team for name in design["stations"])
    return row | {
        "status": "ok",
        "reason": "",
        "mape": test["ensemble"]["mape"],
        "wmape": test["ensemble"]["wmape"],
        "grid": test.get("grid", {}).get(measure),
        "naive": test.get("naive", {}).get(measure),
        "coverage": summary["interval"]["coverage"],
        "best": summary["descriptions"]["best"],
        "stations": " + ".join(name for name, n in uses.most_common() if 2 * n >= len(team)),
    }


def _reconciling(
    fleet: FleetFolder, total: Total, held_out_errors: list[float]
) -> tuple[dict[str, Any] | None, dict[str, float]]:
    """The total's errors and each series' reconciled one, on the test points that all share."""
    names = [*total.parts, total.name]
    tables = [
        storage.read_csv(fleet.path_of(name) / "backtest.csv", only=_NEEDED).set_index(_NEEDED[:2])
        for name in names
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
    moved = reconcile(forecasts[:-1], forecasts[-1], parts)
    moved = np.vstack([moved, moved.sum(axis=0)])
    each = {
        n: headline_error(measures(*pair)) for n, *pair in zip(names, actual, moved, strict=True)
    }
    errors = {
        "series": total.name,
        "direct": headline_error(measures(actual[-1], forecasts[-1])),
        "sum_of_parts": headline_error(measures(actual[-1], forecasts[:-1].sum(axis=0))),
        "reconciled": each[total.name],
    }
    return errors, each
