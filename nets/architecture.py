"""This module describes a network's shape and the layout of its flat vector of weights."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from nets.arrays import Floats


class Feedback(IntEnum):
    """The feedback is what the hidden layer receives from the previous step."""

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
    """The layers are views into a weight vector, so writing to them changes the vector."""

    hidden: Floats
    """Each row holds one hidden neuron's input weights, its bias, then its feedback weights."""
    direct: Floats
    """This holds the shortcut's weights, if there is a shortcut, then the output's bias."""
    output: Floats
    """These weights connect the hidden neurons to the output."""


@dataclass(frozen=True)
class Architecture:
    """An architecture describes a network with one hidden layer and one output."""

    inputs: int
    hidden: int
    kind: str = "feedforward"
    activation: str = "tansig"
    output: str = "linear"
    shortcut: bool = False
    """A shortcut connects every input straight to the output."""

    @property
    def feedback(self) -> Feedback:
        return KINDS[self.kind]

    @property
    def state_size(self) -> int:
        """Return the number of values that are fed back from one step to the next."""
        return {Feedback.NONE: 0, Feedback.HIDDEN: self.hidden}.get(self.feedback, 1)

    @property
    def direct_rows(self) -> slice:
        """Return the slice of `[inputs..., 1]` that reaches the output directly."""
        return slice(0 if self.shortcut else self.inputs, self.inputs + 1)

    @property
    def size(self) -> int:
        """Return the number of weights, biases included."""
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
