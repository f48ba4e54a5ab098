"""Every activation function has the form `offset + gain * core(steepness * z)`.

Holding them as numbers lets NumPy, the compiled loops and an exported graph share one definition.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from nets.arrays import Floats


class Core(IntEnum):
    """A core is the basic function that an activation scales and shifts."""

    IDENTITY = 0
    TANH = 1
    ARCTAN = 2
    RELU = 3
    SILU = 4
    """This is z / (1 + exp(-z)), a smooth form of ReLU."""


@dataclass(frozen=True)
class Activation:
    core: Core
    steepness: float = 1.0
    gain: float = 1.0
    offset: float = 0.0
    targets: tuple[float, float] = (-1.0, 1.0)
    """Targets are scaled to this range when the output neuron has this activation."""

    def apply(self, z: Floats) -> Floats:
        """Overwrite `z` with its activations."""
        if self.steepness != 1:
            z *= self.steepness
        if self.core is Core.TANH:
            np.tanh(z, out=z)
        elif self.core is Core.ARCTAN:
            np.arctan(z, out=z)
        elif self.core is Core.RELU:
            np.maximum(z, 0, out=z)
        elif self.core is Core.SILU:
            z *= _sigmoid(z)
        if (self.gain, self.offset) != (1, 0):
            z *= self.gain
            z += self.offset
        return z

    @property
    def is_invertible(self) -> bool:
        """Whether an activation determines z. Outputs and recurrent layers need that."""
        return self.core not in (Core.RELU, Core.SILU)

    def apply_and_slope(self, z: Floats) -> Floats:
        """Overwrite `z` with its activations, and return their derivatives with respect to z."""
        if self.core is Core.RELU:
            return (self.apply(z) > 0).astype(z.dtype)
        if self.core is Core.SILU:  # the slope is s + a (1 - s), for sigmoid s and activation a
            sigmoid = _sigmoid(z)
            z *= sigmoid
            slope: Floats = 1 - sigmoid
            slope *= z
            slope += sigmoid
            return slope
        return self.slope(self.apply(z))

    def slope(self, activations: Floats) -> Floats:
        """Return the derivative with respect to z, given an invertible function's values."""
        if self.core is Core.IDENTITY:
            return np.full_like(activations, self.gain * self.steepness)
        core = activations
        if (self.gain, self.offset) != (1, 0):
            core = (activations - self.offset) / self.gain
        slope: Floats = 1 - core * core if self.core is Core.TANH else np.cos(core) ** 2
        if self.gain * self.steepness != 1:
            slope *= self.gain * self.steepness
        return slope

    def inverse(self, activation: float) -> float:
        """Return the z that gives this activation."""
        core = (activation - self.offset) / self.gain
        if self.core is not Core.IDENTITY:
            core = np.arctanh(core) if self.core is Core.TANH else np.tan(core)
        return float(core) / self.steepness


def _sigmoid(z: Floats) -> Floats:
    """Return 1 / (1 + exp(-z)) by way of tanh, which cannot overflow."""
    result = z * 0.5
    np.tanh(result, out=result)
    result *= 0.5
    result += 0.5
    return result


ACTIVATIONS = {
    "tansig": Activation(Core.TANH, targets=(-0.9, 0.9)),
    "logsig": Activation(Core.TANH, steepness=0.5, gain=0.5, offset=0.5, targets=(0.1, 0.9)),
    "steep": Activation(Core.TANH, gain=0.5, offset=0.5, targets=(0.1, 0.9)),  # 1/(1+exp(-2z))
    "arctan": Activation(Core.ARCTAN),
    "linear": Activation(Core.IDENTITY),
    "relu": Activation(Core.RELU),
    "silu": Activation(Core.SILU),
}
