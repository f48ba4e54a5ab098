"""This module trains one feedforward network on minibatches."""

from collections.abc import Callable

import numpy as np

from nets import initial_weights
from nets.architecture import Architecture
from nets.arrays import Floats
from nets.losses import LOSSES
from nets.network import Network
from nets.scaling import Scaling
from nets.stopping import Limits, Stop, run_epochs

MAX_BATCH_SIZE, MIN_BATCH_SIZE = 256, 16
MIN_BATCHES = 24
"""A small table gets smaller batches, so that an epoch still has about this many steps."""


def batch_size(rows: int) -> int:
    return int(np.clip(rows // MIN_BATCHES, MIN_BATCH_SIZE, MAX_BATCH_SIZE))


def fit_minibatches(
    shape: Architecture,
    x: Floats,
    y: Floats,
    scalings: tuple[Scaling, Scaling],
    limits: Limits,
    *,
    loss: str,
    rate: float,
    decay: float,
    noise: float,
    precision: str,
    seed: int,
    row_weights: Floats | None = None,
    held_out: tuple[Floats, Floats] | None = None,
) -> Network:
    """Train a network by AdamW. `scalings` are those of the inputs and of the targets."""
    from nets.trainers import adam  # Numba is not needed just to predict

    dtype = np.float64 if precision == "float64" else np.float32
    generator = np.random.default_rng(seed)
    inputs = np.empty(x.shape, dtype)
    for first in range(0, len(x), 4096):  # a scaled float64 copy of a long history is large
        inputs[first : first + 4096] = scalings[0].apply(x[first : first + 4096])
    targets: Floats = scalings[1].apply(y).astype(dtype)
    importance = np.ones(len(y)) if row_weights is None else row_weights / row_weights.mean()
    settings = adam.Settings(LOSSES[loss], limits.epochs, rate, decay, noise, batch_size(len(y)))
    start = initial_weights.variance_preserving(shape, inputs, generator)
    steps = adam.descend(
        shape, start, inputs, targets, importance.astype(dtype), settings, generator
    )

    def network(weights: Floats, epochs: int = 0, stop: Stop = Stop.EPOCHS) -> Network:
        return Network(shape, weights, *scalings, epochs, stop)

    held_out_error: Callable[[Floats], float] | None = None
    if held_out is not None:

        def held_out_error(weights: Floats) -> float:
            return float(np.mean((network(weights).predict(held_out[0]) - held_out[1]) ** 2))

    with np.errstate(over="ignore", invalid="ignore"):  # overflow is reported as divergence
        return network(*run_epochs(steps, start, held_out_error, limits))
