"""Train a network from raw arrays."""

import time
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from nets import nguyen_widrow
from nets.activations import ACTIVATIONS
from nets.architecture import Architecture, Feedback
from nets.arrays import Flags, Floats
from nets.losses import LOSSES
from nets.network import Network
from nets.rules import default_output, refusal
from nets.scaling import Scaling
from nets.stopping import DivergenceError, Stop
from nets.trainers import TRAINERS

if TYPE_CHECKING:
    from nets.derivatives import Derivatives
    from nets.trainers.protocol import Epochs

DIVERGED_MSE = 1e6
"""Scaled targets lie within [-1, 1], so an error this large will not come back."""


def fit(
    x: ArrayLike,
    y: ArrayLike,
    *,
    hidden: int = 10,
    kind: str = "feedforward",
    activation: str = "tansig",
    output: str | None = None,
    shortcut: bool = False,
    trainer: str = "lm",
    loss: str = "squared",
    decay: float = 0.0,
    rate: float = 0.01,
    momentum: float = 0.9,
    epochs: int = 1000,
    goal: float = 0.0,
    validation: tuple[ArrayLike, ArrayLike] | None = None,
    patience: int = 6,
    breaks: ArrayLike | None = None,
    validation_breaks: ArrayLike | None = None,
    deadline: float | None = None,
    precision: str = "mixed",
    seed: int = 0,
) -> Network:
    """Train a network with one hidden layer to map the rows of `x` to `y`.

    It minimises the mean loss plus `decay` times the sum of squared weights, on scaled data.
    Training ends after `epochs`, at an MSE of `goal` (on targets scaled to [-1, 1]), at `deadline`
    (a `time.time()`), or when the error on `validation` has not fallen for `patience` epochs; with
    `validation`, the weights that did best on it are kept.

    `breaks` is true on rows that start a new sequence.
    `shortcut` adds linear connections from the inputs to the output. In mixed `precision`
    the work is in float32, at twice the speed, until that can make no more progress.

    Raises ValueError for settings that make no sense and DivergenceError if training blows up.
    """
    from nets.trainers.protocol import Objective  # SciPy is not needed just to predict

    inputs, targets, starts = _checked(x, y, breaks)
    output = output or default_output(activation, loss)
    shape = Architecture(inputs.shape[1], hidden, kind, activation, output, shortcut)
    if reason := refusal(shape, trainer, loss):
        raise ValueError(reason)
    if not (epochs >= 1 and patience >= 1 and decay >= 0 and rate > 0 and 0 <= momentum < 1):
        raise ValueError(
            "needs epochs >= 1, patience >= 1, decay >= 0, rate > 0, 0 <= momentum < 1"
        )
    if precision not in ("mixed", "float32", "float64"):
        raise ValueError(f"precision is mixed, float32 or float64, not {precision!r}")

    low, high = LOSSES[loss].targets or ACTIVATIONS[output].targets
    input_scaling, target_scaling = (
        Scaling.to_range(inputs),
        Scaling.for_targets(targets, low, high),
    )

    def scaled(x: Floats, y: Floats, starts: Flags) -> "Derivatives":
        if x.shape[1] != shape.inputs:
            raise ValueError(f"the validation rows must have {shape.inputs} columns, as x has")
        return derivatives(
            shape, input_scaling.apply(x), target_scaling.apply(y), starts, precision
        )

    weights = nguyen_widrow.start(shape, np.random.default_rng(seed))
    if LOSSES[loss].poles:  # start every output midway between the poles
        layers = shape.layers(weights)
        layers.output[:] = 0
        layers.direct[-1] = ACTIVATIONS[output].inverse((low + high) / 2)
    method = TRAINERS[trainer]
    training = scaled(inputs, targets, starts)
    held_out = scaled(*_checked(*validation, validation_breaks)) if validation else None
    objective = Objective(
        training, LOSSES[loss], decay, rate, momentum if "momentum" in method.settings else 0.0
    )
    goal *= ((high - low) / 2) ** 2
    steps = method.algorithm(objective, weights)
    with np.errstate(over="ignore", invalid="ignore"):  # overflow is reported as divergence
        weights, taken, stop = _supervise(
            steps, weights, training, held_out, epochs, goal, patience, deadline
        )
    return Network(shape, weights, input_scaling, target_scaling, taken, stop)


def derivatives(
    shape: Architecture, x: Floats, y: Floats, breaks: Flags, precision: str
) -> "Derivatives":
    if shape.feedback is Feedback.NONE:
        from nets.feedforward import Feedforward

        return Feedforward(shape, x, y, breaks, precision)
    from nets.recurrent import Recurrent  # loads Numba

    return Recurrent(shape, x, y, breaks, precision)


def _supervise(
    steps: "Epochs",
    kept: Floats,
    training: "Derivatives",
    held_out: "Derivatives | None",
    epochs: int,
    goal: float,
    patience: int,
    deadline: float | None,
) -> tuple[Floats, int, Stop]:
    """Draw epochs from a trainer until there is a reason to stop."""
    kept_epoch, lowest = 0, np.inf
    for epoch in range(1, epochs + 1):
        try:
            weights, run = next(steps)
        except StopIteration as finished:
            return kept, kept_epoch, finished.value
        mse = training.mse(run)
        if not mse < DIVERGED_MSE:
            raise DivergenceError(f"training diverged at epoch {epoch}: lower the rate")
        error = held_out.mse(held_out.forward(weights)) if held_out else -epoch
        if error < lowest:
            kept, kept_epoch, lowest = weights, epoch, error
        if mse <= goal:
            return kept, kept_epoch, Stop.GOAL
        if epoch - kept_epoch >= patience:
            return kept, kept_epoch, Stop.VALIDATION
        if deadline is not None and time.time() >= deadline:
            return kept, kept_epoch, Stop.DEADLINE
    return kept, kept_epoch, Stop.EPOCHS


def _checked(x: ArrayLike, y: ArrayLike, breaks: ArrayLike | None) -> tuple[Floats, Floats, Flags]:
    inputs, targets = np.asarray(x, np.float64), np.asarray(y, np.float64)
    if inputs.ndim == 1:
        inputs = inputs[:, None]
    if targets.ndim == 2 and targets.shape[1] == 1:
        targets = targets[:, 0]
    if inputs.ndim != 2 or targets.shape != inputs.shape[:1] or inputs.size == 0:
        raise ValueError(
            f"x must be rows x inputs and y one value a row: {inputs.shape}, {targets.shape}"
        )
    if not (np.isfinite(inputs).all() and np.isfinite(targets).all()):
        raise ValueError("x and y must be finite: drop or fill the rows with NaN or infinity")
    starts = np.zeros(len(targets), bool) if breaks is None else np.array(breaks, bool)
    if starts.shape != targets.shape:
        raise ValueError("breaks must have one flag for each row")
    return inputs, targets, starts
