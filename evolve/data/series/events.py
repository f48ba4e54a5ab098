"""An event is a stretch of a load's history that must not be learned from as it stands."""

from enum import StrEnum
from typing import NamedTuple


class EventKind(StrEnum):
    """The values are stored in a run."""

    BAD = "bad readings"
    """No real load explains them, as when days were counted twice. They are set aside."""
    PASSING = "passing event"
    """The load left its course and came back, as in a storm. The readings are set aside."""
    SHIFT = "level shift"
    """The load has stayed at a new level. The earlier loads are multiplied by the factor."""
    UNDECIDED = "undecided"
    """The history ends too soon after a change to tell what it is. Nothing is altered."""


class Event(NamedTuple):
    kind: EventKind
    first: str
    last: str
    """`first` and `last` are times or dates, and both are included. A shift has only a first."""
    factor: float
    """The ratio of the load in the event, or after the shift, to what it would have been."""

    @property
    def is_set_aside(self) -> bool:
        return self.kind in (EventKind.BAD, EventKind.PASSING)

    @property
    def period(self) -> str:
        return f"{self.first}..{self.last}"
