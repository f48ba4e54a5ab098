"""The last guard, which catches a forecast that no load of the series makes plausible.

A network that is asked about conditions unlike its training can give any number. Record heat and
growth stay far within these limits, which follow the recent loads as well as those of training.
"""

import numpy as np

from evolve.load.features.timeline import Timeline
from evolve.load.online.anomalies.detector import Thresholds
from nets.arrays import Flags, Floats, Integers

MAX_FACTOR = 2.0
"""No forecast is plausible beyond this many times the largest load that has been seen."""
RECENT_DAYS = 28


def is_implausible(
    forecasts: Floats, timeline: Timeline, origins: Integers, trained: Thresholds
) -> Flags:
    """Flag each origin that has an implausible value among its `forecasts`. NaN is not one."""
    recent = recent_loads(timeline, origins)
    low = np.fmin.reduce(recent, axis=1, initial=trained.low)
    high = np.fmax.reduce(recent, axis=1, initial=trained.high)
    size, step = np.maximum(-low, high), timeline.schedule.step
    if step.months:  # years ahead, a load may grow as much again as it lately has
        with np.errstate(divide="ignore", invalid="ignore"):
            growth = recent[:, -1] / recent[:, -1 - timeline.schedule.reach]
        size = size * np.fmax(np.where(np.isinf(growth), 1, growth), 1)
    return np.asarray(
        ((forecasts > MAX_FACTOR * size[:, None]) | (forecasts < _lowest(low, size)[:, None])).any(
            axis=1
        )
    )


def _lowest(low: Floats, size: Floats) -> Floats:
    """Return a quarter of the lowest load or, for one that comes near zero, well below zero."""
    return np.where(low > 0.2 * size, low / 4, np.maximum(low - size, -MAX_FACTOR * size))


def recent_loads(timeline: Timeline, origins: Integers) -> Floats:
    """Return the loads of the last weeks as they stood at each origin, as origins x steps."""
    steps = max(RECENT_DAYS * timeline.schedule.step.per_day, timeline.schedule.reach + 1)
    return timeline.values_before("load", origins, steps)
