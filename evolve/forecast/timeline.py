"""A series as arrays, with each feature computed once."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from evolve.forecast.features import Feature, Window, WorkingDay
from evolve.forecast.schedule import Schedule
from evolve.series.series import Role
from nets.arrays import Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class Timeline:
    schedule: Schedule
    times: pd.DatetimeIndex
    columns: dict[str, Floats]
    """The load and the inputs."""
    roles: dict[str, Role]
    filled: Flags
    _computed: dict[Feature, Floats] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, frame: pd.DataFrame, roles: dict[str, Role], schedule: Schedule) -> "Timeline":
        columns = {name: frame[name].to_numpy(float) for name in ["load", *roles]}
        filled = frame["filled"].to_numpy(bool)
        return cls(schedule, pd.DatetimeIndex(frame.index), columns, roles, filled)

    def __reduce__(self) -> tuple[type["Timeline"], tuple[object, ...]]:
        """The computed features are many times the data, so a worker computes its own."""
        return Timeline, (self.schedule, self.times, self.columns, self.roles, self.filled)

    def __len__(self) -> int:
        return len(self.times)

    def before(self, end: int) -> "Timeline":
        """A copy that holds nothing from `end` on."""
        columns = {name: values[:end].copy() for name, values in self.columns.items()}
        return replace(
            self, times=self.times[:end], columns=columns, filled=self.filled[:end].copy()
        )

    @property
    def load(self) -> Floats:
        return self.columns["load"]

    @property
    def measured(self) -> Floats:
        """The load without its filled values, which are never scored or trained toward."""
        return np.where(self.filled, np.nan, self.load)

    def anchors(self, steps: Integers) -> Integers:
        """The start of each step's cycle."""
        return steps - (steps - self.schedule.first_origin(self.times[0])) % self.schedule.cycle

    def ends_at_origin(self, feature: Feature) -> bool:
        """Whether it reads a column that is not known ahead."""
        return isinstance(feature, Window) and self.roles.get(feature.source, "past") == "past"

    def values(self, feature: Feature) -> Floats:
        """A feature at every step, from the true loads; NaN where it cannot be had."""
        if feature not in self._computed:
            self._computed[feature] = self._compute(feature)
        return self._computed[feature]

    def _compute(self, feature: Feature) -> Floats:
        if isinstance(feature, WorkingDay):
            working = np.asarray(self.times.day_of_week < 5, float)
            for name in feature.holidays:
                working = working * (1 - self.columns[name])
            return working
        if not isinstance(feature, Window):
            return feature.at(self.times)
        margin = feature.lookback(self.schedule.cycle) + abs(feature.lag)
        # A day beyond the data is taken for an ordinary one.
        outside = 0.0 if self.roles.get(feature.source) == "holiday" else np.nan
        padded = np.pad(self.columns[feature.source], margin, constant_values=outside)
        steps = np.arange(len(self))
        return feature.over(padded, steps + margin, self.anchors(steps) + margin)


def take(values: Floats, positions: Integers) -> Floats:
    """`values[positions]`, with NaN outside the array."""
    inside = (positions >= 0) & (positions < len(values))
    return np.where(inside, values.take(positions, mode="clip"), np.nan)
