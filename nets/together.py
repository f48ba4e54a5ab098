"""Train several networks of one design, each on its own rows, in one pass of Python."""

from collections.abc import Sequence

import numpy as np

from nets.architecture import Architecture, Feedback
from nets.arrays import Floats
from nets.losses import LOSSES
from nets.network import Network
from nets.scaling import Scaling
from nets.stack import Stack
from nets.stopping import Limits, supervise
from nets.trainers import TRAINERS

Part = tuple[Floats, Floats]
"""The inputs and targets of one network."""


def can_stack(shape: Architecture, trainer: str) -> bool:
    plain = shape.feedback is Feedback.NONE and shape.output == "linear"
    return plain and TRAINERS[trainer].stacks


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
) -> list[Network]:
    """A network for each part, by L-BFGS. All stop at the epoch that suits `held_out` as a whole.

    They share the gains of their scalings, so that a decay means the same to each, and each is
    centred on its own rows.
    """
    from nets.trainers.lbfgs import descend  # SciPy is not needed just to predict

    if (input_gain := gains) is None:
        extremes = [extreme(x, axis=0) for x, _ in parts for extreme in (np.min, np.max)]
        input_gain = Scaling.to_range(np.vstack(extremes)).gain
    target_gain = Scaling.for_targets(np.concatenate([y for _, y in parts]), -1, 1).gain
    scalings = [(Scaling.centred(x, input_gain), Scaling.centred(y, target_gain)) for x, y in parts]

    def stacked(parts: Sequence[Part]) -> Stack:
        pairs = zip(parts, scalings, strict=True)
        scaled = [(x, for_y.apply(y)) for (x, y), (_, for_y) in pairs]
        dtype = np.float64 if precision == "float64" else np.float32
        return Stack(shape, scaled, LOSSES[loss], decay, dtype, [for_x for for_x, _ in scalings])

    training = stacked(parts)
    start = training.start(np.random.default_rng(seed))
    steps = descend(training.evaluate, training.precondition, start)
    # A step is taken only if it helps, so the error is needed just to compare with a goal.
    scored = ((weights, training.mse(weights) if limits.goal else 1.0) for weights in steps)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        weights, epochs, stop = supervise(
            scored, start, stacked(held_out).mse if held_out else None, limits
        )
    return [
        Network(shape, each, *scaling, epochs, stop)
        for each, scaling in zip(training.unstacked(weights), scalings, strict=True)
    ]
