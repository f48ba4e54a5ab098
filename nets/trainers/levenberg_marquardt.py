"""Levenberg-Marquardt.

With errors e, weights w and the penalty p = decay * rows, each step d solves

    (J'J + (p + mu) I) d = J'e - p w.

The damping mu follows Nielsen's rule: it falls smoothly with the share of the predicted gain
that a step achieves. That rejects far fewer steps than multiplying and dividing it by ten.
A robust loss is minimised by weighting the rows of J and e anew each epoch.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from nets.arrays import Floats
from nets.derivatives import Pass
from nets.stopping import Stop
from nets.trainers.protocol import SMALLEST_GRADIENT, Epochs, Objective

FIRST_DAMPING = 0.01
"""For each row of data, so that a thinned sample takes the same path as the whole."""
LEAST_DAMPING = 1e-12
MOST_DAMPING = 1e10
STEEPEST_FALL = 0.2

Solver = Callable[[float], Floats | None]
"""From a damping to its step, or to None if the damping is too small to solve with."""


def epochs(objective: Objective, weights: Floats) -> Epochs:
    network = objective.network
    rows = network.rows
    system = _dual if network.shape.size > rows else _primal
    run = network.forward(weights)
    value = objective.value(weights, run)
    damping = FIRST_DAMPING * rows
    while True:
        downhill = -rows / 2 * objective.gradient(weights, run)
        if np.abs(downhill).max() < SMALLEST_GRADIENT * rows:
            return Stop.GRADIENT
        solve = system(objective, run, weights, downhill)
        for tried in _raised(damping):
            step = solve(tried)
            if step is None and network.widen():
                break
            if step is not None:
                moved = weights + step
                moved_run = network.forward(moved)
                moved_value = objective.value(moved, moved_run)
                if moved_value < value:
                    break
        else:
            if not network.widen():
                return Stop.NO_STEP
            step = None
        if step is None:  # float32 has run out of digits: take this epoch again in float64
            run = network.forward(weights)
            value = objective.value(weights, run)
            continue
        predicted = float(step @ (tried * step + downhill)) / rows
        achieved = min((value - moved_value) / predicted, 1.0) if predicted > 0 else 0.0
        damping = max(tried * max(STEEPEST_FALL, 1 - (2 * achieved - 1) ** 3), LEAST_DAMPING)
        weights, run, value = moved, moved_run, moved_value
        yield weights, run


def _raised(damping: float) -> Iterator[float]:
    """The dampings to try, rising ever faster."""
    growth = 2
    while damping <= MOST_DAMPING:
        yield damping
        damping, growth = damping * growth, growth * 2


def _primal(objective: Objective, run: Pass, weights: Floats, downhill: Floats) -> Solver:
    network = objective.network
    penalty = objective.decay * network.rows
    gram = network.gram(run, objective.loss.emphasis(network.targets - run.output))
    return lambda damping: _solve(gram, penalty + damping, downhill)


def _dual(objective: Objective, run: Pass, weights: Floats, downhill: Floats) -> Solver:
    """The same step from a system of rows x rows, for when there are more weights than rows.

    With a = p + mu, it is d = J'(JJ' + a I)^-1 (e + (p/a) J w) - (p/a) w.
    """
    network = objective.network
    penalty = objective.decay * network.rows
    errors = network.targets - run.output
    emphasis = objective.loss.emphasis(errors)
    transposed = network.jacobian(run, emphasis)
    gram = get_blas_funcs("syrk", (transposed,))(1.0, transposed.T, lower=1)
    through_weights = weights.astype(transposed.dtype) @ transposed

    def solve(damping: float) -> Floats | None:
        shrink = penalty / (penalty + damping)
        by_row = _solve(gram, penalty + damping, emphasis * errors + shrink * through_weights)
        if by_row is None:
            return None
        return transposed @ by_row.astype(transposed.dtype) - shrink * weights

    return solve


def _solve(gram: Floats, ridge: float, right: Floats) -> Floats | None:
    matrix = gram.copy(order="F")
    matrix.ravel("F")[:: len(matrix) + 1] += ridge
    potrf, potrs = get_lapack_funcs(("potrf", "potrs"), (matrix,))
    factor, failed = potrf(matrix, lower=1, overwrite_a=1, clean=0)
    if failed:
        return None
    return np.asarray(potrs(factor, right.astype(matrix.dtype), lower=1)[0], np.float64)
