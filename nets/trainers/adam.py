"""This trainer is AdamW (Loshchilov and Hutter, 2019), on minibatches with noisy inputs.

With a minibatch's gradient g and a learning rate r, each step is

    m = b1 m + (1 - b1) g,    v = b2 v + (1 - b2) g^2,
    w = (1 - r decay) w - r m' / (sqrt(v') + epsilon),

where m' and v' are m and v divided by 1 - b1^t and 1 - b2^t at step t. Biases do not decay. The
rate follows one cycle (Smith, 2018): it rises to `rate`, and then falls to zero at the last epoch.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nets import deep
from nets.architecture import Architecture
from nets.arrays import Floats, Integers
from nets.compiling import VECTORISED, compiled
from nets.losses import Loss

BETA_1, BETA_2, EPSILON = 0.9, 0.999, 1e-8
"""These are the values that Kingma and Ba (2015) recommend."""
RISING_SHARE = 0.3
"""The rate rises for this share of the steps, as in PyTorch's `OneCycleLR`."""
NOISE_TABLE = 2**16
"""A row's noise is a slice of a table this long, since fresh draws would double an epoch's time."""


@dataclass(frozen=True)
class Settings:
    loss: Loss
    epochs: int
    rate: float
    decay: float
    noise: float
    """Normal noise of this standard deviation is added to every scaled input at every step."""
    batch_size: int


def descend(
    shape: Architecture,
    weights: Floats,
    x: Floats,
    y: Floats,
    row_weights: Floats,
    settings: Settings,
    generator: np.random.Generator,
) -> Iterator[tuple[Floats, float]]:
    """Yield the weights after each epoch, with the MSE of that epoch's minibatches.

    The arrays must be scaled, and of one type. `row_weights` should average 1.
    """
    rows = len(y)
    noise = (settings.noise * generator.standard_normal(NOISE_TABLE + shape.inputs)).astype(x.dtype)
    batches = -(-rows // settings.batch_size)
    buffer = np.ones((-(-rows // batches), shape.inputs + 1), x.dtype)
    optimiser = Optimiser(shape, weights.astype(x.dtype), settings, batches)
    for _ in range(settings.epochs):
        order, offsets = generator.permutation(rows), generator.integers(NOISE_TABLE, size=rows)
        targets, importance = y[order], row_weights[order]
        errors = np.empty_like(targets)
        for batch in range(batches):
            part = slice(batch * rows // batches, (batch + 1) * rows // batches)
            inputs = buffer[: part.stop - part.start]
            _gather_noisy(x, order[part], noise, offsets[part], inputs)
            run = deep.forward(shape, optimiser.layers, inputs.T)
            np.subtract(targets[part], run.output, out=errors[part])
            slopes = settings.loss.evaluate(errors[part], run.output)[1]
            deep.gradient(shape, run, slopes * importance[part] / len(inputs), optimiser.gradient)
            optimiser.step()
        yield optimiser.weights.astype(np.float64), float(errors @ errors) / rows


class Optimiser:
    """Holds the weights and AdamW's moments. Write a batch's `gradient`, and then `step`."""

    def __init__(
        self, shape: Architecture, weights: Floats, settings: Settings, batches: int
    ) -> None:
        self.weights, self._decay = weights, settings.decay
        gradient, first_moment, second_moment = np.zeros((3, shape.size), weights.dtype)
        self._vectors = weights, gradient, first_moment, second_moment, _decays(shape)
        self.layers, self.gradient = shape.unpack(weights), shape.unpack(gradient)
        self._rates = enumerate(one_cycle(settings.rate, settings.epochs * batches).tolist(), 1)

    def step(self) -> None:
        factors = _step_factors(*next(self._rates), self._decay)
        _update(*self._vectors, np.array(factors, self.weights.dtype))


def one_cycle(peak: float, steps: int) -> Floats:
    """Return each step's learning rate: half a cosine up to `peak`, and half a cosine down."""
    progress = (np.arange(steps) + 0.5) / steps
    height = np.minimum(progress / RISING_SHARE, (1 - progress) / (1 - RISING_SHARE))
    return np.asarray(peak * (1 - np.cos(np.pi * height)) / 2)


def _decays(shape: Architecture) -> Floats:
    """Return 1 for each weight and 0 for each bias and for any filter."""
    mask = np.ones(shape.size, np.float32)
    layers = shape.unpack(mask)
    for matrix in (layers.hidden, *layers.deeper):
        matrix[:, -1] = 0
    layers.direct[-1] = layers.filter[:] = 0
    return mask


def _step_factors(step: int, rate: float, decay: float) -> tuple[float, ...]:
    """Return the numbers that `_update` needs, with both bias corrections folded in."""
    root = math.sqrt(1 - BETA_2**step)
    size = rate * root / (1 - BETA_1**step)
    return 1 - BETA_1, 1 - BETA_2, size, EPSILON * root, min(rate * decay, 1.0)


@compiled(fastmath=VECTORISED)
def _gather_noisy(x: Floats, rows: Integers, noise: Floats, offsets: Integers, out: Floats) -> None:
    for at in range(len(rows)):
        source, extra, target = x[rows[at]], noise[offsets[at] :], out[at]
        for column in range(len(source)):
            target[column] = source[column] + extra[column]


@compiled(fastmath=VECTORISED, error_model="numpy")
def _update(
    weights: Floats, gradient: Floats, m: Floats, v: Floats, decays: Floats, factors: Floats
) -> None:
    m_rate, v_rate, size, epsilon, shrink = factors
    for at in range(len(weights)):
        # Epsilon keeps an idle weight and its moments from fading to slow, denormal numbers.
        g = gradient[at] + epsilon * epsilon
        m[at] += m_rate * (g - m[at])
        v[at] += v_rate * (g * g + epsilon * epsilon * v_rate - v[at])
        weights[at] -= shrink * decays[at] * weights[at] + size * m[at] / (np.sqrt(v[at]) + epsilon)
