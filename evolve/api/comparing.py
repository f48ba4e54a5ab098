"""How runs differ in their settings, and how much the runs that differ only in seed vary."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from evolve.load.search.folder import RunFolder
from evolve.tuning import results
from evolve.tuning.folder import TuningFolder

Settings = Mapping[str, Any]
SEEDS = ("train.seed", "seed")
"""The name of the seed among the settings of a load search, and among those of `tune`."""


def load_settings(folder: RunFolder) -> Settings:
    """Return a run's settings by their keys. Its data is named by a digest of the clean series."""
    tables = folder.spec.model_dump(
        mode="json", exclude={"format": True, "data": {"source", "weather"}}
    )
    settings = {
        f"{name}.{key}": value for name, table in tables.items() for key, value in table.items()
    }
    return {"data": folder.record.data_sha256[:8]} | settings


def tuning_settings(folder: TuningFolder) -> Settings:
    settings = folder.record.model_dump(mode="json", exclude={"format", "versions", "space"})
    return settings | {
        f"space.{name}": _definition(each) for name, each in folder.record.space.items()
    }


def _definition(parameter: Mapping[str, Any]) -> Any:
    """Return a parameter's range as the user gave it, whatever steps a grid has cut it into."""
    if "low" in parameter:
        return f"{parameter['low']} to {parameter['high']}" + ", log" * parameter["log"]
    return parameter.get("choices", parameter)


def tuning_results(folders: Sequence[TuningFolder]) -> pd.DataFrame:
    """Return a row for each run of `tune`, with its best trial so far."""
    rows = []
    for folder in folders:
        summary = results.summary(folder)
        rows.append(
            {
                "run": str(folder.path),
                "trials": summary["trials"],
                "failed": summary["failed"],
                "value": np.array(summary["value"], float).flat[0],
                "best": results.describe(summary["best"] or {}),
            }
        )
    return pd.DataFrame(rows)


def outlook_results(folders: Sequence[RunFolder]) -> pd.DataFrame:
    """Return the test scores of each method in each finished outlook."""
    rows = [
        {"run": str(folder.path), "model": name} | scores
        for folder in folders
        for name, scores in (folder.summary() or {})["test"].items()
    ]
    return pd.DataFrame(rows).astype({"pinball": float})


def with_settings(
    table: pd.DataFrame, settings: Mapping[str, Settings], measure: str
) -> pd.DataFrame:
    """Add a column for each setting that differs, and the spread of the `measure` over seeds.

    `settings` holds each run's by its name in the column `run`. The result's attrs name the
    `measure` and the added `settings`.
    """
    keys = dict.fromkeys(key for each in settings.values() for key in each)
    texts = pd.DataFrame(
        [{key: _text(each.get(key)) for key in keys} for each in settings.values()], list(settings)
    )
    differing = [key for key in keys if texts[key].nunique() > 1]
    table = table.join(texts[differing], on="run")
    seed = next(name for name in SEEDS if name in keys)
    alike = [key for key in (*differing, "model") if key != seed and key in table]
    group = table.groupby(alike, sort=False).ngroup() if alike else pd.Series(0, table.index)
    # Two runs with one seed are the same run, and would make the spread look small.
    once = table.assign(group=group, own_seed=table["run"].map(texts[seed]))
    spread = once.drop_duplicates(["group", "own_seed"]).groupby("group")[measure]
    spread_table = spread.agg(seeds="count", seed_mean="mean", seed_sd="std")
    table = table.assign(**{name: group.map(spread_table[name]) for name in spread_table})
    for key in differing:  # numbers and switches go back to being what they were
        values = {run: each.get(key) for run, each in settings.items()}
        if all(isinstance(value, int | float) for value in values.values()):
            table[key] = table["run"].map(values)
    table.attrs = {"measure": measure, "settings": differing}
    return table


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
