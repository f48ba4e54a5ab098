"""This trainer is batch gradient descent, with momentum in MATLAB's form.

Each step is momentum * previous step - rate * (1 - momentum) * gradient.
"""

import numpy as np

from nets.arrays import Floats
from nets.stopping import Stop
from nets.trainers.protocol import SMALLEST_GRADIENT, Epochs, Objective

MAX_HALVINGS = 30


def epochs(objective: Objective, weights: Floats) -> Epochs:
    forward = objective.network.forward(weights)
    step = np.zeros_like(weights)
    effective_rate = objective.rate * (1 - objective.momentum)
    while True:
        gradient = objective.gradient(weights, forward)
        if np.abs(gradient).max() < SMALLEST_GRADIENT:
            return Stop.GRADIENT
        step = objective.momentum * step - effective_rate * gradient
        for _ in range(MAX_HALVINGS):
            forward = objective.network.forward(weights + step)
            if objective.loss.admits(forward.output):
                break
            step /= 2  # an output crossed a pole of the loss
        else:
            return Stop.NO_STEP
        weights = weights + step
        yield weights, forward
