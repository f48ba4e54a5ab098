"""The last weeks, as a model keeps them: so that they can be learned again if they are restated,
and so that a morning's file need not be long."""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from evolve.data.series.columns import Roles
from evolve.data.series.step import Step
from evolve.features.timeline import THROWN_OUT, Timeline
from evolve.online.stored_arrays import ArrayWithGaps
from evolve.online.stored_learning import Memory
from evolve.spec.values import Frozen, Moment
from nets.arrays import Floats

DAYS = 28
MOST_DAYS = 180
"""A day whose loads never came is waited for so long."""


class OpenDays(Frozen):
    memory: Memory
    """What had been learned before them."""
    start: Moment
    columns: dict[str, ArrayWithGaps]
    """The loads and inputs as they were read, from as far before those days as they look back."""
    expected: ArrayWithGaps

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        shapes = {each.shape for each in (*self.columns.values(), self.expected)}
        if shapes != {(self.expected.size,)} or not {"load", "filled"} <= set(self.columns):
            raise ValueError("its recent loads are malformed")
        return self

    def times(self, step: Step) -> pd.DatetimeIndex:
        return step.times(pd.Timestamp(self.start), len(self.expected))

    def still_hold(self, timeline: Timeline, first: int) -> bool:
        """Whether the timeline, in which they start at `first`, says of them what they do."""
        now = columns_of(timeline, slice(first, first + len(self.expected)))
        return all(
            name in now
            and now[name].shape == values.shape
            and np.allclose(now[name], values, rtol=1e-12, atol=0, equal_nan=True)
            for name, values in self.columns.items()
        )


def columns_of(timeline: Timeline, rows: slice) -> dict[str, Floats]:
    columns = timeline.columns | {"filled": timeline.filled.astype(float)}
    return {name: values[rows] for name, values in columns.items()}


def overlaid(
    kept: dict[str, Floats], fresh: dict[str, Floats], read: range, roles: Roles
) -> dict[str, Floats]:
    """`fresh`, and the `kept` values where it has none. At the steps `read`, its loads count."""
    steps = np.arange(len(fresh["load"]))
    kept = dict.fromkeys(fresh, np.full(len(steps), np.nan)) | kept
    # A file that starts within a stuck segment cannot see it for one.
    was_stuck = (kept[THROWN_OUT] == fresh["load"]) & (kept[THROWN_OUT] != 0)
    is_earlier = np.logical_and.accumulate(was_stuck | (steps < read.start))
    is_fresh = ~is_earlier & ((steps < read.stop) | ~np.isnan(fresh[THROWN_OUT]))
    of_load = {"load", "filled", THROWN_OUT, *roles.named("load hours")}
    return {
        name: np.where(is_fresh if name in of_load else ~np.isnan(values), values, kept[name])
        for name, values in fresh.items()
    }
