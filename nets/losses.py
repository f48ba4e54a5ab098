"""A loss compares an output `a` with a target through the error E = target - a.

Each loss function returns the loss of every row and its derivative with respect to `a`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nets.arrays import Floats

KNEE = 0.03
"""The robust loss turns linear at this error, about that of an ordinary forecast.

It is in scaled units, in which the targets span 2.
"""
SLOPE = 0.18
"""This factor makes the robust loss about as large as the squared, so one decay suits both."""


def squared(error: Floats, a: Floats) -> tuple[Floats, Floats]:
    """Evaluate the loss E^2."""
    return error * error, -2 * error


def robust(error: Floats, a: Floats) -> tuple[Floats, Floats]:
    """Evaluate the pseudo-Huber loss SLOPE * (sqrt(E^2 + KNEE^2) - KNEE)."""
    root = np.sqrt(error * error + KNEE**2)
    return SLOPE * error * error / (root + KNEE), -SLOPE * error / root


def _robust_emphasis(error: Floats) -> Floats:
    return np.sqrt(SLOPE / 2 / np.sqrt(error * error + KNEE**2))


def improved(error: Floats, a: Floats) -> tuple[Floats, Floats]:
    """Evaluate the loss E^2 / (2a(1 - a^2))."""
    divisor = 2 * a * (1 - a * a)
    loss = error * error / divisor
    return loss, -2 * (error + loss * (1 - 3 * a * a)) / divisor


def kalman_kwasny(error: Floats, a: Floats) -> tuple[Floats, Floats]:
    """Evaluate the loss E^2 / (1 - a^2)."""
    divisor = 1 - a * a
    loss = error * error / divisor
    return loss, -2 * (error - a * loss) / divisor


def modified(error: Floats, a: Floats) -> tuple[Floats, Floats]:
    """Evaluate the loss (E^2 / 2)^2 / (2a(1 - a^2))."""
    divisor = 2 * a * (1 - a * a)
    loss = error**4 / (4 * divisor)
    return loss, -(error**3 + 2 * loss * (1 - 3 * a * a)) / divisor


@dataclass(frozen=True)
class Loss:
    evaluate: Callable[[Floats, Floats], tuple[Floats, Floats]]
    emphasis: Callable[[Floats], Floats] = np.ones_like
    """This function gives row factors with which weighted least squares has the same gradient.

    A row's weight is the square of its factor, as in iteratively reweighted least squares.
    """
    poles: tuple[float, float] | None = None
    """The loss is infinite at these two outputs, so outputs must stay strictly between them."""
    targets: tuple[float, float] | None = None
    """Targets are scaled to this range, which is well clear of the poles."""
    output: str | None = None
    """The loss is defined only for this output activation, if one is named."""

    def admits(self, outputs: Floats) -> bool:
        """Return whether every output lies strictly between the poles."""
        if self.poles is None:
            return True
        return bool(self.poles[0] < np.min(outputs) and np.max(outputs) < self.poles[1])


LOSSES = {
    "squared": Loss(squared),
    "robust": Loss(robust, _robust_emphasis),
    "improved": Loss(improved, poles=(0, 1), targets=(0.2, 0.8)),
    "kalman-kwasny": Loss(kalman_kwasny, poles=(-1, 1), targets=(-0.8, 0.8), output="tansig"),
    "modified": Loss(modified, poles=(0, 1), targets=(0.2, 0.8)),
}
