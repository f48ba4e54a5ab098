"""This module describes a network's shape and the layout of its flat vector of weights."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from nets.activations import ACTIVATIONS
from nets.arrays import Floats


class Feedback(IntEnum):
    """The feedback is what the hidden layer receives from the previous step."""

    NONE = 0
    HIDDEN = 1
    OUTPUT = 2
    ERROR = 3


MAX_LAYERS = 4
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
    """These weights connect the last hidden layer to the output."""
    deeper: tuple[Floats, ...] = ()
    """Each further hidden layer has a row for each neuron: its weights, then its bias."""


@dataclass(frozen=True)
class Architecture:
    """An architecture describes a network with hidden layers of one width, and one output."""

    inputs: int
    hidden: int
    kind: str = "feedforward"
    activation: str = "tansig"
    output: str = "linear"
    shortcut: bool = False
    """A shortcut connects every input straight to the output."""
    layers: int = 1

    @property
    def feedback(self) -> Feedback:
        return KINDS[self.kind]

    @property
    def is_shallow(self) -> bool:
        """Whether this is the classic network: one hidden layer, and neither ReLU nor SiLU."""
        return self.layers == 1 and ACTIVATIONS[self.activation].is_invertible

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
        deeper = (self.layers - 1) * self.hidden * (self.hidden + 1)
        return self.hidden * (self.inputs + 1 + self.state_size) + deeper + direct + self.hidden

    def unpack(self, weights: Floats) -> Layers:
        width, further = self.inputs + 1 + self.state_size, self.layers - 1
        first = self.hidden * width
        split, last = first + further * self.hidden * (self.hidden + 1), len(weights) - self.hidden
        return Layers(
            weights[:first].reshape(self.hidden, width),
            weights[split:last],
            weights[last:],
            tuple(weights[first:split].reshape(further, self.hidden, self.hidden + 1)),
        )
