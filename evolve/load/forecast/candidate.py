"""A design: everything that a search chooses about one forecaster."""

from collections.abc import Collection
from itertools import compress
from typing import NamedTuple

from evolve.errors import counted
from evolve.load.forecast.links import LINKS, Link
from evolve.spec.search import AR_ERRORS, Design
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
    """This is the number of hidden layers, the first of which has `hidden` neurons."""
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
    taper: float = 1.0
    """Each further layer has this share of the neurons of the one before."""
    terms: int | None = None
    """A network with AR errors carries this many of its earlier errors forward."""
    share: float | None = None
    """Beside linear networks, a network with AR errors has this share in the forecast."""

    @property
    def has_ar_errors(self) -> bool:
        return self.kind == AR_ERRORS

    @property
    def is_ar_network_alone(self) -> bool:
        """Whether it is a network with AR errors that has no linear networks beside it."""
        return self.has_ar_errors and not self.linking

    @property
    def is_recurrent(self) -> bool:
        return self.kind not in ("feedforward", AR_ERRORS)

    @property
    def widths(self) -> tuple[int, ...]:
        deeper = (max(1, round(self.hidden * self.taper**n)) for n in range(1, self.layers))
        return (self.hidden, *deeper)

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

    def shapes(self, inputs: int, drivers: int = 0, slots: int = 0) -> Shapes:
        """Return the shapes for so many inputs. The other two numbers are for AR errors."""
        kind = "feedforward" if self.has_ar_errors else self.kind
        form = (self.hidden, kind, self.activation, self.output, self.shortcut, self.widths[1:])
        filter_ = (slots, self.terms) if self.terms else (0, 0)
        if link := self.linking:
            deep = drivers if self.has_ar_errors else inputs + link.is_input
            linear = Architecture(inputs, 0, shortcut=True)
            return Shapes(linear, Architecture(deep, *form, *filter_))
        return Shapes(Architecture(inputs, *form, *filter_), None)

    def describe(self) -> str:
        """Return a short description, such as "32-32 silu on 24 x linear, log, 12 input groups"."""
        widths = "-".join(map(str, self.widths))
        network = f"{widths} {self.activation}" if self.hidden else "linear"
        if self.terms:
            network += " with AR errors"
        for_each_block = f"{self.blocks} x " if self.blocks > 1 else ""
        if self.linking:
            place = "beside" if self.has_ar_errors else "on"
            parts = [f"{network} {place} {for_each_block}linear"]
        else:
            parts = [for_each_block + network]
        parts.append(self.load)
        if self.by_hours:
            parts.append("by hours")
        if self.is_recurrent:
            parts.append(self.kind)
        if self.trainer not in ("lm", "lbfgs") and not (self.linking or self.has_ar_errors):
            parts.append(self.trainer)
        parts.append(counted(len(self.inputs), "input group"))
        if self.stations:
            parts.append(counted(len(self.stations), "station"))
        return ", ".join(parts)
