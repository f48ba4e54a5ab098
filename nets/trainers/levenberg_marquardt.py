"""This trainer is the Levenberg-Marquardt algorithm.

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
from nets.derivatives import ForwardPass
from nets.stopping import Stop
from nets.trainers.protocol import SMALLEST_GRADIENT, Epochs, Objective

INITIAL_DAMPING = 0.01
"""Damping starts at this times the rows, so a thinned sample takes the same path as the whole."""
MIN_DAMPING = 1e-12
MAX_DAMPING = 1e10
MIN_DAMPING_FACTOR = 0.2
"""A successful step multiplies the damping by no less than this."""

Solver = Callable[[float], Floats | None]
"""A solver returns the step for a damping, or None if the damping is too small to solve with."""


def epochs(objective: Objective, weights: Floats) -> Epochs:
    network = objective.network
    rows = network.rows
    make_solver = _dual_solver if network.shape.size > rows else _primal_solver
    forward = network.forward(weights)
    value = objective.value(weights, forward)
    damping = INITIAL_DAMPING * rows
    while True:
        downhill = -rows / 2 * objective.gradient(weights, forward)
        if np.abs(downhill).max() < SMALLEST_GRADIENT * rows:
            return Stop.GRADIENT
        solve = make_solver(objective, forward, weights, downhill)
        for trial_damping in _rising_dampings(damping):
            step = solve(trial_damping)
            if step is None and network.switch_to_float64():
                break
            if step is not None:
                trial = weights + step
                trial_forward = network.forward(trial)
                trial_value = objective.value(trial, trial_forward)
                if trial_value < value:
                    break
        else:
            if not network.switch_to_float64():
                return Stop.NO_STEP
            step = None
        if step is None:  # float32 has run out of digits: take this epoch again in float64
            forward = network.forward(weights)
            value = objective.value(weights, forward)
            continue
        predicted = float(step @ (trial_damping * step + downhill)) / rows
        achieved = min((value - trial_value) / predicted, 1.0) if predicted > 0 else 0.0
        damping = max(
            trial_damping * max(MIN_DAMPING_FACTOR, 1 - (2 * achieved - 1) ** 3), MIN_DAMPING
        )
        weights, forward, value = trial, trial_forward, trial_value
        yield weights, forward


def _rising_dampings(damping: float) -> Iterator[float]:
    """Yield the dampings to try: `damping`, then 2, 8, 64, ... times it, up to MAX_DAMPING."""
    growth = 2
    while damping <= MAX_DAMPING:
        yield damping
        damping, growth = damping * growth, growth * 2


def _primal_solver(
    objective: Objective, forward: ForwardPass, weights: Floats, downhill: Floats
) -> Solver:
    """Return a solver for the weights x weights system in the module's docstring."""
    network = objective.network
    penalty = objective.decay * network.rows
    gram = network.gram(forward, objective.loss.emphasis(network.targets - forward.output))
    return lambda damping: _solve(gram, penalty + damping, downhill)


def _dual_solver(
    objective: Objective, forward: ForwardPass, weights: Floats, downhill: Floats
) -> Solver:
    """Return a solver that finds the same step from a rows x rows system.

    That system is smaller when there are more weights than rows. With a = p + mu, the step is

        d = J'(JJ' + a I)^-1 (e + (p/a) J w) - (p/a) w.
    """
    network = objective.network
    penalty = objective.decay * network.rows
    errors = network.targets - forward.output
    emphasis = objective.loss.emphasis(errors)
    transposed = network.jacobian(forward, emphasis)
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
    """Solve (gram + ridge I) x = right by Cholesky. Return None if the factorisation fails."""
    matrix = gram.copy(order="F")
    matrix.ravel("F")[:: len(matrix) + 1] += ridge
    potrf, potrs = get_lapack_funcs(("potrf", "potrs"), (matrix,))
    factor, failed = potrf(matrix, lower=1, overwrite_a=1, clean=0)
    if failed:
        return None
    return np.asarray(potrs(factor, right.astype(matrix.dtype), lower=1)[0], np.float64)
