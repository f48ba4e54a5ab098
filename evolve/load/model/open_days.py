"""A model stores its last weeks of data, which are called the open days.

They can be learned again if their values are restated, and they let the daily file be short.
"""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from evolve.data.series.columns import Roles
from evolve.data.series.step import Step
from evolve.load.features.timeline import GUESSED, THROWN_OUT, Timeline
from evolve.load.online.stored_arrays import ArrayWithGaps
from evolve.load.online.stored_learning import Memory
from evolve.spec.values import Frozen, Moment
from nets.arrays import Floats

DAYS = 28
MAX_DAYS = 180
"""A day stays open for DAYS, or for up to MAX_DAYS if its loads have not arrived."""


class OpenDays(Frozen):
    memory: Memory
    """This is the learned state from before the open days."""
    start: Moment
    columns: dict[str, ArrayWithGaps]
    """The loads and inputs are stored as read, from as far back as the open days' inputs reach."""
    expected: ArrayWithGaps
    units: ArrayWithGaps | None = None
    doubts: ArrayWithGaps | None = None
    """`expected`, `units` and `doubts` are the arrays of `Expected`."""

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        arrays = (*self.columns.values(), self.expected, self.units, self.doubts)
        shapes = {array.shape for array in arrays if array is not None}
        if shapes != {(self.expected.size,)} or not {"load", "filled"} <= set(self.columns):
            raise ValueError("its recent loads are malformed")
        return self

    def times(self, step: Step) -> pd.DatetimeIndex:
        return step.times(pd.Timestamp(self.start), len(self.expected))

    def matches(self, timeline: Timeline, first: int) -> bool:
        """Return whether the timeline has the same values as these, from position `first` on."""
        current = slice_columns(timeline, slice(first, first + len(self.expected)))
        return all(
            name in current
            and current[name].shape == values.shape
            and np.allclose(current[name], values, rtol=1e-12, atol=0, equal_nan=True)
            for name, values in self.columns.items()
        )


def slice_columns(timeline: Timeline, rows: slice) -> dict[str, Floats]:
    columns = timeline.columns | {"filled": timeline.filled.astype(float)}
    return {name: values[rows] for name, values in columns.items()}


def merge_columns(
    kept: dict[str, Floats], fresh: dict[str, Floats], read: range, roles: Roles
) -> dict[str, Floats]:
    """Merge the `fresh` columns with the `kept` ones, which fill their gaps.

    At the steps in `read`, a fresh load replaces a kept one even if it is missing.
    """
    steps = np.arange(len(fresh["load"]))
    kept = dict.fromkeys(fresh, np.full(len(steps), np.nan)) | kept
    # The reader cannot recognise a stuck run that began before the file does.
    was_stuck = (kept[THROWN_OUT] == fresh["load"]) & (kept[THROWN_OUT] != 0)
    is_earlier = np.logical_and.accumulate(was_stuck | (steps < read.start))
    is_fresh = ~is_earlier & ((steps < read.stop) | ~np.isnan(fresh[THROWN_OUT]))
    load_columns = {"load", "filled", THROWN_OUT, *roles.named("load hours")}
    if GUESSED in kept:  # where the weather is given again, it is judged again
        fresh = fresh | {GUESSED: np.where(steps >= read.start, 0, np.nan)}
    return {
        name: np.where(is_fresh if name in load_columns else ~np.isnan(values), values, kept[name])
        for name, values in fresh.items()
    }
