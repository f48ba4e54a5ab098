"""This module describes a network's shape and the layout of its flat vector of weights."""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from itertools import accumulate, pairwise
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
    deeper: tuple[Floats, ...]
    """Each further hidden layer has a row for each neuron: its weights, then its bias."""
    filter: Floats
    """This has a row for each slot, with the weights of the earlier errors that are carried on."""


@dataclass(frozen=True)
class Architecture:
    """An architecture describes a network with one output."""

    inputs: int
    hidden: int
    """The width of the first hidden layer."""
    kind: str = "feedforward"
    activation: str = "tansig"
    output: str = "linear"
    shortcut: bool = False
    """A shortcut connects every input straight to the output."""
    deeper: tuple[int, ...] = ()
    """The width of each further hidden layer."""
    slots: int = 0
    terms: int = 0
    """A network with autoregressive errors has a filter of this many terms for each slot."""

    @property
    def widths(self) -> tuple[int, ...]:
        return (self.hidden, *self.deeper)

    @property
    def layers(self) -> int:
        return len(self.widths)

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

    @cached_property
    def _parts(self) -> list[tuple[int, ...]]:
        """Return the shape of each array in the weight vector, in order."""
        first = (self.hidden, self.inputs + 1 + self.state_size)
        deeper = [(width, below + 1) for below, width in pairwise(self.widths)]
        direct = 1 + self.shortcut * self.inputs
        return [first, *deeper, (direct,), (self.widths[-1],), (self.slots, self.terms)]

    @property
    def size(self) -> int:
        """Return the number of weights, biases included."""
        return sum(map(math.prod, self._parts))

    def unpack(self, weights: Floats) -> Layers:
        edges = pairwise(accumulate(map(math.prod, self._parts), initial=0))
        hidden, *deeper, direct, output, filter_ = (
            weights[start:stop].reshape(shape)
            for (start, stop), shape in zip(edges, self._parts, strict=True)
        )
        return Layers(hidden, direct, output, tuple(deeper), filter_)
