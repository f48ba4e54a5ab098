"""Place a day's numbered hours or periods on the clock, also on a day when the clocks change.

On such a day the numbers may count the time that has passed, so that hour 25 is the day's last. Or
they may follow the clock, so that hour 25 is a spare for the hour that comes twice.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from evolve.data.reading.date_columns import Times
from evolve.data.reading.layout import Layout
from evolve.data.tables import vocabulary
from nets.arrays import Floats

DAY_SECONDS, _HOUR_SECONDS = 86400, 3600
_PERIODS_A_DAY = (24, 48, 96, 144, 288)
CLEARLY_BETTER = 0.8
"""The other numbering must cut the misfit to this share, which chance alone seldom does."""


class Starts(NamedTuple):
    """These are the seconds from midnight at which each period starts, by the two numberings."""

    usual: Floats
    """This numbering is the usual one for the table's layout."""
    other: Floats
    per_day: int


def period_starts(index: Floats, days: Times, layout: Layout, zone: str | None) -> Starts:
    """Return the wall-clock starts of periods that are counted from 0."""
    counts = pd.Series(index).groupby(days).transform("max").to_numpy() + 1
    usual = float(np.quantile(counts, 0.6))
    per_day = next((n for n in _PERIODS_A_DAY if usual <= n + n // 24), _PERIODS_A_DAY[-1])
    if usual < 23 and "period" in vocabulary.meanings(layout.time_of_day or ""):
        per_day = 48
    length = DAY_SECONDS / per_day
    seconds = index * length
    by_clock = np.where(seconds < DAY_SECONDS, seconds, seconds - DAY_SECONDS + _HOUR_SECONDS)
    if zone is None:
        return Starts(by_clock if layout.wide else seconds, by_clock, per_day)

    def midnights(days: Times) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(days).tz_localize(zone, np.ones(len(days), bool), "shift_forward")

    start = midnights(days)
    real = (midnights(days + np.timedelta64(1, "D")) - start).total_seconds() / length
    wall = (start + pd.to_timedelta(seconds, unit="s")).tz_localize(None)
    by_time_passed = (wall - pd.DatetimeIndex(days)).total_seconds().to_numpy()
    if layout.wide:
        return Starts(by_clock, np.where(index < real, by_time_passed, by_clock), per_day)
    counts_time = (counts == real) | (counts != per_day)
    return Starts(np.where(counts_time, by_time_passed, seconds), by_clock, per_day)


def best_fitting(usual: Times, other: Times, loads: Floats) -> Times:
    """Return the times by which the days of the clocks' change look most like the weeks around."""
    days = usual.astype("M8[D]")
    rows = np.isin(days, days[usual != other])
    if not rows.any():
        return usual
    around = pd.Series(loads[~rows], usual[~rows]).groupby(level=0).mean()

    def misfit(times: Times) -> float:
        day = pd.Series(loads[rows], times[rows]).groupby(level=0).mean()
        weeks = [around.reindex(day.index + pd.Timedelta(weeks=n)) for n in (-2, -1, 1, 2)]
        expected = pd.DataFrame([week.to_numpy() for week in weeks]).mean().to_numpy()
        # Changes from step to step show the shape, whatever that day's weather did to the level.
        return float((day - expected).diff().abs().mean())

    return other if misfit(other) < CLEARLY_BETTER * misfit(usual) else usual
