"""This module defines the interface that every trainer follows.

A trainer is a generator: it yields after each epoch, and returns a reason if it can go no
further. Epoch limits, goals and early stopping are the caller's business.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from nets.arrays import Floats
from nets.derivatives import Derivatives, ForwardPass
from nets.losses import Loss
from nets.stopping import Stop

SMALLEST_GRADIENT = 1e-10


@dataclass(frozen=True)
class Objective:
    """The objective is the mean loss plus `decay` times the sum of squared weights.

    It also carries `rate` and `momentum` to the trainers that use them.
    """

    network: Derivatives
    loss: Loss
    decay: float = 0.0
    rate: float = 0.0
    momentum: float = 0.0

    def value(self, weights: Floats, forward: ForwardPass) -> float:
        losses, _ = self.loss.evaluate(self.network.targets - forward.output, forward.output)
        mean = float(losses.sum(dtype=np.float64)) / len(losses)
        return mean + self.decay * float(weights @ weights)

    def gradient(self, weights: Floats, forward: ForwardPass) -> Floats:
        _, slopes = self.loss.evaluate(self.network.targets - forward.output, forward.output)
        return self.network.pull_back(forward, slopes) / len(slopes) + 2 * self.decay * weights


Epochs: TypeAlias = Generator[tuple[Floats, ForwardPass], None, Stop]
Algorithm: TypeAlias = Callable[[Objective, Floats], Epochs]
