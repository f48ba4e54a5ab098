"""A plain regression on the calendar and the inputs says what each day's load should be."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from evolve.load.features.catalogue import TREND
from evolve.load.features.timeline import Timeline, within
from nets.arrays import Flags, Floats

LAG_DAYS = 10
"""The regression is on changes over this many days, so that shifts and growth hardly move it.

A whole number of weeks would hide the weekdays, and a day or two would hide the seasons.
"""


class DailyResiduals(NamedTuple):
    """Each array has one value for each of the `dates`."""

    dates: pd.DatetimeIndex
    values: Floats
    """A residual is the log of a day's mean load, less the effects of its calendar and inputs."""
    is_trusted: Flags
    near_holiday: Flags
    in_extreme_weather: Flags

    def label(self, at: int) -> str:
        return f"{self.dates[at]:%Y-%m-%d}"


def daily_residuals(timeline: Timeline, trust: Sequence[str]) -> DailyResiduals | None:
    """Return a history's residuals, or None if too few of its days are complete."""
    roles, days = timeline.roles, timeline.times.normalize()

    def daily(values: Floats) -> "pd.Series[float]":
        by_day = pd.Series(values).groupby(days)
        return by_day.mean().where(by_day.count() >= 0.9 * timeline.schedule.step.per_day)

    load = daily(np.where(timeline.excluded, np.nan, timeline.load))
    dates, is_extreme = pd.DatetimeIndex(load.index), np.zeros(len(load), bool)
    holiday = sum((daily(timeline.columns[n]) for n in roles.named("holiday")), 0 * load.isna())
    columns = [holiday.shift(back).fillna(0).clip(upper=1) for back in (-1, 0, 1)]
    if names := roles.named("temperature"):
        heat = pd.concat([daily(timeline.columns[name]) for name in names], axis=1).mean(axis=1)
        is_extreme = np.asarray(~heat.between(*heat.quantile([0.03, 0.97])))
        knots = heat.quantile([0, 0.1, 0.3, 0.5, 0.7, 0.9])
        for each in (heat, heat.shift(1).fillna(heat)):
            columns += [(each - knot).clip(lower=0) for knot in knots]
    columns += [daily(timeline.columns[name]) for name in roles.named("input") if name != TREND]
    # A day without its inputs cannot be judged, so an input with many gaps is not used.
    known = [each.to_numpy(float) for each in columns if each.notna().mean() > 0.8]
    x = np.column_stack(
        [np.eye(7)[dates.day_of_week], *seasons(np.arange(len(dates)) / 365.25), *known]
    )
    y = np.log(load.where(load > 0).to_numpy())
    x_changes, y_changes = x[LAG_DAYS:] - x[:-LAG_DAYS], y[LAG_DAYS:] - y[:-LAG_DAYS]
    rows = np.isfinite(y_changes + x_changes.sum(axis=1))
    if rows.sum() < 4 * LAG_DAYS:
        return None
    effects = _robust_fit(x_changes[rows], y_changes[rows])
    is_trusted = np.asarray(daily(1.0 * within(timeline.times, trust)) > 0)
    near_holiday = np.asarray(holiday.rolling(7, 1, center=True).max() > 0)
    return DailyResiduals(dates, y - x @ effects, is_trusted, near_holiday, is_extreme)


def robust_spread(errors: Floats) -> float:
    """Return a standard deviation that ignores outliers, and is at least half a percent."""
    return max(1.48 * float(np.nanmedian(np.abs(errors))), 0.005)


def seasons(years: Floats) -> Iterator[Floats]:
    """Yield the year's waves, unless the time is too short to tell them from a shift."""
    if years[-1] > 1.5:
        yield from (wave(2 * np.pi * k * years) for k in (1, 2, 3) for wave in (np.sin, np.cos))


def _robust_fit(x: Floats, y: Floats) -> Floats:
    """Return least-squares weights, with outliers weighed down."""
    errors = y
    for _ in range(6):
        weights = 1 / np.hypot(1, errors / (2 * robust_spread(errors)))
        effects = np.linalg.lstsq(x * weights[:, None], y * weights, rcond=1e-6)[0]
        errors = y - x @ effects
    return np.asarray(effects)
