"""A stack holds feedforward networks of one shape, each with its own data, in shared arrays.

A row of weights is laid out as for a network with a shortcut. Without one, the shortcut's
weights start at zero and the preconditioners keep them there.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from nets.activations import ACTIVATIONS
from nets.architecture import Architecture
from nets.arrays import Floats
from nets.losses import Loss
from nets.scaling import Scaling

DIRECT_CURVATURE, HIDDEN_CURVATURE, OUTPUT_CURVATURE = 2.0, 0.03, 0.5
"""These estimate the loss's curvature along each layer's weights, for inputs of unit size."""
MIN_RIDGE = 1e-5
"""This ridge keeps the inputs' covariance invertible in float32 when there is no decay."""
INITIAL_STD = 0.8
"""Each neuron's sum starts with this standard deviation: nonlinear, but not saturated."""


class Stack:
    def __init__(
        self,
        shape: Architecture,
        parts: Sequence[tuple[Floats, Floats]],
        loss: Loss,
        decay: float,
        dtype: DTypeLike,
        scalings: Sequence[Scaling] = (),
        row_weights: Sequence[Floats] = (),
    ) -> None:
        """Stack each network's inputs and scaled targets, which `parts` holds.

        The inputs must be scaled already, unless `scalings` gives a scaling for each network.
        `row_weights` may say how much each row counts.
        """
        self.shape, self.loss, self.decay = shape, loss, decay
        self.activation = ACTIVATIONS[shape.activation]
        longest = max(len(y) for _, y in parts)
        self.inputs: Floats = np.zeros((len(parts), shape.inputs + 1, longest), dtype)
        self.targets: Floats = np.zeros((len(parts), longest), dtype)
        self.row_weights = np.zeros_like(self.targets)
        """Each row has this weight in its network's mean loss. Padding has weight 0."""
        for index, (x, y) in enumerate(parts):
            self.inputs[index, :-1, : len(y)] = (scalings[index].apply(x) if scalings else x).T
            self.inputs[index, -1, : len(y)] = 1
            self.targets[index, : len(y)] = y
            self.row_weights[index, : len(y)] = (
                row_weights[index] / row_weights[index].sum() if row_weights else 1 / max(len(y), 1)
            )
        self._is_weighted = bool(row_weights)

    def initial_weights(self, generator: np.random.Generator) -> Floats:
        """Return random hidden neurons, and a shortcut that starts as a ridge regression.

        The neurons then have to learn only what the regression leaves unexplained.
        """
        count, hidden = len(self.inputs), self.shape.hidden
        weights = np.zeros((count, self._split + hidden), self.inputs.dtype)
        first, output = self._layers(weights)
        cross_products = np.vecdot(self.inputs, (self.row_weights * self.targets)[:, None])
        first[:, -1:] = DIRECT_CURVATURE * cross_products[:, None] @ self._inverses[1]
        neurons = generator.normal(size=first[:, :-1].shape)
        std = np.sqrt(np.vecdot(neurons @ self._covariance, neurons))
        neurons *= INITIAL_STD / std[..., None]
        neurons[..., -1] = generator.uniform(-0.7, 0.7, (count, hidden))
        first[:, :-1] = neurons / self.activation.steepness
        output[:] = generator.uniform(-0.3, 0.3, output.shape)
        return weights

    def evaluate(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return each network's mean loss plus its decay penalty, and the gradient of that sum."""
        sums = self._layers(weights)[0] @ self.inputs
        hidden_slopes = self.activation.apply_and_slope(sums[:, :-1])
        outputs = self._outputs(weights, sums)
        losses, slopes = self.loss.evaluate(self.targets - outputs, outputs)
        slopes *= self.row_weights
        hidden = sums[:, :-1]
        gradient = np.empty_like(weights)
        first, output = self._layers(gradient)
        output[:] = np.vecdot(hidden, slopes[:, None])
        np.multiply(hidden_slopes, slopes[:, None], out=hidden)
        sums[:, -1] = slopes
        first[:] = (self.inputs @ sums.mT).mT
        first[:, :-1] *= self._layers(weights)[1][..., None]
        gradient += 2 * self.decay * weights
        return np.vecdot(losses, self.row_weights) + self.decay * np.vecdot(
            weights, weights
        ), gradient

    def precondition(self, gradient: Floats) -> Floats:
        """Undo the correlation among the inputs, which is what makes plain descent slow."""
        (first, _), (for_hidden, for_direct) = self._layers(gradient), self._inverses
        result = gradient / OUTPUT_CURVATURE
        solved = self._layers(result)[0]
        solved[:, :-1] = first[:, :-1] @ for_hidden
        solved[:, -1:] = first[:, -1:] @ for_direct
        return result

    def mse(self, weights: Floats) -> float:
        sums = self._layers(weights)[0] @ self.inputs
        self.activation.apply(sums[:, :-1])
        errors = self.targets - self._outputs(weights, sums)
        return float(np.vecdot(errors * errors, self.row_weights).mean())

    def unstack(self, weights: Floats) -> list[Floats]:
        """Return each network's weights in the layout of its `Architecture`."""
        if not self.shape.shortcut:
            weights = np.delete(weights, np.s_[self._split - self._width : self._split - 1], axis=1)
        return list(weights.astype(np.float64))

    def _outputs(self, weights: Floats, hidden: Floats) -> Floats:
        """Return the outputs from the hidden activations, whose last row is the shortcut's sum."""
        through_neurons = np.einsum("bh,bhn->bn", self._layers(weights)[1], hidden[:, :-1])
        return np.asarray(hidden[:, -1] + through_neurons)

    def _layers(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return views of the first layer (the neurons, then the shortcut) and the output layer."""
        first = weights[:, : self._split].reshape(len(weights), -1, self._width)
        return first, weights[:, self._split :]

    @property
    def _width(self) -> int:
        return self.shape.inputs + 1

    @property
    def _split(self) -> int:
        return (self.shape.hidden + 1) * self._width

    @cached_property
    def _covariance(self) -> Floats:
        if self._is_weighted:
            return self.inputs * self.row_weights[:, None] @ self.inputs.mT
        return self.inputs @ self.inputs.mT * self.row_weights[:, :1, None]

    @cached_property
    def _inverses(self) -> tuple[Floats, Floats]:
        """Return the inverse of the estimated Hessian for a hidden neuron and for the shortcut."""
        ridge = max(self.decay, MIN_RIDGE) * np.eye(self._width, dtype=self.inputs.dtype)
        direct = np.zeros_like(self._covariance)
        rows = self.shape.direct_rows
        direct[:, rows, rows] = _inverse(
            (DIRECT_CURVATURE * self._covariance + ridge)[:, rows, rows]
        )
        if not self.shape.hidden:
            return direct, direct
        return _inverse(HIDDEN_CURVATURE * self._covariance + ridge), direct


def _inverse(matrices: Floats) -> Floats:
    return np.asarray(np.linalg.inv(matrices), matrices.dtype)
