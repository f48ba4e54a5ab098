"""Limited-memory BFGS, for many networks at once.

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

STEPS_AN_EPOCH = 4
"""So that a limit on epochs means about as much progress as it does for LM."""
MEMORY = 5
FIRST_SCALE = 0.25
SHORTEST_STEP = 1e-4


class Pair(NamedTuple):
    step: Floats
    change: Floats
    weight: Floats
    """1 / s'y, or 0 in rows where the curvature is not positive."""


def epochs(objective: Objective, weights: Floats) -> Epochs:
    """One network of any kind, with no preconditioner."""
    network = objective.network

    def evaluate(rows: Floats) -> tuple[Floats, Floats]:
        run = network.forward(rows[0])
        return np.array([objective.value(rows[0], run)]), objective.gradient(rows[0], run)[None]

    for rows in descend(evaluate, np.copy, weights[None]):
        yield rows[0], network.forward(rows[0])
    return Stop.NO_STEP


def descend(
    evaluate: Callable[[Floats], tuple[Floats, Floats]],
    precondition: Callable[[Floats], Floats],
    weights: Floats,
) -> Generator[Floats, None, None]:
    """The weights after each epoch. `evaluate` gives each row's objective and gradient."""
    value, gradient = evaluate(weights)
    memory: deque[Pair] = deque(maxlen=MEMORY)
    length = np.ones((len(weights), 1), weights.dtype)
    scale = FIRST_SCALE * length
    while length.max() > SHORTEST_STEP:
        for _ in range(STEPS_AN_EPOCH):
            step = -length * _newton(gradient, memory, scale, precondition)
            moved = weights + step
            moved_value, moved_gradient = evaluate(moved)
            change = moved_gradient - gradient
            curvature = _dot(step, change)
            curved = curvature > 1e-14
            memory.append(Pair(step, change, curved / np.where(curved, curvature, 1)))
            np.divide(curvature, _dot(change, precondition(change)), out=scale, where=curved)
            better = moved_value < value
            if better.all():
                weights, value, gradient = moved, moved_value, moved_gradient
            else:
                weights = np.where(better[:, None], moved, weights)
                gradient = np.where(better[:, None], moved_gradient, gradient)
                value = np.where(better, moved_value, value)
            length = np.where(better[:, None], np.minimum(2 * length, 1), length / 2)
        yield weights


def _newton(
    gradient: Floats, memory: deque[Pair], scale: Floats, precondition: Callable[[Floats], Floats]
) -> Floats:
    """The estimated inverse Hessian times the gradient."""
    direction, shares = gradient.copy(), []
    for pair in reversed(memory):
        shares.append(pair.weight * _dot(pair.step, direction))
        direction -= shares[-1] * pair.change
    direction = scale * precondition(direction)
    for pair, share in zip(memory, reversed(shares), strict=True):
        direction += (share - pair.weight * _dot(pair.change, direction)) * pair.step
    return direction


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.vecdot(first, second)[:, None])
