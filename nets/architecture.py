"""The shape of a network with one hidden layer, and where each weight lies in the flat vector."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from nets.arrays import Floats


class Feedback(IntEnum):
    """What the hidden layer is told about the previous step."""

    NONE = 0
    HIDDEN = 1
    OUTPUT = 2
    ERROR = 3


KINDS = {
    "feedforward": Feedback.NONE,
    "elman": Feedback.HIDDEN,
    "jordan": Feedback.OUTPUT,
    "error-feedback": Feedback.ERROR,
}


class Layers(NamedTuple):
    """Views into a weight vector."""

    hidden: Floats
    """A row for each neuron: its inputs, its bias, then its feedback."""
    direct: Floats
    """From the inputs straight to the output if there is a shortcut, then the output's bias."""
    output: Floats
    """From each hidden neuron to the output."""


@dataclass(frozen=True)
class Architecture:
    inputs: int
    hidden: int
    kind: str = "feedforward"
    activation: str = "tansig"
    output: str = "linear"
    shortcut: bool = False

    @property
    def feedback(self) -> Feedback:
        return KINDS[self.kind]

    @property
    def state_size(self) -> int:
        return {Feedback.NONE: 0, Feedback.HIDDEN: self.hidden}.get(self.feedback, 1)

    @property
    def direct_rows(self) -> slice:
        """Which of `[inputs..., 1]` reach the output directly."""
        return slice(0 if self.shortcut else self.inputs, self.inputs + 1)

    @property
    def size(self) -> int:
        """The number of weights, biases included."""
        direct = 1 + self.shortcut * self.inputs
        return self.hidden * (self.inputs + 1 + self.state_size) + direct + self.hidden

    def layers(self, weights: Floats) -> Layers:
        split = self.hidden * (self.inputs + 1 + self.state_size)
        last = len(weights) - self.hidden
        return Layers(
            weights[:split].reshape(self.hidden, self.inputs + 1 + self.state_size),
            weights[split:last],
            weights[last:],
        )
