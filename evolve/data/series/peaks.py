"""Reduce data finer than a day to daily peaks, with columns that summarise each day's hours."""

from collections.abc import Iterator

import pandas as pd

from evolve.data.series.columns import COMPANIONS, EXTREMES, Column, Role, Roles
from evolve.data.series.findings import Findings
from evolve.data.series.step import Step

WEATHER_HOURS = tuple((start, start + 3) for start in range(6, 24, 3))
"""Temperatures are averaged over each of these spans of hours."""
DAY_PARTS = ((0, 6), (6, 12), (12, 16), (16, 20), (20, 24))
LOAD_HOURS = (*DAY_PARTS, (23, 24))
"""The highest load is kept for each of these spans of hours."""

DailyColumn = tuple[str, Column, "pd.Series[float]"]


def daily_inputs(frame: pd.DataFrame, roles: Roles, step: Step) -> tuple[pd.DataFrame, Roles]:
    """Summarise each input by day. A day that lacks a step is NaN, except in flag columns."""
    summaries: list[DailyColumn] = []
    for name, role in roles.items():
        base = roles.measured(name)
        base_role = roles.get(base) or ("temperature" if "temp" in base.casefold() else "input")
        for label, column, values in _daily_summaries(frame[name], base, base_role, step):
            if role == "unsettled":  # a day is settled once its last step is
                values = _by_day(frame[name], "last", 1)
            if role in COMPANIONS:
                column = Column(role, label)
                label = column.heading
            summaries.append((label, column, values))
    daily = pd.DataFrame(
        {label: values for label, _, values in summaries}, frame.resample("D").size().index
    )
    return daily, Roles({label: column for label, column, _ in summaries})


def daily_peaks(
    frame: pd.DataFrame, roles: Roles, step: Step, findings: Findings
) -> tuple[pd.DataFrame, Roles]:
    """Return each complete day's peak load, with summaries of its loads and inputs."""
    daily, daily_roles = daily_inputs(frame, roles, step)
    load = frame["load"]
    peaks = {"load": _by_day(load, "max", step.per_day)}
    shape = {Column("load hours", "load"): _by_day(load, "mean", step.per_day)}
    shape |= _by_hours(load, Column("load hours", "load"), "max", LOAD_HOURS, step)
    if "reference" in frame:
        peaks["reference"] = _by_day(frame["reference"], "max", step.per_day)
    peaks |= {column.heading: values for column, values in shape.items()}
    daily = pd.concat([daily, pd.DataFrame(peaks)], axis=1)
    measured = load.mask(frame["filled"]).resample("D").max()
    daily["filled"] = daily["load"].notna() & (daily["load"] != measured)
    partial = daily["load"].isna() & measured.notna()
    if partial.any():
        days = ", ".join(str(day.date()) for day in daily.index[partial][-3:])
        findings.repair(
            "partial days",
            partial.sum(),
            "incomplete day[|s] gave no peak[:|, such as] {days}",
            days=days,
        )
    return daily, daily_roles | Roles({column.heading: column for column in shape})


def parts_of_the_day(roles: Roles) -> tuple[str, ...]:
    """Return the columns that hold the peaks of DAY_PARTS. The day's peak is their maximum."""
    spans = {name: roles.columns[name].hours for name in roles.named("load hours")}
    return tuple(name for name, hours in spans.items() if hours in DAY_PARTS)


def daily_substitutes(column: Column) -> tuple[str, ...]:
    """Return the columns of a daily file that best stand in for a summary of hours."""
    if column.role == "load hours":
        return ("load",)
    return tuple(f"{column.source}_{statistic}" for statistic in EXTREMES)


def _daily_summaries(
    values: "pd.Series[float]", name: str, role: Role, step: Step
) -> Iterator[DailyColumn]:
    """Yield the daily columns that one input turns into."""
    if role == "holiday":
        yield name, Column(role), _by_day(values, "max", 1)
    elif role == "blend":
        yield name, Column(role), _by_day(values, "max", step.per_day)
    elif role == "temperature":
        for statistic in EXTREMES:
            yield (
                f"{name}_{statistic}",
                Column(role, name),
                _by_day(values, statistic, step.per_day),
            )
        parts = _by_hours(values, Column("weather hours", name), "mean", WEATHER_HOURS, step)
        yield from ((column.heading, column, part) for column, part in parts.items())
    else:
        yield name, Column(role), _by_day(values, "mean", step.per_day)


def _by_hours(
    values: "pd.Series[float]",
    column: Column,
    statistic: str,
    spans: tuple[tuple[int, int], ...],
    step: Step,
) -> "dict[Column, pd.Series[float]]":
    """Return a daily statistic for each span of hours in which a step starts, on complete days."""
    hours = pd.DatetimeIndex(values.index).hour
    whole = values.resample("D").count() >= step.per_day
    parts = {}
    for start, end in spans:
        if (inside := (hours >= start) & (hours < end)).any():
            part = _by_day(values.where(inside), statistic, 1)
            parts[column._replace(hours=(start, end))] = part.where(whole)
    return parts


def _by_day(values: "pd.Series[float]", statistic: str, needed: int) -> "pd.Series[float]":
    """Return a statistic of each day, or NaN if the day has fewer than `needed` values."""
    days = values.resample("D")
    result: pd.Series[float] = days.agg(statistic).where(days.count() >= needed)
    return result
