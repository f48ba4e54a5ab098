"""This module trains several networks of one shape at once, each on its own rows."""

from collections.abc import Sequence

import numpy as np

from nets.architecture import Architecture, Feedback
from nets.arrays import Floats
from nets.losses import LOSSES
from nets.network import Network
from nets.scaling import Scaling
from nets.stack import Stack
from nets.stopping import Limits, run_epochs
from nets.trainers import TRAINERS

Part = tuple[Floats, Floats]
"""A part holds the inputs and targets of one network."""


def can_stack(shape: Architecture, trainer: str) -> bool:
    """Return whether `fit_together` can train networks of this shape for this trainer."""
    is_stackable = (
        shape.feedback is Feedback.NONE and shape.output == "linear" and shape.layers == 1
    )
    return is_stackable and TRAINERS[trainer].stacks


def fit_together(
    shape: Architecture,
    parts: Sequence[Part],
    held_out: Sequence[Part] | None,
    limits: Limits,
    *,
    loss: str,
    decay: float,
    precision: str,
    seed: int,
    gains: Floats | None = None,
    row_weights: Sequence[Floats] = (),
) -> list[Network]:
    """Train one network for each part by L-BFGS.

    All keep the weights of the epoch with the lowest mean error over the `held_out` parts. Their
    scalings share the same gains, so that `decay` means the same to each network, but each is
    centred on its own rows.
    """
    from nets.trainers.lbfgs import descend  # SciPy is not needed just to predict

    if (input_gain := gains) is None:
        extremes = [extreme(x, axis=0) for x, _ in parts for extreme in (np.min, np.max)]
        input_gain = Scaling.to_range(np.vstack(extremes)).gain
    target_gain = Scaling.for_targets(np.concatenate([y for _, y in parts]), -1, 1).gain
    scalings = [(Scaling.centred(x, input_gain), Scaling.centred(y, target_gain)) for x, y in parts]

    def build_stack(parts: Sequence[Part], row_weights: Sequence[Floats] = ()) -> Stack:
        pairs = zip(parts, scalings, strict=True)
        scaled = [(x, y_scaling.apply(y)) for (x, y), (_, y_scaling) in pairs]
        dtype = np.float64 if precision == "float64" else np.float32
        input_scalings = [x_scaling for x_scaling, _ in scalings]
        return Stack(shape, scaled, LOSSES[loss], decay, dtype, input_scalings, row_weights)

    training = build_stack(parts, row_weights)
    start = training.initial_weights(np.random.default_rng(seed))
    steps = descend(training.evaluate, training.precondition, start)
    # A step is taken only if it helps, so the error is needed just to compare with a goal.
    scored = ((weights, training.mse(weights) if limits.goal else 1.0) for weights in steps)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        weights, epochs, stop = run_epochs(
            scored, start, build_stack(held_out).mse if held_out else None, limits
        )
    return [
        Network(shape, vector, *scaling, epochs, stop)
        for vector, scaling in zip(training.unstack(weights), scalings, strict=True)
    ]
