"""What the functions that define groups of inputs are given, and the parts that they share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from evolve.data.series.columns import Role
from evolve.load.features.dates import WorkingDay
from evolve.load.features.feature import Contrast, Feature
from evolve.load.features.schedule import Schedule
from evolve.load.features.stations import Quantity
from evolve.load.features.timeline import Timeline
from evolve.load.features.windows import Window

Group = tuple[Feature, ...]
"""Features that a search keeps, drops or weighs together."""
Groups = dict[str, Group]
NamedGroups = Iterator[tuple[str, Group]]

KNOTS = (0.2, 0.45, 0.7, 0.9)
"""The quantiles of a temperature, before the test, at which the response to it may change slope."""
MIDDLE_KNOTS = KNOTS[1:3]
SOFTNESS = 0.25
"""A soft hinge is rounded over about this share of its window's standard deviation."""


@dataclass(frozen=True)
class Context:
    """The history before the test period, from which groups of inputs are defined."""

    timeline: Timeline
    quantities: Sequence[Quantity] = ()
    """The input columns, in which several stations' columns may count as one."""
    holiday_place: str | None = None
    """The value of --holidays."""

    @property
    def schedule(self) -> Schedule:
        return self.timeline.schedule

    @property
    def day(self) -> int:
        """The number of steps in a day, which is 1 for daily or coarser data."""
        return self.schedule.step.per_day

    @property
    def is_coarse(self) -> bool:
        """Whether a step is longer than a day."""
        return not (self.schedule.step.subdaily or self.schedule.step.daily)

    def columns(self, role: Role) -> tuple[str, ...]:
        """Return the columns with a role, sorted so that their order in the file has no effect."""
        return tuple(sorted(self.timeline.roles.named(role), key=str.casefold))

    def working_day(self, days_back: int = 0, bridge: bool = False) -> WorkingDay:
        holidays, weekend = self.columns("holiday"), self.timeline.weekend
        return WorkingDay(holidays=holidays, weekend=weekend, days_back=days_back, bridge=bridge)

    @property
    def day_off(self) -> Feature:
        """A feature that is -1 on a weekend or a holiday, and 0 on a working day."""
        return Contrast(of=self.working_day(), less=1.0)

    def hinges(
        self, window: Window, quantiles: Sequence[float], soft: bool = False
    ) -> tuple[Window, ...]:
        """Return max(window - knot, 0), or a rounded form of it, with a knot at each quantile.

        The knots ignore the window's lag, so that today's and yesterday's hinges share them.
        """
        current = window.model_copy(update={"lag": min(window.lag, 0), "last": None})
        values = self.timeline.values(current)[self.timeline.known(current)]
        if not len(values):
            return (window,) * len(quantiles)
        rounding = float(f"{SOFTNESS * values.std():.3g}") if soft else 0.0
        knots = (float(f"{knot:.4g}") for knot in np.quantile(values, quantiles))
        return tuple(window.model_copy(update={"above": k, "soft": rounding}) for k in knots)

    def with_hinges(
        self, window: Window, quantiles: Sequence[float], soft: bool = False
    ) -> tuple[Window, ...]:
        return (window, *self.hinges(window, quantiles, soft))


def lags(*steps: int) -> Group:
    """Return the load at each of these numbers of steps earlier."""
    return tuple(Window(lag=lag) for lag in steps)


def products(features: Sequence[Feature], factors: Sequence[Feature]) -> Group:
    """Return each feature multiplied by each factor."""
    return tuple(Contrast(of=each, times=factor) for each in features for factor in factors)
