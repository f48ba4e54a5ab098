"""Infer the options that the user left open. They are decided once, stored, and then applied."""

from typing import Any

import numpy as np
import pandas as pd

from evolve.data.reading import categories, totals
from evolve.data.series import calendars, normal_patterns
from evolve.data.series.findings import Evidence
from evolve.data.series.series import Series
from evolve.data.series.step import Step
from evolve.spec import DataOptions


def infer_options(
    series: Series, evidence: Evidence, given: DataOptions, until: pd.Timestamp | None
) -> dict[str, Any]:
    """Return a value for each option that was not `given`, from the data before `until`."""
    until = until or series.step.after(series.times[-1])
    step, inputs = series.about.source_step or series.step, series.about.roles
    flags = series.frame[inputs.named("input", "holiday")]
    decided = infer_part_options(_before(evidence.parts, until), step, given)
    decided |= infer_load_options(_before(evidence.loads, until)["load"], step, given, flags)
    words = {name: pd.concat(column) for name, column in evidence.words.items()}
    early = {name: column[column.index < until] for name, column in words.items()}
    decided["categories"] = {n: categories.infer_categories(column) for n, column in early.items()}
    decided["categories"] |= given.categories
    decided["units"] = evidence.units | given.units
    decided["weather_units"] = evidence.weather_units | given.weather_units
    decided["in_tenths"] = tuple(dict.fromkeys([*given.in_tenths, *evidence.in_tenths]))
    if given.overruled_services is None:
        decided["overruled_services"] = tuple(dict.fromkeys(evidence.overruled_services))
    if given.weekend is None:
        decided["weekend"] = calendars.weekend(given.holidays, until)
    return decided


def infer_load_options(
    load: "pd.Series[float]", step: Step, given: DataOptions, flags: pd.DataFrame | None = None
) -> dict[str, Any]:
    """Decide the `zeros` and `flat` options, where they are "auto", from a load's history."""
    values, decided = load.to_numpy(float), {}
    if given.zeros == "auto":
        if flags is not None:
            flags = flags.reindex(load.index, method="ffill") if (values == 0).any() else None
        decided["zeros"] = (
            "keep" if normal_patterns.has_real_zeros(values, step, flags) else "missing"
        )
    if given.flat == "auto":
        decided["flat"] = "keep" if normal_patterns.is_often_flat(values, step) else "missing"
    return decided


def infer_part_options(parts: pd.DataFrame, step: Step, given: DataOptions) -> dict[str, Any]:
    """Decide `part_habits`: whether zeros or flat runs are normal for each part of a total."""
    if given.part_habits is not None or parts.empty:
        return {}
    normal = {}
    for part in totals.part_keys(parts):
        load = parts[part].dropna()
        options = given.model_copy(
            update=infer_load_options(load, step, given) if len(load) else {}
        )
        # In a total, a part that is often zero is a tariff or a plant that stands idle.
        often_idle = given.zeros == "auto" and np.sum(load == 0) > 0.1 * len(load)
        kept = {"zeros": often_idle or options.zeros == "keep", "flat": options.flat == "keep"}
        normal[part.name] = tuple(pattern for pattern, is_normal in kept.items() if is_normal)
    return {"part_habits": normal}


def _before(table: pd.DataFrame, until: pd.Timestamp) -> pd.DataFrame:
    return table if table.empty else table[table.index < until]
