"""The options that data answers by itself. They are decided once, stored, and then only applied."""

from typing import Any

import numpy as np
import pandas as pd

from evolve.data.reading import categories, totals
from evolve.data.series import calendars, habits
from evolve.data.series.findings import Evidence
from evolve.data.series.series import Series
from evolve.data.series.step import Step
from evolve.spec import DataOptions


def of_history(
    series: Series, evidence: Evidence, given: DataOptions, until: pd.Timestamp | None
) -> dict[str, Any]:
    """Each that was not `given`, from what the files held before `until`."""
    until = until or series.step.after(series.times[-1])
    step, inputs = series.about.source_step or series.step, series.about.roles
    flags = series.frame[inputs.named("input", "holiday")]
    decided = of_parts(_before(evidence.parts, until), step, given)
    decided |= of_load(_before(evidence.loads, until)["load"], step, given, flags)
    words = {name: pd.concat(found) for name, found in evidence.words.items()}
    early = {name: found[found.index < until] for name, found in words.items()}
    decided["categories"] = {n: categories.values_of(found) for n, found in early.items()}
    decided["categories"] |= given.categories
    decided["units"] = evidence.units | given.units
    decided["weather_units"] = evidence.weather_units | given.weather_units
    decided["in_tenths"] = tuple(dict.fromkeys([*given.in_tenths, *evidence.in_tenths]))
    if given.weekend is None:
        decided["weekend"] = calendars.weekend(given.holidays, until)
    return decided


def of_load(
    load: "pd.Series[float]", step: Step, given: DataOptions, flags: pd.DataFrame | None = None
) -> dict[str, Any]:
    values, decided = load.to_numpy(float), {}
    if given.zeros == "auto":
        if flags is not None:
            flags = flags.reindex(load.index, method="ffill") if (values == 0).any() else None
        decided["zeros"] = "keep" if habits.has_real_zeros(values, step, flags) else "missing"
    if given.flat == "auto":
        decided["flat"] = "keep" if habits.is_often_flat(values, step) else "missing"
    return decided


def of_parts(parts: pd.DataFrame, step: Step, given: DataOptions) -> dict[str, Any]:
    if given.part_habits is not None or parts.empty:
        return {}
    found = {}
    for part in totals.parts_of(parts):
        load = parts[part].dropna()
        own = given.model_copy(update=of_load(load, step, given) if len(load) else {})
        # In a total, a part that is often nothing is a tariff or a plant that rests.
        rests = given.zeros == "auto" and np.sum(load == 0) > 0.1 * len(load)
        kept = {"zeros": rests or own.zeros == "keep", "flat": own.flat == "keep"}
        found[part.name] = tuple(habit for habit, is_normal in kept.items() if is_normal)
    return {"part_habits": found}


def _before(table: pd.DataFrame, until: pd.Timestamp) -> pd.DataFrame:
    return table if table.empty else table[table.index < until]
