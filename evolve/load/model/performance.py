"""These functions describe a deployed model's track record in text and tables."""

from typing import Any

import pandas as pd

from evolve.errors import counted, group_by_series
from evolve.load.model.track_record import FEWEST

BySeries = dict[str, dict[str, Any]]
"""Each series' `performance` by name. A single series has the name ""."""
_ADVICE = {
    "keep": "No refit or new search is due.",
    "refit": "A refit is due: evolve refit MODEL WHOLE_HISTORY --out FILE",
    "search": "A new search is due: evolve search DATA",
}


def describe_update(before: BySeries, after: BySeries) -> str:
    """Say what an update learned, from each series' `performance` before and after it."""
    added = {
        n: _forecast_count(each) - _forecast_count(before.get(n, each)) for n, each in after.items()
    }
    ends = [after[name]["since_training"]["end"][:10] for name in after if added[name] > 0]
    if not ends:
        return (
            "the data has no new day to learn from."
            if before == after
            else "learned restated days again."
        )
    if len(after) > 1:
        return f"{len(ends):,} of {len(after):,} series learned, up to {max(ends)}."
    return f"learned from {counted(sum(added.values()), 'new forecast')}, the last for {ends[0]}."


def table(performance: BySeries) -> pd.DataFrame:
    """Tabulate the errors of one series, or the recent ones of many, from the most decayed."""
    rows = []
    for name, each in performance.items():
        periods = {"since training": each["since_training"]} if each["recent"] else {}
        if each["recent"] != each["since_training"]:
            periods = ({} if name else periods) | {
                f"the last {each['recent']['forecasts']}": each["recent"]
            }
        rows += [
            {
                "series": name,
                "forecasts": period,
                "from": scores["start"][:10],
                "error %": scores["error"],
                "backtest %": each["expected"],
                "naive %": scores["naive"],
                "bias %": scores["bias"],
                f"{each['level']:.0%} coverage": scores["coverage"],
                "advice": each["advice"],
            }
            for period, scores in periods.items()
        ]
    if "" in performance:
        return pd.DataFrame(rows).drop(columns=["series", "advice"], errors="ignore")
    return pd.DataFrame(sorted(rows, key=lambda row: row["backtest %"] / (row["error %"] or 1)))


def advice(performance: BySeries) -> list[str]:
    """Return what is due for each series, and the weights in its blend."""
    texts: dict[str, list[str]] = {name: [] for name in performance}
    for name, each in performance.items():
        if each["recent"]:
            is_early = each["recent"]["forecasts"] < FEWEST
            texts[name].append(
                each["reason"] if is_early else f"{each['reason']} {_ADVICE[each['advice']]}"
            )
        for column, weight in each.get("blend", {}).items():
            texts[name].append(f"{column} has a weight of {weight:.0%} in the blend.")
    return texts[""] if "" in texts else group_by_series(texts)


def _forecast_count(performance: dict[str, Any]) -> int:
    return int(performance["since_training"]["forecasts"]) if performance["since_training"] else 0
