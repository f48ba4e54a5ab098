"""Fixed prediction intervals come from the held-out errors at each lead.

Errors are measured relative to the load's recent size at the origin, so that an interval grows with
the load.
"""

import math

import numpy as np

from evolve.load.features.timeline import Timeline
from evolve.load.features.windows import Window
from evolve.spec.values import Frozen
from nets.arrays import Floats, Integers


class Interval(Frozen):
    """An interval holds each lead's bounds, as offsets in units of the load's recent `size`."""

    level: float
    size: Window
    lower: tuple[float, ...]
    upper: tuple[float, ...]

    def around(
        self, forecasts: Floats, timeline: Timeline, origins: Integers, least_size: float = 0.0
    ) -> tuple[Floats, Floats]:
        """Return the lower and upper bounds of forecasts that are laid out as origins x horizon."""
        cycle, horizon = timeline.schedule.cycle, len(self.lower)
        starts = origins + timeline.schedule.lead_in
        anchors = timeline.anchors(starts)
        # From an origin inside a cycle, each step takes the width of its own time of day.
        leads = np.arange(horizon) + (starts - anchors)[:, None]
        leads = np.where(leads < horizon, leads, np.maximum(leads - cycle, 0))
        size = np.maximum(_sizes(self.size, timeline, origins), least_size)
        below, above = (size * np.take(side, leads) for side in (self.lower, self.upper))
        return forecasts + below, forecasts + above


def calibrate(
    errors: Floats,
    timeline: Timeline,
    origins: Integers,
    size: Window,
    level: float,
    least_size: float,
) -> Interval | None:
    """Fit split-conformal bounds to `actual - forecast`. Return None if a lead has too few."""
    lower, upper = [], []
    sizes = np.maximum(_sizes(size, timeline, origins), least_size)
    for lead in (errors / sizes).T:
        ordered = np.sort(lead[np.isfinite(lead)])
        rank = math.floor((len(ordered) + 1) * (1 - level) / 2 + 1e-9)
        if rank < 1:
            return None
        lower.append(min(float(ordered[rank - 1]), 0.0))
        upper.append(max(float(ordered[-rank]), 0.0))
    return Interval(level=level, size=size, lower=tuple(lower), upper=tuple(upper))


def _sizes(size: Window, timeline: Timeline, origins: Integers) -> Floats:
    """Return the load's size as one column. The origins must share their point in the cycle."""
    back, start = size.lookback(timeline.schedule.cycle), origins[:1] + timeline.schedule.lead_in
    anchor = timeline.anchors(start) - origins[0] + back
    return size.evaluate(timeline.values_before("load", origins, back), anchor, anchor)
