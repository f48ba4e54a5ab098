"""This module turns the frame that `evolve.compare` returns into tables to read."""

from collections.abc import Iterator

import pandas as pd

from evolve.api.comparing import SEEDS
from evolve.errors import listing
from evolve.report.tables import FormattedTable, format_exactly, format_table

MAX_SETTING_WIDTH = 60
_TEST_TITLE = "Test errors, each with a Diebold-Mariano test against the lowest RMSE"
_RESULTS = {
    "mape": (_TEST_TITLE, ["run", "model", "mape", "mae", "rmse", "p", "verdict"]),
    "wmape": (_TEST_TITLE, ["run", "model", "wmape", "mae", "rmse", "p", "verdict"]),
    "pinball": ("Test scores", ["run", "model", "pinball", "error"]),
    "value": ("The best trial of each run", ["run", "trials", "failed", "value", "best"]),
}
"""The title and the columns of the first table, by the measure that the runs are compared on."""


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
