"""A schedule says when forecasts are issued, and for which steps."""

from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from evolve.data.series.step import DAY, Step
from evolve.data.weather.issues import Origins
from evolve.spec.values import Count, Frozen, Natural
from nets.arrays import Integers


class Schedule(Frozen):
    step: Step
    horizon: Count
    gap: Natural = 0
    """This many steps lie between the origin and the first step of the horizon."""
    origin_hour: Annotated[int, Field(ge=0, le=23)] = 0
    origin_minute: Annotated[int, Field(ge=0, le=59)] = 0
    next_day: bool = False
    """If true, the gap is the rest of the origin's day, and the horizon starts with the next."""

    @property
    def reach(self) -> int:
        """Return the number of steps from the origin to the end of the horizon."""
        return self.gap + self.horizon

    @property
    def lead_in(self) -> int:
        """Return the number of steps from an origin to the cycle that the networks learn.

        That is the gap for a `next_day` forecast of subdaily data, and otherwise 0.
        """
        return self.gap if self.next_day and self.step.subdaily else 0

    @property
    def cycle(self) -> int:
        """Return how many steps a network learns to forecast from one set of latest loads.

        A cycle is a day, or the shortest part of a day that covers the reach. A longer forecast
        goes on cycle by cycle, taking its own forecasts for the loads that are not known yet.
        """
        day = self.step.per_day
        return next(n for n in range(min(self.reach, day), day + 1) if day % n == 0)

    @property
    def leads(self) -> Integers:
        """Return the steps of the horizon as distances from the origin."""
        return np.arange(self.gap, self.reach)

    @property
    def origin_time(self) -> pd.Timedelta:
        return pd.Timedelta(hours=self.origin_hour, minutes=self.origin_minute)

    @property
    def origins(self) -> Origins:
        """Return the time of day and the reach of the forecasts, as the reader needs them."""
        minutes = self.step.minutes or 31 * DAY * self.step.months
        minute = 60 * self.origin_hour + self.origin_minute
        return Origins(minute, self.reach * minutes, self.gap * minutes)

    def first_origin(self, start: pd.Timestamp) -> int:
        """Return the position of the first daily origin in a series that begins at `start`."""
        if not self.step.subdaily:
            return 0
        into_day = (start.hour * 60 + start.minute) // self.step.minutes
        origin = (self.origin_hour * 60 + self.origin_minute) // self.step.minutes
        return (origin - into_day) % self.step.per_day

    def one_cycle(self) -> "Schedule":
        """Return a copy of the schedule that forecasts exactly one cycle."""
        return self.model_copy(update={"gap": self.lead_in, "horizon": self.cycle})
