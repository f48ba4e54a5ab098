"""This module fits a linear network in closed form, and gives its leave-one-out predictions."""

import numpy as np

from nets.architecture import Architecture
from nets.arrays import Floats
from nets.losses import LOSSES
from nets.network import Network
from nets.scaling import Scaling
from nets.stack import MIN_RIDGE
from nets.stopping import Stop

BIAS_INPUT = 10.0
"""The bias is the weight of a constant input this large, so that the decay hardly affects it."""
TYPICAL_ERROR = 0.05
"""The first solve weighs every row as if it had this error, on targets scaled to [-1, 1]."""
SOLVES = 3
"""On four loads the third solve took 0.4% off the error, and later ones took off no more."""
MAX_LEVERAGE = 0.95


def fit_ridge(
    x: Floats,
    y: Floats,
    scalings: tuple[Scaling, Scaling],
    *,
    loss: str,
    decay: float,
    row_weights: Floats,
) -> tuple[Network, Floats]:
    """Return a ridge regression, and its prediction for each row had that row been left out.

    It solves (X'WX + decay I) b = X'Wy, where W holds the `row_weights` as shares. It then solves
    twice more, with W multiplied by the loss's weights at the leave-one-out errors. Such an error
    is a row's error divided by 1 - h, where its leverage h is w x'(X'WX + decay I)^-1 x.
    """
    from scipy.linalg import cho_solve, cholesky, solve_triangular

    input_scaling, target_scaling = scalings
    used = np.flatnonzero(input_scaling.gain)
    inputs = np.full((len(y), len(used) + 1), BIAS_INPUT, np.float32)
    inputs[:, :-1] = x[:, used] * input_scaling.gain[used] + input_scaling.shift[used]
    targets = target_scaling.apply(y)
    ridge = max(decay, MIN_RIDGE) * np.eye(len(used) + 1)
    errors: Floats = np.full(len(y), TYPICAL_ERROR)
    for _ in range(SOLVES):
        roots = np.sqrt(row_weights / row_weights.sum()) * LOSSES[loss].emphasis(errors)
        weighted = inputs * roots[:, None].astype(np.float32)
        factor = cholesky(weighted.T @ weighted + ridge, lower=True)
        solution = cho_solve((factor, True), (roots * targets).astype(np.float32) @ weighted)
        whitened = solve_triangular(factor.astype(np.float32), weighted.T, lower=True)
        leverage = np.minimum(np.einsum("in,in->n", whitened, whitened), MAX_LEVERAGE)
        errors = (targets - inputs @ solution.astype(np.float32)) / (1 - leverage)

    shape = Architecture(x.shape[1], 0, shortcut=True)
    weights = np.zeros(shape.size)
    weights[used], weights[-1] = solution[:-1], BIAS_INPUT * solution[-1]
    network = Network(shape, weights, input_scaling, target_scaling, 1, Stop.GRADIENT)
    return network, target_scaling.undo(targets - errors)
