"""This trainer is limited-memory BFGS, for many networks at once.

Each row of the weights is a problem of its own, with its own memory of steps s and changes in
gradient y. The inverse Hessian is estimated from those by the two-loop recursion, starting from
a preconditioner P scaled by s'y / y'Py. A line search would make all the rows wait for the
slowest, so a row whose step fails stays where it is, learns from the step, and tries half as far.
"""

from collections import deque
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from nets.arrays import Floats
from nets.stopping import Stop
from nets.trainers.protocol import Epochs, Objective

STEPS_PER_EPOCH = 4
"""With this many steps, an epoch makes about as much progress as one of Levenberg-Marquardt."""
MEMORY = 5
"""The inverse Hessian is estimated from this many of the latest steps."""
INITIAL_SCALE = 0.25
SHORTEST_STEP = 1e-4
"""Training ends when every network's step is at most this share of a full step."""


class CurvaturePair(NamedTuple):
    """A curvature pair holds a step s and the change y that it made in the gradient."""

    step: Floats
    change: Floats
    rho: Floats
    """Rho is 1 / s'y, or 0 in rows where the curvature is not positive."""


def epochs(objective: Objective, weights: Floats) -> Epochs:
    """Train one network of any kind, with no preconditioner."""
    network = objective.network

    def evaluate(rows: Floats) -> tuple[Floats, Floats]:
        forward = network.forward(rows[0])
        return np.array([objective.value(rows[0], forward)]), objective.gradient(rows[0], forward)[
            None
        ]

    for rows in descend(evaluate, np.copy, weights[None]):
        yield rows[0], network.forward(rows[0])
    return Stop.NO_STEP


def descend(
    evaluate: Callable[[Floats], tuple[Floats, Floats]],
    precondition: Callable[[Floats], Floats],
    weights: Floats,
) -> Generator[Floats, None, None]:
    """Yield the weights after each epoch. `evaluate` returns each row's objective and gradient."""
    value, gradient = evaluate(weights)
    memory: deque[CurvaturePair] = deque(maxlen=MEMORY)
    length = np.ones((len(weights), 1), weights.dtype)
    scale = INITIAL_SCALE * length
    while length.max() > SHORTEST_STEP:
        for _ in range(STEPS_PER_EPOCH):
            step = -length * _two_loop_recursion(gradient, memory, scale, precondition)
            trial = weights + step
            trial_value, trial_gradient = evaluate(trial)
            change = trial_gradient - gradient
            curvature = _dot(step, change)
            curved = curvature > 1e-14
            memory.append(CurvaturePair(step, change, curved / np.where(curved, curvature, 1)))
            np.divide(curvature, _dot(change, precondition(change)), out=scale, where=curved)
            better = trial_value < value
            if better.all():
                weights, value, gradient = trial, trial_value, trial_gradient
            else:
                weights = np.where(better[:, None], trial, weights)
                gradient = np.where(better[:, None], trial_gradient, gradient)
                value = np.where(better, trial_value, value)
            length = np.where(better[:, None], np.minimum(2 * length, 1), length / 2)
        yield weights


def _two_loop_recursion(
    gradient: Floats,
    memory: deque[CurvaturePair],
    scale: Floats,
    precondition: Callable[[Floats], Floats],
) -> Floats:
    """Return the estimated inverse Hessian times the gradient."""
    direction, alphas = gradient.copy(), []
    for pair in reversed(memory):
        alphas.append(pair.rho * _dot(pair.step, direction))
        direction -= alphas[-1] * pair.change
    direction = scale * precondition(direction)
    for pair, alpha in zip(memory, reversed(alphas), strict=True):
        direction += (alpha - pair.rho * _dot(pair.change, direction)) * pair.step
    return direction


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.vecdot(first, second)[:, None])
