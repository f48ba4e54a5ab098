"""When a training ends, and why."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from nets.arrays import Floats

DIVERGED_MSE = 1e6
"""Scaled targets lie within [-1, 1], so an error this large will not come back."""


class Stop(StrEnum):
    EPOCHS = "epoch limit"
    VALIDATION = "validation error stopped falling"
    GOAL = "goal reached"
    GRADIENT = "gradient vanished"
    NO_STEP = "no step lowers the error"
    DEADLINE = "time ran out"


class DivergenceError(ArithmeticError):
    """The error grew without bound."""


@dataclass(frozen=True)
class Limits:
    epochs: int
    goal: float = 0.0
    patience: int = 6
    deadline: float | None = None


def supervise(
    steps: Iterator[tuple[Floats, float]],
    kept: Floats,
    held_out_error: Callable[[Floats], float] | None,
    limits: Limits,
) -> tuple[Floats, int, Stop]:
    """Draw each epoch's weights and training MSE until there is a reason to stop."""
    kept_epoch, lowest = 0, np.inf
    for epoch in range(1, limits.epochs + 1):
        try:
            weights, mse = next(steps)
        except StopIteration as finished:
            return kept, kept_epoch, finished.value or Stop.NO_STEP
        if not mse < DIVERGED_MSE:
            raise DivergenceError(f"training diverged at epoch {epoch}: lower the rate")
        error = held_out_error(weights) if held_out_error else -epoch
        if error < lowest:
            kept, kept_epoch, lowest = weights, epoch, error
        if mse <= limits.goal:
            return kept, kept_epoch, Stop.GOAL
        if epoch - kept_epoch >= limits.patience:
            return kept, kept_epoch, Stop.VALIDATION
        if limits.deadline is not None and time.time() >= limits.deadline:
            return kept, kept_epoch, Stop.DEADLINE
    return kept, kept_epoch, Stop.EPOCHS
