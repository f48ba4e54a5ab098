"""What every trainer takes and gives.

A trainer is a generator: it yields after each epoch, and returns a reason if it can go no
further. Epoch limits, goals and early stopping are the caller's business.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from nets.arrays import Floats
from nets.derivatives import Derivatives, Pass
from nets.losses import Loss
from nets.stopping import Stop

SMALLEST_GRADIENT = 1e-10


@dataclass(frozen=True)
class Objective:
    """The mean loss plus `decay` times the sum of squared weights."""

    network: Derivatives
    loss: Loss
    decay: float = 0.0
    rate: float = 0.0
    momentum: float = 0.0

    def value(self, weights: Floats, run: Pass) -> float:
        losses, _ = self.loss.evaluate(self.network.targets - run.output, run.output)
        mean = float(losses.sum(dtype=np.float64)) / len(losses)
        return mean + self.decay * float(weights @ weights)

    def gradient(self, weights: Floats, run: Pass) -> Floats:
        _, slopes = self.loss.evaluate(self.network.targets - run.output, run.output)
        return self.network.pull_back(run, slopes) / len(slopes) + 2 * self.decay * weights


Epochs: TypeAlias = Generator[tuple[Floats, Pass], None, Stop]
Algorithm: TypeAlias = Callable[[Objective, Floats], Epochs]
