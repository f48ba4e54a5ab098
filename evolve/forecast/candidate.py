"""A design, and training its networks."""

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
"""A network with 1/n of the rows has its decay multiplied by n to this power."""

SPREAD = 0.4
"""The standard deviation of an input of weight 1: about that of one scaled to [-1, 1]."""
RAREST = 0.04
"""A flag that is seldom set is taken to spread over this share of its range."""


class Candidate(Frozen):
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
    inputs: tuple[str, ...]
    """Names of groups."""
    blocks: Count = 1
    """The day is cut into so many parts, with a network for each."""
    stations: tuple[str, ...] = ()
    """Those whose weather is averaged."""
    apart: bool = False
    """Whether each of them also has a few inputs of its own."""
    by_hours: bool = False
    """Whether a daily peak is the highest of the forecasts for the parts of the day."""
    weights: tuple[float, ...] = ()
    """Of each of its `inputs`, if they are weighted. The less, the more the decay holds it back."""

    @property
    def block_decay(self) -> float:
        return float(self.decay * self.blocks**DECAY_GROWTH)

    @property
    def group_weights(self) -> dict[str, float]:
        return dict(zip(self.inputs, self.weights, strict=False))

    def design(self) -> Design:
        """As another search takes it."""
        fields = self.model_dump(exclude_none=True, exclude={"weights"})
        if self.weights:
            fields["weights"] = self.group_weights
            del fields["inputs"]
        return fields

    def shape(self, inputs: int) -> Architecture:
        return Architecture(
            inputs, self.hidden, self.kind, self.activation, self.output, self.shortcut
        )

    def brief(self) -> str:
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
    parts = _without_empty(recipe.by_block(timeline, rows))
    held = [] if held_out is None else recipe.by_block(timeline, held_out)
    if not any(len(part.rows) for part in held):
        held = []
    shape = candidate.shape(len(recipe.features))
    decay = candidate.block_decay
    gains = input_gains(parts) * recipe.weights if recipe.weights else None
    if can_stack(shape, candidate.trainer):
        networks = fit_together(
            shape,
            [(part.x, part.y) for part in parts],
            [(part.x, part.y) for part in held],
            limits,
            loss=candidate.loss,
            decay=decay,
            precision=precision,
            seed=seed,
            gains=gains,
        )
        return Member(recipe, tuple(networks))

    design = candidate.model_dump(
        exclude={"load", "inputs", "blocks", "stations", "apart", "by_hours", "weights"},
        exclude_none=True,
    )
    design |= asdict(limits) | {"decay": decay, "precision": precision, "gains": gains}
    networks = []
    for block, part in enumerate(parts):
        checks: dict[str, Any] = {}
        if held and len(held[block].rows):
            checks = {"validation": held[block][:2], "validation_breaks": held[block].breaks}
        networks.append(
            nets.fit(part.x, part.y, breaks=part.breaks, seed=seed + block, **design | checks)
        )
    return Member(recipe, tuple(networks))


def input_gains(parts: Sequence[Examples]) -> Floats:
    """What brings each input to the same spread within the blocks, so that weights compare."""
    span = np.ptp([extreme(p.x, axis=0) for p in parts for extreme in (np.min, np.max)], axis=0)
    spread = np.sqrt(np.mean([part.x.var(axis=0) for part in parts], axis=0))
    varies = spread > 1e-9 * span + 1e-12 * np.abs(parts[0].x[0])
    return np.asarray(varies * SPREAD / np.where(varies, np.maximum(spread, RAREST * span), 1))


def _without_empty(parts: Sequence[Examples]) -> list[Examples]:
    """A time of day that the meter always misses is taught by the nearest block."""
    taught = np.flatnonzero([len(part.rows) for part in parts])
    if not len(taught):
        raise ValueError("no row has all the inputs")
    return [parts[taught[np.abs(taught - block).argmin()]] for block in range(len(parts))]
