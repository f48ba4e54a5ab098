"""These functions describe a deployed model's track record in text and tables."""

from typing import Any

import pandas as pd

from evolve.errors import counted, listing
from evolve.load.model.track_record import FEWEST

_ADVICE = {
    "keep": "No refit or new search is due.",
    "refit": "A refit is due: evolve refit MODEL WHOLE_HISTORY --out FILE",
    "search": "A new search is due: evolve search DATA",
}


def describe_update(before: dict[str, Any], after: dict[str, Any]) -> str:
    """Say what an update learned, from the model's `performance` before and after it."""
    if (added := _forecast_count(after) - _forecast_count(before)) <= 0:
        was_restated = before != after
        return (
            "learned restated days again."
            if was_restated
            else "the data has no new day to learn from."
        )
    last = after["since_training"]["end"][:10]
    return f"learned from {counted(added, 'new forecast')}, the last for {last}."


def table(performance: dict[str, Any]) -> pd.DataFrame:
    overall, recent = performance["since_training"], performance["recent"]
    periods = {"since training": overall}
    if recent != overall:
        periods[f"the last {recent['forecasts']}"] = recent
    return pd.DataFrame(
        {
            "forecasts": name,
            "from": scores["start"][:10],
            performance["measure"]: scores["error"],
            "backtest %": performance["expected"],
            "naive %": scores["naive"],
            "bias %": scores["bias"],
            f"{performance['level']:.0%} coverage": scores["coverage"],
        }
        for name, scores in periods.items()
    )


def advice(performance: dict[str, Any]) -> str:
    if performance["recent"]["forecasts"] < FEWEST:
        return str(performance["reason"])
    return f"{performance['reason']} {_ADVICE[performance['advice']]}"


def describe_fleet_update(before: dict[str, Any], after: dict[str, Any]) -> str:
    learned = [
        record["since_training"]["end"][:10]
        for name, record in after["series"].items()
        if _forecast_count(record) > _forecast_count(before["series"].get(name, record))
    ]
    if not learned:
        return "the data has no new day to learn from."
    return f"{len(learned):,} of {len(after['series']):,} series learned, up to {max(learned)}."


def fleet_table(performance: dict[str, Any]) -> pd.DataFrame:
    """Tabulate each series' recent errors, starting with the worst relative to its backtest."""
    rows = [
        {
            "series": name,
            "forecasts": record["recent"]["forecasts"],
            "error %": record["recent"]["error"],
            "backtest %": record["expected"],
            "naive %": record["recent"]["naive"],
            "bias %": record["recent"]["bias"],
            "coverage": record["recent"]["coverage"],
            "advice": record["advice"],
        }
        for name, record in performance["series"].items()
        if record["recent"]
    ]
    return pd.DataFrame(sorted(rows, key=lambda row: row["backtest %"] / (row["error %"] or 1)))


def fleet_advice(performance: dict[str, Any]) -> str:
    lines = []
    for kind in ("search", "refit"):
        if names := [n for n, record in performance["series"].items() if record["advice"] == kind]:
            lines.append(f"{listing(names)}: {_ADVICE[kind]}")
    return "\n".join(lines) or _ADVICE["keep"]


def _forecast_count(performance: dict[str, Any]) -> int:
    return int(performance["since_training"]["forecasts"]) if performance["since_training"] else 0
