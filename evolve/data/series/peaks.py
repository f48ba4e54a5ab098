"""From steps finer than a day to daily peaks, keeping what the hours say about each day."""

from collections.abc import Iterator

import pandas as pd

from evolve.data.series.columns import COMPANIONS, EXTREMES, Column, Role, Roles
from evolve.data.series.findings import Findings
from evolve.data.series.step import Step

WEATHER_HOURS = tuple((start, start + 3) for start in range(6, 24, 3))
DAY_PARTS = ((0, 6), (6, 12), (12, 16), (16, 20), (20, 24))
LOAD_HOURS = (*DAY_PARTS, (23, 24))

Daily = tuple[str, Column, "pd.Series[float]"]


def daily_inputs(frame: pd.DataFrame, roles: Roles, step: Step) -> tuple[pd.DataFrame, Roles]:
    """Each day's inputs, where the day has them for every step."""
    made: list[Daily] = []
    for name, role in roles.items():
        base = roles.measured(name)
        like = roles.get(base) or ("temperature" if "temp" in base.casefold() else "input")
        for label, column, values in _summed_up(frame[name], base, like, step):
            if role == "unsettled":  # a day is settled once its last step is
                values = _by_day(frame[name], "last", 1)
            if role in COMPANIONS:
                column = Column(role, label)
                label = column.heading
            made.append((label, column, values))
    daily = pd.DataFrame(
        {label: values for label, _, values in made}, frame.resample("D").size().index
    )
    return daily, Roles({label: column for label, column, _ in made})


def daily_peaks(
    frame: pd.DataFrame, roles: Roles, step: Step, findings: Findings
) -> tuple[pd.DataFrame, Roles]:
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
    """The columns of which a day's peak is the highest."""
    spans = {name: roles.columns[name].hours for name in roles.named("load hours")}
    return tuple(name for name, hours in spans.items() if hours in DAY_PARTS)


def basis(column: Column) -> tuple[str, ...]:
    """The columns of a file of daily rows that come nearest to one made from the hours."""
    if column.role == "load hours":
        return ("load",)
    return tuple(f"{column.source}_{each}" for each in EXTREMES)


def _summed_up(values: "pd.Series[float]", name: str, role: Role, step: Step) -> Iterator[Daily]:
    if role == "holiday":
        yield name, Column(role), _by_day(values, "max", 1)
    elif role == "temperature":
        for each in EXTREMES:
            yield f"{name}_{each}", Column(role, name), _by_day(values, each, step.per_day)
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
    """A column for each span of hours in which a step starts, on the days that are whole."""
    hours = pd.DatetimeIndex(values.index).hour
    whole = values.resample("D").count() >= step.per_day
    parts = {}
    for start, end in spans:
        if (inside := (hours >= start) & (hours < end)).any():
            part = _by_day(values.where(inside), statistic, 1)
            parts[column._replace(hours=(start, end))] = part.where(whole)
    return parts


def _by_day(values: "pd.Series[float]", statistic: str, needed: int) -> "pd.Series[float]":
    days = values.resample("D")
    result: pd.Series[float] = days.agg(statistic).where(days.count() >= needed)
    return result
