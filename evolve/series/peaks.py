"""From steps finer than a day to daily peaks, keeping what the hours say about each day."""

from collections.abc import Iterator

import pandas as pd

from evolve.series.series import FORECAST, UNSETTLED, Findings, Role
from evolve.series.step import Step

EXTREMES = ("max", "min", "mean")
AT = "@"
"""Joins a column's name to the hours that it sums up: temperature@12-15."""
WEATHER_HOURS = tuple((start, start + 3) for start in range(6, 24, 3))
LOAD_HOURS = ((0, 6), (6, 12), (12, 16), (16, 20), (20, 24), (23, 24))

Column = tuple[str, Role, "pd.Series[float]"]


def daily_inputs(
    frame: pd.DataFrame, roles: dict[str, Role], step: Step
) -> tuple[pd.DataFrame, dict[str, Role]]:
    """Each day's inputs, where the day has them for every step."""
    columns: list[Column] = []
    for name, role in roles.items():
        ending = {"forecast": FORECAST, "unsettled": UNSETTLED}.get(role, "")
        base = name.removesuffix(ending)
        like = roles.get(base) or ("temperature" if "temp" in base.casefold() else "input")
        for label, its_role, values in _summed_up(frame[name], base, like, step):
            if role == "unsettled":  # a day is settled once its last step is
                values = _by_day(frame[name], "last", 1)
            columns.append((label + ending, role if ending else its_role, values))
    daily = {label: values for label, _, values in columns}
    days = frame.resample("D").size().index
    return pd.DataFrame(daily, index=days), {label: role for label, role, _ in columns}


def daily_peaks(
    frame: pd.DataFrame, roles: dict[str, Role], step: Step, findings: Findings
) -> tuple[pd.DataFrame, dict[str, Role]]:
    daily, daily_roles = daily_inputs(frame, roles, step)
    load = frame["load"]
    peaks = {"load": _by_day(load, "max", step.per_day)}
    shape = {f"load{AT}mean": _by_day(load, "mean", step.per_day)}
    shape |= _by_hours(load, "load", "max", LOAD_HOURS, step)
    if "reference" in frame:
        peaks["reference"] = _by_day(frame["reference"], "max", step.per_day)
    daily = pd.concat([daily, pd.DataFrame(peaks | shape)], axis=1)
    measured = load.mask(frame["filled"]).resample("D").max()
    daily["filled"] = daily["load"].notna() & (daily["load"] != measured)
    partial = daily["load"].isna() & measured.notna()
    if partial.any():
        days = ", ".join(str(day.date()) for day in daily.index[partial][-3:])
        findings.repair(
            "partial days", partial.sum(), f"incomplete days gave no peak, such as {days}"
        )
    return daily, daily_roles | dict.fromkeys(shape, "load hours")


def basis(name: str) -> tuple[str, ...]:
    """The columns of a file of daily rows that come nearest to one made from the hours."""
    column = name.rpartition(AT)[0]
    return ("load",) if column == "load" else tuple(f"{column}_{each}" for each in EXTREMES)


def _summed_up(values: "pd.Series[float]", name: str, role: Role, step: Step) -> Iterator[Column]:
    if role == "holiday":
        yield name, role, _by_day(values, "max", 1)
    elif role == "temperature":
        for statistic in EXTREMES:
            yield f"{name}_{statistic}", role, _by_day(values, statistic, step.per_day)
        for label, part in _by_hours(values, name, "mean", WEATHER_HOURS, step).items():
            yield label, "weather hours", part
    else:
        yield name, role, _by_day(values, "mean", step.per_day)


def _by_hours(
    values: "pd.Series[float]",
    name: str,
    statistic: str,
    spans: tuple[tuple[int, int], ...],
    step: Step,
) -> "dict[str, pd.Series[float]]":
    """A column for each span of hours in which a step starts, on the days that are whole."""
    hours = pd.DatetimeIndex(values.index).hour
    whole = values.resample("D").count() >= step.per_day
    parts = {}
    for start, end in spans:
        if (inside := (hours >= start) & (hours < end)).any():
            part = _by_day(values.where(inside), statistic, 1)
            parts[f"{name}{AT}{start:02}-{end:02}"] = part.where(whole)
    return parts


def _by_day(values: "pd.Series[float]", statistic: str, needed: int) -> "pd.Series[float]":
    days = values.resample("D")
    result: pd.Series[float] = days.agg(statistic).where(days.count() >= needed)
    return result
