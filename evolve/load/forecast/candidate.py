"""A design: everything that a search chooses about one forecaster."""

from collections.abc import Collection
from itertools import compress
from typing import NamedTuple

from evolve.errors import counted
from evolve.load.forecast.links import LINKS, Link
from evolve.spec.search import Design
from evolve.spec.values import Count, Frozen
from nets.architecture import Architecture

DECAY_GROWTH = 0.6
"""A network that trains on 1/n of the rows has its decay multiplied by n to this power."""


class Shapes(NamedTuple):
    """The architectures of a design's networks."""

    block: Architecture
    """The shape of the network for each block of the day."""
    deep: Architecture | None
    """The shape of the network that builds on those, if there is one."""


class Candidate(Frozen):
    """A candidate is a design: one network architecture with its inputs and training settings."""

    hidden: int
    kind: str
    activation: str
    output: str
    shortcut: bool
    trainer: str
    loss: str
    decay: float
    rate: float | None = None
    momentum: float | None = None
    load: str
    """This names the load's encoding, such as "level" or "log"."""
    inputs: tuple[str, ...]
    """These are the names of the input groups."""
    blocks: Count = 1
    """The day is cut into this many blocks, with a network for each."""
    stations: tuple[str, ...] = ()
    """The weather is averaged over these stations."""
    apart: bool = False
    """If true, each of the stations also has a few inputs of its own."""
    by_hours: bool = False
    """If true, a daily peak is the highest of the forecasts for the parts of the day."""
    weights: tuple[float, ...] = ()
    """Each input group has a weight, or none has. The decay shrinks low-weighted groups more."""
    layers: Count = 1
    """This is the number of hidden layers, each of which has `hidden` neurons."""
    link: str = "none"
    """With a link, the blocks' networks are linear, and one deep network builds on them."""
    noise: float | None = None
    """AdamW adds noise of this size to the inputs, in standard deviations of an input."""
    shrinkage: float | None = None
    """AdamW's decay: an epoch at the peak rate multiplies the weights by exp(-shrinkage)."""
    trend: bool = False
    """If true, the date is an input. It stays at its last value after the end of training."""
    half_life: float = 0.0
    """A row counts half as much as one this many years later. With 0, all rows count alike."""

    @property
    def linking(self) -> Link | None:
        return LINKS[self.link]

    @property
    def block_decay(self) -> float:
        """Return the weight decay for the network of one block."""
        return float(self.decay * self.blocks**DECAY_GROWTH)

    @property
    def group_weights(self) -> dict[str, float]:
        return dict(zip(self.inputs, self.weights, strict=False))

    def without(self, groups: Collection[str]) -> "Candidate":
        """Return the same design without these input groups."""
        kept = [name not in groups for name in self.inputs]
        inputs, weights = (tuple(compress(each, kept)) for each in (self.inputs, self.weights))
        return self.model_copy(update={"inputs": inputs, "weights": weights})

    def design(self) -> Design:
        """Return the design as a dict, in the form that warm-starts another search."""
        fields = self.model_dump(exclude_none=True, exclude={"weights"})
        if self.weights:
            fields["weights"] = self.group_weights
            del fields["inputs"]
        return fields

    def shapes(self, inputs: int) -> Shapes:
        form = (self.hidden, self.kind, self.activation, self.output, self.shortcut, self.layers)
        if link := self.linking:
            linear = Architecture(inputs, 0, shortcut=True)
            return Shapes(linear, Architecture(inputs + link.is_input, *form))
        return Shapes(Architecture(inputs, *form), None)

    def describe(self) -> str:
        """Return a short description, such as "32-32 silu on 24 x linear, log, 12 input groups"."""
        widths = "-".join([str(self.hidden)] * self.layers)
        network = f"{widths} {self.activation}" if self.hidden else "linear"
        for_each_block = f"{self.blocks} x " * (self.blocks > 1)
        parts = [
            f"{network} on {for_each_block}linear" if self.linking else for_each_block + network
        ]
        parts.append(self.load)
        if self.by_hours:
            parts.append("by hours")
        if self.kind != "feedforward":
            parts.append(self.kind)
        if self.trainer not in ("lm", "lbfgs") and not self.linking:
            parts.append(self.trainer)
        parts.append(counted(len(self.inputs), "input group"))
        if self.stations:
            parts.append(counted(len(self.stations), "station"))
        return ", ".join(parts)
