"""This module defines the derivatives that a trainer needs from a network.

Arrays here have a column for each row of data, so that elementwise work runs along memory.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import get_blas_funcs

from nets.activations import ACTIVATIONS
from nets.architecture import Architecture, Layers
from nets.arrays import Flags, Floats

BLOCK_ROWS = 512
"""The Jacobian is built this many rows at a time, which bounds the memory that it takes."""


class ForwardPass(NamedTuple):
    """A forward pass records the weights and activations that the derivatives are built from."""

    layers: Layers
    inputs: Floats
    """The hidden layer's inputs are the network's inputs, a row of ones, then any feedback."""
    hidden: Floats
    """The activations of the last hidden layer."""
    output: Floats
    feeds: Sequence[Floats] = ()
    """A deep network keeps what each of its hidden layers received, with a row of ones."""
    slopes: Sequence[Floats] = ()
    """A deep network keeps each layer's slopes, since SiLU's values do not determine them."""


class Derivatives(ABC):
    """This class evaluates and differentiates a network on a fixed set of scaled rows.

    J is the Jacobian of the outputs with respect to the weights, and J' is its transpose. Where a
    method takes `scale`, each row of J is multiplied by its entry in `scale`.
    """

    def __init__(
        self, shape: Architecture, x: Floats, y: Floats, breaks: Flags, precision: str
    ) -> None:
        self.shape, self.rows, self.breaks = shape, len(y), breaks
        self.activation = ACTIVATIONS[shape.activation]
        self.output_activation = ACTIVATIONS[shape.output]
        self._original_rows = (x, y) if precision == "mixed" else None
        self._store_rows(x, y, np.float64 if precision == "float64" else np.float32)

    def _store_rows(self, x: Floats, y: Floats, dtype: DTypeLike) -> None:
        self.inputs: Floats = np.ones((self.shape.inputs + 1, self.rows), dtype)
        self.inputs[:-1] = x.T
        self.targets: Floats = y.astype(dtype)
        self._buffers: dict[str, Floats] = {}

    def switch_to_float64(self) -> bool:
        """Switch mixed precision to float64. Return False if there is no switch left to make."""
        if self._original_rows is None:
            return False
        self._store_rows(*self._original_rows, np.float64)
        self._original_rows = None
        return True

    @abstractmethod
    def forward(self, weights: Floats) -> ForwardPass: ...

    @abstractmethod
    def signals(self, forward: ForwardPass, at_output: Floats) -> tuple[Floats, Floats]:
        """Backpropagate a derivative at the outputs to the first layer's and the output's sums."""

    @abstractmethod
    def jacobian_blocks(self, forward: ForwardPass, scale: Floats) -> Iterator[Floats]:
        """Yield J' for one block of rows at a time, in a buffer that the next block overwrites."""

    def pull_back(self, forward: ForwardPass, at_output: Floats) -> Floats:
        """Return the vector-Jacobian product J' @ `at_output`."""
        hidden, output = self.signals(forward, at_output)
        parts = [
            (hidden @ forward.inputs.T).ravel(),
            self.inputs[self.shape.direct_rows] @ output,
            forward.hidden @ output,
        ]
        return np.concatenate(parts, dtype=np.float64)

    def gram(self, forward: ForwardPass, scale: Floats) -> Floats:
        """Return J'J in Fortran order. Only its lower triangle is meaningful."""
        syrk = get_blas_funcs("syrk", (self.inputs,))
        gram: Floats = np.zeros((self.shape.size,) * 2, self.inputs.dtype, order="F")
        for block in self.jacobian_blocks(forward, scale):
            gram = syrk(1.0, block.T, beta=1.0, c=gram, trans=1, lower=1, overwrite_c=1)
        return gram

    def jacobian(self, forward: ForwardPass, scale: Floats) -> Floats:
        """Return the whole of J', which is smaller than J'J if weights outnumber rows."""
        return np.hstack([block.copy() for block in self.jacobian_blocks(forward, scale)])

    def mse(self, forward: ForwardPass) -> float:
        error = (self.targets - forward.output).astype(np.float64)
        return float(error @ error) / self.rows

    def _layers(self, weights: Floats) -> Layers:
        # Decay drives unused weights toward denormal numbers, which are slow on some processors.
        flushed = np.where(np.abs(weights) < 1e-10, 0, weights)
        return self.shape.unpack(flushed.astype(self.inputs.dtype))

    def _blocks(self) -> Iterator[slice]:
        for first in range(0, self.rows, BLOCK_ROWS):
            yield slice(first, min(first + BLOCK_ROWS, self.rows))

    def _scratch(self, name: str, *shape: int) -> Floats:
        """Return a reusable buffer. The first request for a `name` must be the largest."""
        size = math.prod(shape)
        if name not in self._buffers:
            self._buffers[name] = np.empty(size, self.inputs.dtype)
        return self._buffers[name][:size].reshape(shape)
