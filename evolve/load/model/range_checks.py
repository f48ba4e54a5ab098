"""Loads and inputs are checked against the ranges that a model was trained on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from evolve.data.series.columns import WEATHER
from evolve.data.series.findings import format_time
from evolve.errors import InputError
from evolve.load.features.timeline import Timeline
from evolve.load.model import fresh_data
from evolve.load.model.fresh_data import ForecastContext
from evolve.load.model.model_file import ModelFile
from evolve.load.online.anomalies.screened import Screened
from evolve.load.online.anomalies.words import describe_unit_factor
from nets.arrays import Floats, Integers

WELL_OUTSIDE = 0.15
"""A value gets a warning if it is outside its training range by this share of that range."""


class RangeProblem(NamedTuple):
    text: str
    other_unit: bool


def forecast_range_warnings(
    model: ModelFile, context: ForecastContext, timeline: Timeline, past: Integers
) -> Iterator[str]:
    """Check every value that reaches the networks against its range in training."""
    future = fresh_data.future_inputs(context)
    for name in _checked_columns(model):
        values, rows = timeline.columns[name].copy(), past
        if name in future:
            values[context.steps], rows = future[name], np.append(past, context.steps)
        if name == "load":  # imputed loads have their own warning
            values[timeline.filled] = np.nan
        if problem := _check_column(model, name, values[rows]):
            if problem.other_unit and name != "load":  # a load's unit is followed as a level is
                raise InputError(f"{problem.text} Give it in the unit of training, or refit.")
            yield f"{problem.text} Check its units, and trust the forecast less."
        issued = timeline.issued_forecasts(name)
        if issued is not None and np.isnan(issued[context.steps[-1]]):
            yield f"There is no forecast of {name}, so its own column was used as it stands."


def unseen_input_warnings(model: ModelFile, context: ForecastContext) -> Iterator[str]:
    """Name each input that never varied in training, and has another value in the forecast."""
    future = fresh_data.future_inputs(context).combine_first(context.series.frame)
    for name, constant in model.constant_inputs.items():
        values = future.reindex(index=context.times, columns=[name])[name].dropna()
        if len(other := values[values != constant]):
            yield (
                f"{name} is {other.iloc[0]:,.6g} at {format_time(other.index[0], context.times)}, "
                f"but was always {constant:,.6g} in training. The forecast takes no account of it."
            )


def without_shifted_loads(screened: Screened) -> Timeline:
    """Return the screened timeline, without its loads if their level has shifted.

    A shift has its own warning, and the rescaled loads would match nothing in the user's files.
    """
    is_shifted = any(level.factor != 1 for level in screened.levels[-1:])
    return without_loads(screened.timeline) if is_shifted else screened.timeline


def without_loads(timeline: Timeline) -> Timeline:
    unknown = {"load": np.full(len(timeline), np.nan)}
    return timeline.copy_for_forecasting(columns=timeline.columns | unknown)


def range_warnings(model: ModelFile, timeline: Timeline, rows: Integers) -> list[str]:
    return [f"{problem.text} Check its units." for problem in range_problems(model, timeline, rows)]


def range_problems(model: ModelFile, timeline: Timeline, rows: Integers) -> Iterator[RangeProblem]:
    for name in _checked_columns(model):
        if problem := _check_column(model, name, timeline.columns[name][rows]):
            yield problem


def _checked_columns(model: ModelFile) -> list[str]:
    names = model.roles.named(*WEATHER, "input", "past")
    return ["load", *(name for name in names if name not in model.constant_inputs)]


def _check_column(model: ModelFile, name: str, values: Floats) -> RangeProblem | None:
    (low, high), read = model.ranges[name], values[np.isfinite(values)]
    beyond = np.maximum(low - read, read - high)
    if not (outside := beyond > WELL_OUTSIDE * (high - low)).any():
        return None
    text = (
        f"{name} reaches {read[beyond.argmax()]:,.6g}, well outside the training range of "
        f"{low:,.6g} to {high:,.6g}, in {outside.sum():,} of the {len(read):,} values read."
    )
    ratio = np.median(np.abs(read[outside])) / ((abs(low) + abs(high)) / 2 or 1)
    if outside.mean() > 0.5 and low > 0 and (words := describe_unit_factor(ratio)):
        return RangeProblem(f"{text} Most of them are {words}.", True)
    return RangeProblem(text, False)
