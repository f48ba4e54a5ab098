"""How runs differ in their settings, and how much those that differ only in seed vary."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from evolve.errors import listing
from evolve.report.tables import FormattedTable, format_exactly, format_table

Settings = Mapping[str, Any]
SEEDS = ("train.seed", "seed")
"""The name of the seed among the settings of a load search, and among those of `tune`."""
MAX_SETTING_WIDTH = 60
_TEST_TITLE = "Test errors, each with a Diebold-Mariano test against the lowest RMSE"
_RESULTS = {
    "mape": (_TEST_TITLE, ["run", "model", "mape", "mae", "rmse", "p", "verdict"]),
    "wmape": (_TEST_TITLE, ["run", "model", "wmape", "mae", "rmse", "p", "verdict"]),
    "pinball": ("Test scores", ["run", "model", "pinball", "error"]),
    "value": ("The best trial of each run", ["run", "trials", "failed", "value", "best"]),
}
"""The title and the columns of the first table, by the measure that the runs are compared on."""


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


def tables(compared: pd.DataFrame) -> Iterator[FormattedTable]:
    """Yield the results, then any settings that differ, and then any spread over seeds."""
    measure, settings = compared.attrs["measure"], compared.attrs["settings"]
    title, columns = _RESULTS[measure]
    formatted = format_exactly if measure == "value" else format_table
    yield formatted(compared[columns], title)
    if settings:
        by_run = compared.drop_duplicates("run").set_index("run")[settings].map(_shortened)
        # Whichever are fewer, the runs or the settings, go across the screen.
        across = by_run if len(settings) < len(by_run) else by_run.T.rename_axis("setting")
        yield format_exactly(across.reset_index(), "The settings that differ")
    if len(seeded := compared[compared["seeds"] > 1]):
        model = ["model"] if "model" in compared else []
        alike = [name for name in settings if name not in SEEDS] + model
        groups = [rows for _, rows in seeded.groupby(alike, sort=False)] if alike else [seeded]
        spread = pd.DataFrame(
            {"runs": listing(rows["run"], 3)}
            | {name: rows[name].iloc[0] for name in (*model, "seeds")}
            | {"mean": rows["seed_mean"].iloc[0], "standard deviation": rows["seed_sd"].iloc[0]}
            for rows in groups
        )
        name = measure.upper() if measure.endswith("mape") else measure
        yield formatted(spread, f"The {name} of the runs that differ only in seed")


def _shortened(setting: object) -> str:
    text = str(setting)
    return text if len(text) <= MAX_SETTING_WIDTH else f"{text[: MAX_SETTING_WIDTH - 3]}..."
