"""This trainer is BFGS with a backtracking line search.

After a step s that changes the gradient by y, the inverse Hessian's estimate H becomes

    (I - s y'/s'y) H (I - y s'/s'y) + s s'/s'y.
"""

import numpy as np
from scipy.linalg.blas import dsymv, dsyr2

from nets.arrays import Floats
from nets.stopping import Stop
from nets.trainers.protocol import SMALLEST_GRADIENT, Epochs, Objective

SUFFICIENT_DECREASE = 1e-4
"""A step must achieve this share of the decrease that the gradient predicts (Armijo's rule)."""
MAX_HALVINGS = 30


def epochs(objective: Objective, weights: Floats) -> Epochs:
    forward = objective.network.forward(weights)
    value, gradient = objective.value(weights, forward), objective.gradient(weights, forward)
    inverse = np.eye(len(weights), order="F")
    is_identity = True
    while np.abs(gradient).max() >= SMALLEST_GRADIENT:
        step = dsymv(-1.0, inverse, gradient)
        for _ in range(MAX_HALVINGS):
            forward = objective.network.forward(weights + step)
            trial_value = objective.value(weights + step, forward)
            if trial_value < value + SUFFICIENT_DECREASE * min(step @ gradient, 0):
                break
            step /= 2
        else:
            if is_identity and not objective.network.switch_to_float64():
                return Stop.NO_STEP
            forward = objective.network.forward(weights)
            value, gradient = (
                objective.value(weights, forward),
                objective.gradient(weights, forward),
            )
            inverse, is_identity = np.eye(len(weights), order="F"), True
            continue
        weights, value, is_identity = weights + step, trial_value, False
        previous, gradient = gradient, objective.gradient(weights, forward)
        change = gradient - previous
        curvature = step @ change
        # Without positive curvature the update would make H indefinite.
        if curvature > 1e-10 * np.linalg.norm(step) * np.linalg.norm(change):
            mapped = dsymv(1.0, inverse, change)
            partner = ((1 + change @ mapped / curvature) / 2 * step - mapped) / curvature
            inverse = dsyr2(1.0, step, partner, a=inverse, overwrite_a=1)
        yield weights, forward
    return Stop.GRADIENT
