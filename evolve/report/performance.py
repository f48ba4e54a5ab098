"""A deployed model's track record, for a person."""

from typing import Any

import pandas as pd

from evolve.errors import counted

_ADVICE = {
    "keep": "No refit or new search is due.",
    "refit": "A refit is due: evolve refit MODEL DATA --out FILE",
    "search": "A new search is due: evolve search DATA",
}


def news(before: dict[str, Any], after: dict[str, Any]) -> str:
    old, new = ((each["since_training"] or {"forecasts": 0}) for each in (before, after))
    if (added := new["forecasts"] - old["forecasts"]) == 0:
        return "the data has no new day to learn from."
    return f"learned from {counted(added, 'new forecast')}, the last for {new['end'][:10]}."


def table(performance: dict[str, Any]) -> pd.DataFrame:
    whole, recent = performance["since_training"], performance["recent"]
    periods = {"since training": whole}
    if recent != whole:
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
    return f"{performance['reason']} {_ADVICE[performance['advice']]}"
