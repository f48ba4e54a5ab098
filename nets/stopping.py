"""This module decides when a training ends, and records why."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from nets.arrays import Floats

DIVERGED_MSE = 1e6
"""Scaled targets lie within [-1, 1], so an error this large will not come back."""


class Stop(StrEnum):
    """A stop is the reason that a training ended."""

    EPOCHS = "epoch limit"
    VALIDATION = "validation error stopped falling"
    GOAL = "goal reached"
    GRADIENT = "gradient vanished"
    NO_STEP = "no step lowers the error"
    DEADLINE = "time ran out"


class DivergenceError(ArithmeticError):
    """The training error grew without bound."""


@dataclass(frozen=True)
class Limits:
    """A training ends as soon as it meets one of these limits."""

    epochs: int
    goal: float = 0.0
    """Training stops once its MSE on the scaled targets is this low."""
    patience: int = 6
    """Training stops after this many epochs without a lower held-out error."""
    deadline: float | None = None
    """Training stops once `time.time()` reaches this value."""


def run_epochs(
    steps: Iterator[tuple[Floats, float]],
    best_weights: Floats,
    held_out_error: Callable[[Floats], float] | None,
    limits: Limits,
) -> tuple[Floats, int, Stop]:
    """Take each epoch's weights and training MSE from `steps` until there is a reason to stop.

    Return the weights with the lowest held-out error (the latest, without `held_out_error`), their
    epoch, and the reason. The given `best_weights` are returned if no epoch is completed.
    """
    best_epoch, best_error = 0, np.inf
    for epoch in range(1, limits.epochs + 1):
        try:
            weights, mse = next(steps)
        except StopIteration as finished:
            return best_weights, best_epoch, finished.value or Stop.NO_STEP
        if not mse < DIVERGED_MSE:
            raise DivergenceError(f"training diverged at epoch {epoch}: lower the rate")
        error = held_out_error(weights) if held_out_error else -epoch
        if error < best_error:
            best_weights, best_epoch, best_error = weights, epoch, error
        if mse <= limits.goal:
            return best_weights, best_epoch, Stop.GOAL
        if epoch - best_epoch >= limits.patience:
            return best_weights, best_epoch, Stop.VALIDATION
        if limits.deadline is not None and time.time() >= limits.deadline:
            return best_weights, best_epoch, Stop.DEADLINE
    return best_weights, best_epoch, Stop.EPOCHS
