"""Loads and inputs are checked against the ranges that a model was trained on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from evolve.anomalies.screened import Screened
from evolve.anomalies.words import describe_unit_factor
from evolve.data.series.columns import WEATHER
from evolve.data.series.findings import format_time
from evolve.features.timeline import Timeline
from evolve.models import fresh_data
from evolve.models.fresh_data import ForecastContext
from evolve.models.model_file import ModelFile
from nets.arrays import Floats, Integers

WELL_OUTSIDE = 0.15
"""A value gets a warning if it is outside its training range by this share of that range."""
FAR_DEGREES, NEAR_DEGREES = 14, 8
"""A mean is on the wrong temperature scale if it is FAR from normal, but NEAR once converted."""


class RangeProblem(NamedTuple):
    text: str
    other_unit: bool


def forecast_range_warnings(
    model: ModelFile, context: ForecastContext, timeline: Timeline, past: Integers
) -> Iterator[str]:
    """Check every value that reaches the networks against its range in training."""
    future = fresh_data.future_inputs(context)
    for name in _checked_columns(model):
        values, parts = timeline.columns[name].copy(), [past]
        if name in future:
            values[context.steps], parts = future[name], [past, context.steps]
        if name == "load":  # imputed loads have their own warning
            values[timeline.filled] = np.nan
        if problem := _check_column(model, name, values, timeline, parts):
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
    if not screened.levels:
        return screened.timeline
    unknown = {"load": np.full(len(screened.timeline), np.nan)}
    return screened.timeline.copy_for_forecasting(columns=screened.timeline.columns | unknown)


def range_warnings(model: ModelFile, timeline: Timeline, rows: Integers) -> list[str]:
    return [f"{problem.text} Check its units." for problem in range_problems(model, timeline, rows)]


def range_problems(model: ModelFile, timeline: Timeline, rows: Integers) -> Iterator[RangeProblem]:
    for name in _checked_columns(model):
        if problem := _check_column(model, name, timeline.columns[name], timeline, [rows]):
            yield problem


def _checked_columns(model: ModelFile) -> list[str]:
    names = model.roles.named(*WEATHER, "input", "past")
    return ["load", *(name for name in names if name not in model.constant_inputs)]


def _check_column(
    model: ModelFile, name: str, values: Floats, timeline: Timeline, parts: list[Integers]
) -> RangeProblem | None:
    low, high = model.ranges[name]
    parts = [rows[np.isfinite(values[rows])] for rows in parts]
    read = values[np.concatenate(parts)]
    if not len(read):
        return None
    messages, unit_messages = [], []
    beyond = np.maximum(low - read, read - high)
    if (outside := beyond > WELL_OUTSIDE * (high - low)).any():
        messages.append(
            f"{name} reaches {read[beyond.argmax()]:,.6g}, well outside the training range of "
            f"{low:,.6g} to {high:,.6g}, in {outside.sum():,} of the {len(read):,} values read."
        )
        ratio = np.median(np.abs(read[outside])) / ((abs(low) + abs(high)) / 2 or 1)
        if outside.mean() > 0.5 and low > 0 and (words := describe_unit_factor(ratio)):
            unit_messages.append(f"Most of them are {words}.")
    if model.roles.get(name) in ("temperature", "dew point"):
        unit_messages += _scale_warnings(
            model, name, values, timeline, [rows for rows in parts if len(rows)]
        )
    return (
        RangeProblem(" ".join(messages + unit_messages), bool(unit_messages))
        if messages or unit_messages
        else None
    )


def _scale_warnings(
    model: ModelFile, name: str, values: Floats, timeline: Timeline, parts: list[Integers]
) -> list[str]:
    """Describe temperatures that seem to have switched between Celsius and Fahrenheit.

    They are compared with the month's normal, because a winter's day in Fahrenheit lies within a
    year's range in Celsius.
    """
    (low, high), times = model.ranges[name], timeline.times
    is_dew = model.roles[name] == "dew point"
    spell = _temperature_anomaly(model, timeline) if is_dew else np.zeros(len(times))
    by_month = np.array(model.normals.get(name, [None] * 12), float)
    recent = values[parts[0]].mean() if len(parts) > 1 else np.nan
    by_month = np.where(
        np.isnan(by_month), recent if low <= recent <= high else (low + high) / 2, by_month
    )
    # A forecast from another service may begin with any day.
    dates, months = (times.to_numpy().astype(unit) for unit in ("M8[D]", "M8[M]"))
    days = [rows[dates[rows] == day] for rows in parts[1:] for day in np.unique(dates[rows])]
    for rows in [*parts, *days]:
        mean, usual = values[rows].mean(), by_month[months[rows].astype(int) % 12].mean()
        usual += spell[rows].mean()  # a cold spell takes the dew point down with it
        for scale, before, converted in (
            ("Fahrenheit", "Celsius", (mean - 32) / 1.8),
            ("Celsius", "Fahrenheit", mean * 1.8 + 32),
        ):
            matches_training = (high < 55) == (before == "Celsius")
            near = abs(converted - usual) < max(NEAR_DEGREES, abs(mean - usual) / 2.5)
            if (
                matches_training
                and near
                and abs(mean - usual) > FAR_DEGREES * (1 if high < 55 else 1.8)
            ):
                return [
                    f"From {format_time(times[rows[0]], times)} {name} averages {mean:.0f} where "
                    f"about {usual:.0f} is usual: it seems to be in {scale}, not {before}. If so, "
                    f"put (°{scale[0]}) after its heading, and it will be converted."
                ]
    return []


def _temperature_anomaly(model: ModelFile, timeline: Timeline) -> Floats:
    """Return how far the first temperature is above its month's normal, or 0 if that is unknown."""
    for name in filter(model.normals.__contains__, model.roles.named("temperature")):
        normals = np.array(model.normals[name], float)[timeline.times.month - 1]
        return np.asarray(np.nan_to_num(timeline.columns[name] - normals))
    return np.zeros(len(timeline))
