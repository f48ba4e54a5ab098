"""What a trainer needs from a network on a fixed set of scaled rows.

Arrays here have a column for each row of data, so that elementwise work runs along memory.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import get_blas_funcs

from nets.activations import ACTIVATIONS
from nets.architecture import Architecture, Layers
from nets.arrays import Flags, Floats

BLOCK_ROWS = 512


class Pass(NamedTuple):
    """One forward pass."""

    layers: Layers
    inputs: Floats
    """What the hidden layer saw: the inputs, a row of ones, then any feedback."""
    hidden: Floats
    output: Floats


class Derivatives(ABC):
    """J is the Jacobian of the outputs by the weights, each row multiplied by its `scale`."""

    def __init__(
        self, shape: Architecture, x: Floats, y: Floats, breaks: Flags, precision: str
    ) -> None:
        self.shape, self.rows, self.breaks = shape, len(y), breaks
        self.activation = ACTIVATIONS[shape.activation]
        self.output_activation = ACTIVATIONS[shape.output]
        self._exact = (x, y) if precision == "mixed" else None
        self._hold(x, y, np.float64 if precision == "float64" else np.float32)

    def _hold(self, x: Floats, y: Floats, dtype: DTypeLike) -> None:
        self.inputs: Floats = np.ones((self.shape.inputs + 1, self.rows), dtype)
        self.inputs[:-1] = x.T
        self.targets: Floats = y.astype(dtype)
        self._buffers: dict[str, Floats] = {}

    def widen(self) -> bool:
        """Go on in float64. False if that is not allowed, or has already happened."""
        if self._exact is None:
            return False
        self._hold(*self._exact, np.float64)
        self._exact = None
        return True

    @abstractmethod
    def forward(self, weights: Floats) -> Pass: ...

    @abstractmethod
    def signals(self, run: Pass, at_output: Floats) -> tuple[Floats, Floats]:
        """Carry a derivative at the outputs back to the hidden and the output neurons' sums."""

    @abstractmethod
    def jacobian_blocks(self, run: Pass, scale: Floats) -> Iterator[Floats]:
        """J', a block of rows at a time, in a buffer that the next block overwrites."""

    def pull_back(self, run: Pass, at_output: Floats) -> Floats:
        """J' times a vector."""
        hidden, output = self.signals(run, at_output)
        parts = [
            (hidden @ run.inputs.T).ravel(),
            self.inputs[self.shape.direct_rows] @ output,
            run.hidden @ output,
        ]
        return np.concatenate(parts, dtype=np.float64)

    def gram(self, run: Pass, scale: Floats) -> Floats:
        """J'J in Fortran order; only its lower triangle is meaningful."""
        syrk = get_blas_funcs("syrk", (self.inputs,))
        gram: Floats = np.zeros((self.shape.size,) * 2, self.inputs.dtype, order="F")
        for block in self.jacobian_blocks(run, scale):
            gram = syrk(1.0, block.T, beta=1.0, c=gram, trans=1, lower=1, overwrite_c=1)
        return gram

    def jacobian(self, run: Pass, scale: Floats) -> Floats:
        """All of J', for when it is smaller than J'J."""
        return np.hstack([block.copy() for block in self.jacobian_blocks(run, scale)])

    def mse(self, run: Pass) -> float:
        error = (self.targets - run.output).astype(np.float64)
        return float(error @ error) / self.rows

    def _layers(self, weights: Floats) -> Layers:
        # Decay drives unused weights toward denormal numbers, which some processors crawl through.
        flushed = np.where(np.abs(weights) < 1e-10, 0, weights)
        return self.shape.layers(flushed.astype(self.inputs.dtype))

    def _blocks(self) -> Iterator[slice]:
        for first in range(0, self.rows, BLOCK_ROWS):
            yield slice(first, min(first + BLOCK_ROWS, self.rows))

    def _scratch(self, name: str, *shape: int) -> Floats:
        """Memory that is reused from block to block; the first block is the largest."""
        size = math.prod(shape)
        if name not in self._buffers:
            self._buffers[name] = np.empty(size, self.inputs.dtype)
        return self._buffers[name][:size].reshape(shape)
