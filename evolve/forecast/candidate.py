"""This module defines a design and trains its networks."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

import nets
from evolve.errors import counted
from evolve.features.timeline import Timeline
from evolve.forecast.engine import Member
from evolve.forecast.recipe import Examples, Recipe
from evolve.spec.search import Design
from evolve.spec.values import Count, Frozen
from nets.architecture import Architecture
from nets.arrays import Floats, Integers
from nets.stopping import Limits
from nets.together import can_stack, fit_together

DECAY_GROWTH = 0.6
"""A network that trains on 1/n of the rows has its decay multiplied by n to this power."""

INPUT_STD = 0.4
"""An input of weight 1 gets this standard deviation, about that of one scaled to [-1, 1]."""
MIN_STD_SHARE = 0.04
"""A standard deviation counts as at least this share of the range, to limit rare flags' gain."""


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

    @property
    def block_decay(self) -> float:
        """Return the weight decay for the network of one block."""
        return float(self.decay * self.blocks**DECAY_GROWTH)

    @property
    def group_weights(self) -> dict[str, float]:
        return dict(zip(self.inputs, self.weights, strict=False))

    def design(self) -> Design:
        """Return the design as a dict, in the form that warm-starts another search."""
        fields = self.model_dump(exclude_none=True, exclude={"weights"})
        if self.weights:
            fields["weights"] = self.group_weights
            del fields["inputs"]
        return fields

    def shape(self, inputs: int) -> Architecture:
        return Architecture(
            inputs, self.hidden, self.kind, self.activation, self.output, self.shortcut
        )

    def describe(self) -> str:
        """Return a short description, such as "24 x 8 tansig, log, 12 input groups"."""
        network = f"{self.hidden} {self.activation}" if self.hidden else "linear"
        parts = [f"{self.blocks} x {network}" if self.blocks > 1 else network, self.load]
        if self.by_hours:
            parts.append("by hours")
        if self.kind != "feedforward":
            parts.append(self.kind)
        if self.trainer not in ("lm", "lbfgs"):
            parts.append(self.trainer)
        parts.append(counted(len(self.inputs), "input group"))
        if self.stations:
            parts.append(counted(len(self.stations), "station"))
        return ", ".join(parts)


def train(
    candidate: Candidate,
    recipe: Recipe,
    timeline: Timeline,
    rows: Integers,
    limits: Limits,
    precision: str,
    seed: int,
    held_out: Integers | None = None,
) -> Member:
    """Train a design's networks on `rows`, stopping early on the `held_out` rows if given."""
    parts = _fill_empty_blocks(recipe.by_block(timeline, rows))
    held_out_parts = [] if held_out is None else recipe.by_block(timeline, held_out)
    if not any(len(part.rows) for part in held_out_parts):
        held_out_parts = []
    shape = candidate.shape(len(recipe.features))
    decay = candidate.block_decay
    gains = input_gains(parts) * recipe.weights if recipe.weights else None
    if can_stack(shape, candidate.trainer):
        networks = fit_together(
            shape,
            [(part.x, part.y) for part in parts],
            [(part.x, part.y) for part in held_out_parts],
            limits,
            loss=candidate.loss,
            decay=decay,
            precision=precision,
            seed=seed,
            gains=gains,
        )
        return Member(recipe, tuple(networks))

    options = candidate.model_dump(
        exclude={"load", "inputs", "blocks", "stations", "apart", "by_hours", "weights"},
        exclude_none=True,
    )
    options |= asdict(limits) | {"decay": decay, "precision": precision, "gains": gains}
    networks = []
    for block, part in enumerate(parts):
        validation: dict[str, Any] = {}
        if held_out_parts and len(held_out_parts[block].rows):
            validation = {
                "validation": held_out_parts[block][:2],
                "validation_breaks": held_out_parts[block].breaks,
            }
        networks.append(
            nets.fit(part.x, part.y, breaks=part.breaks, seed=seed + block, **options | validation)
        )
    return Member(recipe, tuple(networks))


def input_gains(parts: Sequence[Examples]) -> Floats:
    """Return the gains that give every input the same standard deviation within the blocks.

    That makes the weights of input groups comparable. A constant input gets a gain of 0.
    """
    span = np.ptp([extreme(p.x, axis=0) for p in parts for extreme in (np.min, np.max)], axis=0)
    std = np.sqrt(np.mean([part.x.var(axis=0) for part in parts], axis=0))
    varies = std > 1e-9 * span + 1e-12 * np.abs(parts[0].x[0])
    return np.asarray(
        varies * INPUT_STD / np.where(varies, np.maximum(std, MIN_STD_SHARE * span), 1)
    )


def _fill_empty_blocks(parts: Sequence[Examples]) -> list[Examples]:
    """Give each block that has no examples those of the nearest block that has some."""
    nonempty = np.flatnonzero([len(part.rows) for part in parts])
    if not len(nonempty):
        raise ValueError("no row has all the inputs")
    return [parts[nonempty[np.abs(nonempty - block).argmin()]] for block in range(len(parts))]
