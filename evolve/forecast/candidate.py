"""A network's design, and training it."""

from typing import Any

import numpy as np

import nets
from evolve.errors import counted
from evolve.forecast.engine import Recipe
from evolve.forecast.timeline import Timeline
from evolve.spec.values import Frozen
from nets.architecture import Architecture
from nets.arrays import Flags, Integers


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

    def shape(self, inputs: int) -> Architecture:
        return Architecture(
            inputs, self.hidden, self.kind, self.activation, self.output, self.shortcut
        )

    def brief(self) -> str:
        parts = [f"{self.hidden} {self.activation}", self.load]
        parts += [self.kind] * (self.kind != "feedforward") + [self.trainer] * (
            self.trainer != "lm"
        )
        return ", ".join([*parts, counted(len(self.inputs), "input group")])


def train(
    candidate: Candidate,
    recipe: Recipe,
    timeline: Timeline,
    rows: Integers,
    held_out: Integers | None = None,
    **limits: Any,
) -> nets.Network:
    """`limits` are the keywords of `nets.fit` that say when to stop, and the seed."""
    x, y, used = recipe.examples(timeline, rows)
    if held_out is not None:
        held_x, held_y, held = recipe.examples(timeline, held_out)
        if len(held):
            limits |= {"validation": (held_x, held_y), "validation_breaks": breaks(held)}
    design = candidate.model_dump(exclude={"load", "inputs"}, exclude_none=True)
    return nets.fit(x, y, breaks=breaks(used), **design, **limits)


def breaks(rows: Integers) -> Flags:
    """State must not flow across a held-out block or a gap."""
    return np.asarray(np.diff(rows, prepend=-2) != 1)
