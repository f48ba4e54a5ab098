"""The rules that end a stage, and the reasons that they record."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

Row = Mapping[str, Any]
"""One generation's row in the generation log."""


class StopReason(StrEnum):
    """Why a stage ended. The values are stored in the generation log, and shown to users."""

    GENERATION_LIMIT = "generation limit"
    NO_GAIN = "no gain"
    SMALL_GAIN = "gain too small"
    EXHAUSTED = "all candidates tried"
    TIME_LIMIT = "time limit"
    TRIAL_LIMIT = "trial limit"
    CALLBACK = "callback"
    ALL_FAILED = "every trial failed"


StoppingRule = Callable[[Sequence[Row]], StopReason | None]
"""Takes the rows of the stage's generations so far, and returns a reason if it should stop."""


@dataclass(frozen=True)
class GenerationLimit:
    generations: int

    def __call__(self, rows: Sequence[Row]) -> StopReason | None:
        return StopReason.GENERATION_LIMIT if len(rows) >= self.generations else None


@dataclass(frozen=True)
class Stall:
    """Stops when none of some errors has fallen by more than a share over `patience` generations.

    That is, when error[now] >= (1 - least_gain) * error[now - patience] holds for each of them.
    """

    errors: tuple[str, ...]
    """The columns of the log to watch. Lower is better, and a missing value counts as infinite."""
    patience: int
    least_gain: float = 0.0

    def __call__(self, rows: Sequence[Row]) -> StopReason | None:
        if len(rows) <= self.patience:
            return None
        for name in self.errors:
            now, before = (_error(rows[at][name]) for at in (-1, -1 - self.patience))
            if now < (1 - self.least_gain) * before:
                return None
        return StopReason.SMALL_GAIN if self.least_gain else StopReason.NO_GAIN


def _error(value: float | None) -> float:
    return math.inf if value is None or math.isnan(value) else value


def seconds_left(deadline: float | None) -> float | None:
    """Return the time until a `time.time()` deadline, or None if there is no deadline."""
    return None if deadline is None else deadline - time.time()
