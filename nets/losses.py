"""Losses of an output `a` against a target, with the error E = target - a.

Each returns the loss of every row and its derivative with respect to `a`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nets.arrays import Floats

KNEE = 0.03
"""In scaled units, where targets span 2: about the size of an ordinary forecast error."""
SLOPE = 0.18
"""Makes the robust loss about as large as the squared, so that one weight decay suits both."""


def squared(error: Floats, a: Floats) -> tuple[Floats, Floats]:
    """E^2"""
    return error * error, -2 * error


def robust(error: Floats, a: Floats) -> tuple[Floats, Floats]:
    """The pseudo-Huber loss c(sqrt(E^2 + k^2) - k): quadratic below the knee k, linear above."""
    root = np.sqrt(error * error + KNEE**2)
    return SLOPE * error * error / (root + KNEE), -SLOPE * error / root


def _robust_emphasis(error: Floats) -> Floats:
    return np.sqrt(SLOPE / 2 / np.sqrt(error * error + KNEE**2))


def improved(error: Floats, a: Floats) -> tuple[Floats, Floats]:
    """E^2 / (2a(1 - a^2))"""
    divisor = 2 * a * (1 - a * a)
    loss = error * error / divisor
    return loss, -2 * (error + loss * (1 - 3 * a * a)) / divisor


def kalman_kwasny(error: Floats, a: Floats) -> tuple[Floats, Floats]:
    """E^2 / (1 - a^2)"""
    divisor = 1 - a * a
    loss = error * error / divisor
    return loss, -2 * (error - a * loss) / divisor


def modified(error: Floats, a: Floats) -> tuple[Floats, Floats]:
    """(E^2 / 2)^2 / (2a(1 - a^2))"""
    divisor = 2 * a * (1 - a * a)
    loss = error**4 / (4 * divisor)
    return loss, -(error**3 + 2 * loss * (1 - 3 * a * a)) / divisor


@dataclass(frozen=True)
class Loss:
    evaluate: Callable[[Floats, Floats], tuple[Floats, Floats]]
    emphasis: Callable[[Floats], Floats] = np.ones_like
    """The factor on each error under which least squares has this loss's gradient."""
    poles: tuple[float, float] | None = None
    """Outputs must stay strictly between these."""
    targets: tuple[float, float] | None = None
    """Where targets are scaled to, well clear of the poles."""
    output: str | None = None
    """The one output activation that the loss is defined for."""

    def admits(self, outputs: Floats) -> bool:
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
