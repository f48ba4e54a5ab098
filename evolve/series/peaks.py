"""From steps finer than a day to daily peaks."""

import pandas as pd

from evolve.series.series import Findings, Role
from evolve.series.step import Step

EXTREMES = ("max", "min", "mean")


def daily_inputs(
    frame: pd.DataFrame, roles: dict[str, Role], step: Step
) -> tuple[pd.DataFrame, dict[str, Role]]:
    """Each day's inputs, where the day has them for every step."""
    columns, daily_roles = {}, {}
    for name, role in roles.items():
        statistics = (
            EXTREMES if role == "temperature" else ("max" if role == "holiday" else "mean",)
        )
        for statistic in statistics:
            label = f"{name}_{statistic}" if role == "temperature" else name
            needed = 1 if role == "holiday" else step.per_day
            columns[label], daily_roles[label] = _by_day(frame[name], statistic, needed), role
    return pd.DataFrame(columns, index=frame.resample("D").size().index), daily_roles


def daily_peaks(
    frame: pd.DataFrame, roles: dict[str, Role], step: Step, findings: Findings
) -> tuple[pd.DataFrame, dict[str, Role]]:
    daily, daily_roles = daily_inputs(frame, roles, step)
    daily.insert(0, "load", _by_day(frame["load"], "max", step.per_day))
    if "reference" in frame:
        daily["reference"] = _by_day(frame["reference"], "max", step.per_day)
    measured = frame["load"].mask(frame["filled"]).resample("D").max()
    daily["filled"] = daily["load"].notna() & (daily["load"] != measured)
    partial = daily["load"].isna() & measured.notna()
    if partial.any():
        days = ", ".join(str(day.date()) for day in daily.index[partial][-3:])
        findings.repair(
            "partial days", partial.sum(), f"incomplete days gave no peak, such as {days}"
        )
    return daily, daily_roles


def _by_day(values: "pd.Series[float]", statistic: str, needed: int) -> "pd.Series[float]":
    days = values.resample("D")
    result: pd.Series[float] = days.agg(statistic).where(days.count() >= needed)
    return result
