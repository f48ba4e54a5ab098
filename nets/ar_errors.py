"""This module trains a network with autoregressive errors.

A feedforward network f explains the target y from inputs that hold no earlier targets, and a linear
filter A carries its earlier errors forward. Row i is in a slot s, such as its hour of the day, and
its term k reads an earlier row j(i, k):

    r(i)        = y(i) - f(x(i))
    forecast(i) = f(x(i)) + sum over k of A[s, k] r(j(i, k))

The two are trained together by AdamW. Training f first and the filter afterwards did 4 to 20% worse
on electricity loads. A batch holds a few stretches of consecutive rows, so that the gradient passes
through f on the nearest earlier rows too. The others count with the error that they last had.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nets import deep, initial_weights
from nets.architecture import Architecture, Layers
from nets.arrays import Floats, Integers
from nets.compiling import VECTORISED, compiled
from nets.losses import Loss
from nets.network import Network
from nets.scaling import Scaling
from nets.stopping import Limits, run_epochs
from nets.trainers.adam import Optimiser, Settings

OWN_SHARE = 0.03
"""The loss of f alone counts this much, or else a filter that sums to 1 would leave f adrift."""
FIRST_WEIGHT = 0.35
"""The filter starts with this weight on each of its first two terms."""
PERIODS, MIN_STRETCHES = 3, 4
"""A stretch is this many periods, after one that only leads in. A batch has several stretches."""


class Rows(NamedTuple):
    """The rows to train on, in order of time."""

    x: Floats
    y: Floats
    slots: Integers
    earlier: Integers
    """For each row and term, the row that it reads, or -1 if that error is unknown and so 0."""
    weights: Floats
    period: int
    """The filter's first terms read at most about this many rows back."""


def fit_ar_errors(
    shape: Architecture,
    rows: Rows,
    scalings: tuple[Scaling, Scaling],
    limits: Limits,
    settings: Settings,
    precision: str,
    seed: int,
) -> Network:
    """Train a network and its filter. `scalings` are those of the inputs and of the targets."""
    dtype = np.float64 if precision == "float64" else np.float32
    generator = np.random.default_rng(seed)
    x = np.ones((len(rows.y), shape.inputs + 1), dtype)
    x[:, :-1] = scalings[0].apply(rows.x)
    weights = (rows.weights / rows.weights.mean()).astype(dtype)
    rows = rows._replace(x=x, y=scalings[1].apply(rows.y).astype(dtype), weights=weights)
    start = initial_weights.variance_preserving(shape, x[:, :-1], generator)
    shape.unpack(start).filter[:, :2] = FIRST_WEIGHT
    steps = _descend(shape, start.astype(dtype), rows, settings, generator)
    with np.errstate(over="ignore", invalid="ignore"):  # overflow is reported as divergence
        weights, epochs, stop = run_epochs(steps, start, None, limits)
    return Network(shape, weights, *scalings, epochs, stop)


def _descend(
    shape: Architecture,
    start: Floats,
    rows: Rows,
    settings: Settings,
    generator: np.random.Generator,
) -> Iterator[tuple[Floats, float]]:
    """Yield the weights after each epoch, with the MSE of that epoch's forecasts."""
    count, length = len(rows.y), PERIODS * rows.period
    stretches = -(-count // length)
    batches = max(1, stretches // max(settings.batch_size // length, MIN_STRETCHES))
    optimiser = Optimiser(shape, start, settings, batches)
    errors = np.append(rows.y, rows.y.dtype.type(0))  # f starts at 0, and row -1 stays there
    within = np.arange(-rows.period, length)
    for _ in range(settings.epochs):
        firsts = generator.integers(length) + length * generator.permutation(stretches)
        order = (firsts[:, None] + within) % count
        weights = rows.weights[order] * (within >= 0) / (count / batches)
        total = 0.0
        for batch in range(batches):
            part = slice(batch * stretches // batches, (batch + 1) * stretches // batches)
            chosen = order[part].ravel(), weights[part].ravel()
            total += gradient(
                shape, optimiser.layers, rows, *chosen, errors, settings.loss, optimiser.gradient
            )
            optimiser.step()
        yield optimiser.weights.astype(np.float64), total / batches


def gradient(
    shape: Architecture,
    layers: Layers,
    rows: Rows,
    batch: Integers,
    weights: Floats,
    errors: Floats,
    loss: Loss,
    out: Layers,
) -> float:
    """Write the gradient of a batch's weighted loss into `out`, and return its weighted MSE.

    `errors` holds the latest r of every row. Those of the batch are brought up to date.
    """
    run = deep.forward(shape, layers, rows.x.take(batch, axis=0).T)
    both = _errors(batch, run.output, rows.y, rows.slots, rows.earlier, layers.filter, errors)
    slopes = loss.evaluate(both, run.output)[1] * weights
    at_output = _pull_back(
        batch, slopes, rows.slots, rows.earlier, layers.filter, errors, out.filter
    )
    deep.gradient(shape, run, at_output, out)
    return float((both[0] * both[0]) @ weights)


@compiled(fastmath=VECTORISED)
def _errors(
    batch: Integers,
    outputs: Floats,
    y: Floats,
    slots: Integers,
    earlier: Integers,
    filter_: Floats,
    errors: Floats,
) -> Floats:
    """Return the errors of the batch's forecasts, and below them those of f alone."""
    both = np.empty((2, len(batch)), errors.dtype)
    for at, row in enumerate(batch):
        errors[row] = both[0, at] = both[1, at] = y[row] - outputs[at]
    for at, row in enumerate(batch):
        for term in range(earlier.shape[1]):
            both[0, at] -= filter_[slots[row], term] * errors[earlier[row, term]]
    return both


@compiled(fastmath=VECTORISED)
def _pull_back(
    batch: Integers,
    slopes: Floats,
    slots: Integers,
    earlier: Integers,
    filter_: Floats,
    errors: Floats,
    filter_gradient: Floats,
) -> Floats:
    """Return the derivative at each output of f, given `slopes` at the two kinds of forecast."""
    at_output = np.empty(len(batch), errors.dtype)
    filter_gradient[:] = 0
    for at, row in enumerate(batch):
        at_output[at] = slopes[0, at] + OWN_SHARE * slopes[1, at]
        for term in range(earlier.shape[1]):
            read = earlier[row, term]
            filter_gradient[slots[row], term] += slopes[0, at] * errors[read]
            place = at - (row - read)  # where that row is, if it is in the same stretch
            if 0 <= place < at and batch[place] == read:
                at_output[place] -= slopes[0, at] * filter_[slots[row], term]
    return at_output
