"""The rules that end a stage, and the reasons that they record."""

import math
import re
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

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
    FAILURES = "too many failures in a row"
    CLOSED = "tuner closed"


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


def _parse_seconds(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    part = r"(\d+(?:\.\d+)?) *(h|min|m|s|) *"
    if not re.fullmatch(f"({part}){{1,3}}", value):
        raise ValueError("write a duration as 90s, 5m or 1h30m")
    units = {"h": 3600, "min": 60, "m": 60, "s": 1, "": 1}
    return sum(float(number) * units[unit] for number, unit in re.findall(part, value))


Seconds = Annotated[float, BeforeValidator(_parse_seconds), Field(gt=0)]
"""A time limit, which may be given as text."""


def seconds_left(deadline: float | None) -> float | None:
    """Return the time until a `time.time()` deadline, or None if there is no deadline."""
    return None if deadline is None else deadline - time.time()
