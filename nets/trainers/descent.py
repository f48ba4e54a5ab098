"""Batch gradient descent, with momentum in MATLAB's form:

step = momentum * previous step - rate * (1 - momentum) * gradient
"""

import numpy as np

from nets.arrays import Floats
from nets.stopping import Stop
from nets.trainers.protocol import SMALLEST_GRADIENT, Epochs, Objective

MOST_HALVINGS = 30


def epochs(objective: Objective, weights: Floats) -> Epochs:
    run = objective.network.forward(weights)
    step = np.zeros_like(weights)
    pull = objective.rate * (1 - objective.momentum)
    while True:
        gradient = objective.gradient(weights, run)
        if np.abs(gradient).max() < SMALLEST_GRADIENT:
            return Stop.GRADIENT
        step = objective.momentum * step - pull * gradient
        for _ in range(MOST_HALVINGS):
            run = objective.network.forward(weights + step)
            if objective.loss.admits(run.output):
                break
            step /= 2  # it crossed a pole of the loss
        else:
            return Stop.NO_STEP
        weights = weights + step
        yield weights, run
