"""An event is a stretch of a load's history that must not be learned from as it stands."""

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from nets.arrays import Floats


class EventKind(StrEnum):
    """The values are stored in a run."""

    BAD = "bad readings"
    """No real load explains them, as when days were counted twice. They are set aside."""
    PASSING = "passing event"
    """The load left its course and came back, as in a storm. The readings are set aside."""
    SHIFT = "level shift"
    """The load has stayed at a new level. The earlier loads are multiplied by the factor."""
    DRIFT = "drift"
    """The level has moved slowly, or a little. An outlook treats that as it does a shift."""
    GROWTH = "growth"
    """The level has moved steadily up to the end. An outlook takes that to go on."""
    UNDECIDED = "undecided"
    """The history ends too soon after a change to tell what it is. Nothing is altered."""


class Event(NamedTuple):
    kind: EventKind
    first: str
    last: str
    """`first` and `last` are times or dates, and both are included. A step has only a first."""
    factor: float
    """The ratio of the load in the event, or after the shift, to what it would have been."""

    @property
    def is_set_aside(self) -> bool:
        return self.kind in (EventKind.BAD, EventKind.PASSING)

    @property
    def period(self) -> str:
        return f"{self.first}..{self.last}"


def to_latest_level(events: Iterable[Event], times: pd.DatetimeIndex) -> Floats:
    """Return the factor that brings the load at each time to the level after all the events."""
    factors = np.ones(len(times))
    for kind, first, last, factor in events:
        if kind in (EventKind.SHIFT, EventKind.DRIFT, EventKind.GROWTH):
            start = pd.Timestamp(first)
            done = (times - start) / (pd.Timestamp(last) - start) if last else times >= start
            factors *= factor ** (1 - np.clip(np.asarray(done, float), 0, 1))
    return factors
