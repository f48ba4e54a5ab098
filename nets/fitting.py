"""This module trains a network from unscaled arrays."""

from collections.abc import Generator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from nets import initial_weights
from nets.activations import ACTIVATIONS
from nets.architecture import Architecture, Feedback
from nets.arrays import Flags, Floats
from nets.losses import LOSSES
from nets.minibatch import fit_minibatches
from nets.network import Network
from nets.rules import default_output, layer_widths, refusal_reason
from nets.scaling import Scaling
from nets.stopping import Limits, Stop, run_epochs
from nets.together import can_stack, fit_together
from nets.trainers import TRAINERS

if TYPE_CHECKING:
    from nets.derivatives import Derivatives
    from nets.trainers.protocol import Epochs


def fit(
    x: ArrayLike,
    y: ArrayLike,
    *,
    hidden: int | Sequence[int] = 10,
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
    gains: ArrayLike | None = None,
    layers: int = 1,
    noise: float = 0.0,
) -> Network:
    """Train a network with `layers` layers of `hidden` neurons to map the rows of `x` to `y`.

    `hidden` may also list a width for each layer, such as `[64, 32]`. `layers` is then not used.

    Training minimises the mean loss plus `decay` times the sum of squared weights, on scaled data.
    It ends after `epochs`, at an MSE of `goal` (on targets scaled to [-1, 1]), at `deadline`
    (a `time.time()`), or when the error on `validation` has not fallen for `patience` epochs; with
    `validation`, the weights that did best on it are kept.

    The "adam" trainer works on minibatches, and adds normal `noise` to their scaled inputs. Its
    `decay` is AdamW's, which shrinks each weight by the share `rate * decay` at every step.

    Inputs are scaled to [-1, 1], or, given `gains`, centred and multiplied by one gain each.
    `breaks` is true on rows that start a new sequence.
    `shortcut` adds linear connections from the inputs to the output; with it, `hidden=0` is a
    linear model. In mixed `precision` the work is in float32, at twice the speed, and
    Levenberg-Marquardt and BFGS go on in float64 once that can make no more progress.

    Raise ValueError for settings that make no sense, and DivergenceError if training blows up.
    """
    from nets.trainers.protocol import Objective  # SciPy is not needed just to predict

    inputs, targets, starts = _validate_arrays(x, y, breaks)
    output = output or default_output(activation, loss)
    first, *deeper = layer_widths(hidden, layers)
    shape = Architecture(inputs.shape[1], first, kind, activation, output, shortcut, tuple(deeper))
    if reason := refusal_reason(shape, trainer, loss):
        raise ValueError(reason)
    if not (epochs >= 1 and patience >= 1 and decay >= 0 and rate > 0 and 0 <= momentum < 1):
        raise ValueError(
            "needs epochs >= 1, patience >= 1, decay >= 0, rate > 0, 0 <= momentum < 1"
        )
    if not (noise == 0 or (noise > 0 and "noise" in TRAINERS[trainer].settings)):
        raise ValueError("noise must be 0, or above 0 with the adam trainer")
    if precision not in ("mixed", "float32", "float64"):
        raise ValueError(f"precision is mixed, float32 or float64, not {precision!r}")

    gains = None if gains is None else np.asarray(gains, np.float64)
    if gains is not None and (gains.shape != (shape.inputs,) or not np.isfinite(gains).all()):
        raise ValueError(f"gains must be {shape.inputs} finite numbers, one for each column of x")

    validation_arrays = _validate_arrays(*validation, validation_breaks) if validation else None
    if validation_arrays and validation_arrays[0].shape[1] != shape.inputs:
        raise ValueError(f"the validation rows must have {shape.inputs} columns, as x has")

    low, high = LOSSES[loss].targets or ACTIVATIONS[output].targets
    limits = Limits(epochs, goal * ((high - low) / 2) ** 2, patience, deadline)
    if can_stack(shape, trainer):
        return fit_together(
            shape,
            [(inputs, targets)],
            [validation_arrays[:2]] if validation_arrays else None,
            limits,
            loss=loss,
            decay=decay,
            precision=precision,
            seed=seed,
            gains=gains,
        )[0]
    input_scaling = Scaling.to_range(inputs) if gains is None else Scaling.centred(inputs, gains)
    target_scaling = Scaling.for_targets(targets, low, high)

    if TRAINERS[trainer].minibatches:
        return fit_minibatches(
            shape,
            inputs,
            targets,
            (input_scaling, target_scaling),
            limits,
            loss=loss,
            rate=rate,
            decay=decay,
            noise=noise,
            precision=precision,
            seed=seed,
            held_out=validation_arrays[:2] if validation_arrays else None,
        )

    def scaled_derivatives(x: Floats, y: Floats, starts: Flags) -> "Derivatives":
        return derivatives(
            shape, input_scaling.apply(x), target_scaling.apply(y), starts, precision
        )

    generator = np.random.default_rng(seed)
    if shape.is_shallow:
        weights = initial_weights.nguyen_widrow(shape, generator)
    else:  # with output weights of zero, the layers below would have no gradient to follow
        scaled = input_scaling.apply(inputs)
        weights = initial_weights.variance_preserving(shape, scaled, generator, output_size=0.1)
    if LOSSES[loss].poles:  # start every output midway between the poles
        shape.unpack(weights).output[:] = 0
        shape.unpack(weights).direct[-1] = ACTIVATIONS[output].inverse((low + high) / 2)
    method = TRAINERS[trainer]
    training = scaled_derivatives(inputs, targets, starts)
    held_out = scaled_derivatives(*validation_arrays) if validation_arrays else None
    objective = Objective(
        training, LOSSES[loss], decay, rate, momentum if "momentum" in method.settings else 0.0
    )
    steps = _with_training_mse(method.algorithm(objective, weights), training)
    held_out_error = (lambda weights: held_out.mse(held_out.forward(weights))) if held_out else None
    with np.errstate(over="ignore", invalid="ignore"):  # overflow is reported as divergence
        weights, best_epoch, stop = run_epochs(steps, weights, held_out_error, limits)
    return Network(shape, weights, input_scaling, target_scaling, best_epoch, stop)


def derivatives(
    shape: Architecture, x: Floats, y: Floats, breaks: Flags, precision: str
) -> "Derivatives":
    """Return the kind of `Derivatives` that `shape` needs."""
    if not shape.is_shallow:
        from nets.deep import Deep

        return Deep(shape, x, y, breaks, precision)
    if shape.feedback is Feedback.NONE:
        from nets.feedforward import Feedforward

        return Feedforward(shape, x, y, breaks, precision)
    from nets.recurrent import Recurrent  # loads Numba

    return Recurrent(shape, x, y, breaks, precision)


def _with_training_mse(
    steps: "Epochs", training: "Derivatives"
) -> Generator[tuple[Floats, float], None, Stop]:
    """Yield each epoch's weights and training MSE, and return the trainer's reason for stopping."""
    while True:
        try:
            weights, run = next(steps)
        except StopIteration as finished:
            return Stop(finished.value)
        yield weights, training.mse(run)


def _validate_arrays(
    x: ArrayLike, y: ArrayLike, breaks: ArrayLike | None
) -> tuple[Floats, Floats, Flags]:
    """Return the inputs, targets and sequence starts as arrays, or raise ValueError."""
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
