"""This module scales each column linearly."""

from dataclasses import dataclass

import numpy as np

from nets.arrays import Floats


@dataclass(frozen=True)
class Scaling:
    """A scaling is the map `scaled = raw * gain + shift`."""

    gain: Floats
    shift: Floats

    @classmethod
    def to_range(cls, values: Floats, low: float = -1.0, high: float = 1.0) -> "Scaling":
        """Return the scaling that maps each column's minimum to `low` and maximum to `high`."""
        least, most = values.min(axis=0), values.max(axis=0)
        varies = most - least > 1e-12 * np.maximum(np.abs(least), np.abs(most))
        # A constant column taught the network nothing, so later values of it must not count.
        gain = np.where(varies, (high - low) / np.where(varies, most - least, 1.0), 0.0)
        return cls(gain, np.asarray((low + high) / 2 - gain * (least + most) / 2))

    @classmethod
    def for_targets(cls, targets: Floats, low: float, high: float) -> "Scaling":
        """Return a scaling like `to_range`'s that is invertible even for constant targets."""
        scaling = cls.to_range(targets, low, high)
        if scaling.gain == 0:
            return cls(np.asarray(1.0), np.asarray((low + high) / 2 - targets[0]))
        return scaling

    @classmethod
    def centred(cls, values: Floats, gain: Floats) -> "Scaling":
        """Return the scaling that subtracts each column's mean and then multiplies by `gain`."""
        return cls(gain, np.asarray(-gain * values.mean(axis=0)))

    def apply(self, raw: Floats) -> Floats:
        scaled = raw * self.gain
        scaled += self.shift  # in place, since the inputs of a long history are large
        return scaled

    def undo(self, scaled: Floats) -> Floats:
        return (scaled - self.shift) / self.gain
