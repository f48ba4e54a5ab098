"""Loads and inputs against the ranges that a model was trained on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from evolve.data.series.columns import WEATHER
from evolve.data.series.findings import moment
from evolve.features.timeline import Timeline
from evolve.models import fresh_data, odd_readings
from evolve.models.fresh_data import Situation
from evolve.models.model_file import ModelFile
from evolve.online.screening import Screened
from nets.arrays import Floats, Integers

WELL_OUTSIDE = 0.15
"""How far beyond its training range, as a share of that range, a value is warned of."""
FAR_DEGREES, NEAR_DEGREES = 14, 8
"""A mean so far from the usual, which would be so near it on the other scale, is on that scale."""


class Oddity(NamedTuple):
    text: str
    other_unit: bool


def of_forecast(
    model: ModelFile, now: Situation, timeline: Timeline, past: Integers
) -> Iterator[str]:
    """Every value that reaches the networks, against the range that they were trained on."""
    future = fresh_data.future_inputs(now)
    for name in _checked(model):
        values, parts = timeline.columns[name].copy(), [past]
        if name in future:
            values[now.steps], parts = future[name], [past, now.steps]
        if name == "load":  # estimates are warned of as such
            values[timeline.filled] = np.nan
        if odd := _of_column(model, name, values, timeline.times, parts):
            yield f"{odd.text} Check its units, and trust the forecast less."
        issued = timeline.issued(name)
        if issued is not None and np.isnan(issued[now.steps[-1]]):
            yield f"There is no forecast of {name}, so its own column was used as it stands."


def at_known_level(seen: Screened) -> Timeline:
    """Loads that have changed their level are told of as such, and are in no file at this size."""
    if not seen.levels:
        return seen.timeline
    unknown = {"load": np.full(len(seen.timeline), np.nan)}
    return seen.timeline.with_other_past(columns=seen.timeline.columns | unknown)


def of_rows(model: ModelFile, timeline: Timeline, rows: Integers) -> list[str]:
    return [f"{odd.text} Check its units." for odd in oddities(model, timeline, rows)]


def oddities(model: ModelFile, timeline: Timeline, rows: Integers) -> Iterator[Oddity]:
    for name in _checked(model):
        if odd := _of_column(model, name, timeline.columns[name], timeline.times, [rows]):
            yield odd


def _checked(model: ModelFile) -> list[str]:
    return ["load", *model.roles.named(*WEATHER, "input", "past")]


def _of_column(
    model: ModelFile, name: str, values: Floats, times: pd.DatetimeIndex, parts: list[Integers]
) -> Oddity | None:
    low, high = model.ranges[name]
    parts = [rows[np.isfinite(values[rows])] for rows in parts]
    read = values[np.concatenate(parts)]
    if not len(read):
        return None
    found, of_unit = [], []
    beyond = np.maximum(low - read, read - high)
    if (outside := beyond > WELL_OUTSIDE * (high - low)).any():
        found.append(
            f"{name} reaches {read[beyond.argmax()]:,.6g}, well outside the training range of "
            f"{low:,.6g} to {high:,.6g}, in {outside.sum():,} of the {len(read):,} values read."
        )
        ratio = np.median(np.abs(read[outside])) / ((abs(low) + abs(high)) / 2 or 1)
        if outside.mean() > 0.5 and low > 0 and (words := odd_readings.as_a_unit(ratio)):
            of_unit.append(f"Most of them are {words}.")
    if model.roles.get(name) in ("temperature", "dew point"):
        of_unit += _changed_scale(model, name, values, times, [rows for rows in parts if len(rows)])
    return Oddity(" ".join(found + of_unit), bool(of_unit)) if found or of_unit else None


def _changed_scale(
    model: ModelFile, name: str, values: Floats, times: pd.DatetimeIndex, parts: list[Integers]
) -> list[str]:
    """A winter's day in Fahrenheit lies within a year's range in Celsius, so the month counts."""
    low, high = model.ranges[name]
    by_month = np.array(model.normals.get(name, [None] * 12), float)
    lately = values[parts[0]].mean() if len(parts) > 1 else np.nan
    by_month = np.where(
        np.isnan(by_month), lately if low <= lately <= high else (low + high) / 2, by_month
    )
    # A forecast from another service may begin with any day.
    dates, months = (times.to_numpy().astype(unit) for unit in ("M8[D]", "M8[M]"))
    days = [rows[dates[rows] == day] for rows in parts[1:] for day in np.unique(dates[rows])]
    for rows in [*parts, *days]:
        mean, usual = values[rows].mean(), by_month[months[rows].astype(int) % 12].mean()
        for scale, before, converted in (
            ("Fahrenheit", "Celsius", (mean - 32) / 1.8),
            ("Celsius", "Fahrenheit", mean * 1.8 + 32),
        ):
            trained_so = (high < 55) == (before == "Celsius")
            near = abs(converted - usual) < max(NEAR_DEGREES, abs(mean - usual) / 2.5)
            if trained_so and near and abs(mean - usual) > FAR_DEGREES * (1 if high < 55 else 1.8):
                return [
                    f"From {moment(times[rows[0]], times)} {name} averages {mean:.0f} where about "
                    f"{usual:.0f} is usual: it seems to be in {scale}, not {before}. If so, put "
                    f"(°{scale[0]}) after its heading, and it will be converted."
                ]
    return []
