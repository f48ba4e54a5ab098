"""A `Step` is the spacing of a regular series, with the time arithmetic that depends on it."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from evolve.errors import counted
from nets.arrays import Floats, Integers

DAY = 24 * 60
"""A day has this many minutes."""


@dataclass(frozen=True)
class Step:
    """A step is either a number of minutes or a number of calendar months."""

    minutes: int = 0
    months: int = 0

    @property
    def subdaily(self) -> bool:
        return 0 < self.minutes < DAY

    @property
    def daily(self) -> bool:
        return self.minutes == DAY

    @property
    def annual(self) -> bool:
        return self.months >= 12

    @property
    def per_day(self) -> int:
        """Return the number of steps in a day, or 1 for a step of a day or more."""
        return DAY // self.minutes if self.subdaily else 1

    @property
    def per_year(self) -> int:
        return max(1, 12 // self.months if self.months else 365 * DAY // self.minutes)

    @property
    def short_gap(self) -> int:
        """Return the longest gap, in steps, that is filled by default."""
        if self.subdaily:
            return max(1, self.per_day // 4)
        return 3 if self.daily else 1

    @property
    def seasons(self) -> tuple[int, ...]:
        """Return the periods, in steps, over which load repeats, shortest first."""
        if self.subdaily:
            return self.per_day, 7 * self.per_day
        if self.daily:
            return (7,)
        return () if self.annual else (self.per_year,)

    def after(self, time: pd.Timestamp, steps: int = 1) -> pd.Timestamp:
        if not self.months:
            return time + timedelta(minutes=int(self.minutes * steps))
        return time + pd.DateOffset(months=self.months * steps, minutes=self.minutes * steps)

    def times(self, first: pd.Timestamp, count: int) -> pd.DatetimeIndex:
        frequency = f"{self.months}MS" if self.months else f"{self.minutes}min"
        return pd.date_range(first, periods=count, freq=frequency, unit="us", name="time")

    def positions(self, first: pd.Timestamp, times: pd.DatetimeIndex) -> Integers:
        """Return the step that each time falls in, where step 0 starts at `first`."""
        if self.months:
            months = (times.year - first.year) * 12 + times.month - first.month
            return np.asarray(months // self.months, np.int64)
        elapsed = times.to_numpy() - first.to_datetime64()
        return np.asarray(elapsed // np.timedelta64(self.minutes, "m"), np.int64)

    def position(self, first: pd.Timestamp, time: pd.Timestamp) -> int:
        if not self.months:
            return (time - first) // timedelta(minutes=self.minutes)
        return int(self.positions(first, pd.DatetimeIndex([time]))[0])

    def lengths(self, times: pd.DatetimeIndex) -> Floats:
        """Return the minutes in the step that each time falls in. Years start in January."""
        if not self.months:
            return np.full(len(times), float(self.minutes))
        months = times.to_numpy().astype("M8[M]")
        first = months - (months.astype(int) % self.months).astype("m8[M]")
        following = first + np.timedelta64(self.months, "M")
        days = following.astype("M8[D]") - first.astype("M8[D]")
        return np.asarray(days / np.timedelta64(1, "m"))

    def label(self, time: pd.Timestamp) -> str:
        """Format a time only as precisely as the step needs: 2014, 2014-12 or 2014-12-31."""
        if self.annual and time.month == 1:
            return str(time.year)
        return time.isoformat(" ", "minutes")[: 16 if self.subdaily else 7 if self.months else 10]

    def span(self, steps: int) -> str:
        """Describe a number of steps in words, such as "2 days" for 48 hourly steps."""
        units = [(12, "year"), (1, "month")]
        if not self.months:
            units = [(DAY, "day"), (60, "hour"), (1, "minute")]
        length = steps * (self.months or self.minutes)
        return next(counted(length // size, name) for size, name in units if length % size == 0)

    def __str__(self) -> str:
        return self.span(1)
