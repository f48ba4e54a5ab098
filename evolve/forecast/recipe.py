"""How a series becomes the inputs and the target of a design's networks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from evolve.errors import InputError
from evolve.features.dates import Calendar
from evolve.features.feature import Feature, in_load_units
from evolve.features.timeline import Timeline
from evolve.features.windows import Window
from nets.arrays import Flags, Floats, Integers

HOUR = Calendar(name="hour")
EDGE_HOURS = 1 / 120
"""Keeps a time on a block's edge from being rounded into the block before."""


class Examples(NamedTuple):
    x: Floats
    y: Floats
    rows: Integers

    @property
    def breaks(self) -> Flags:
        """State must not flow across a held-out block or a gap."""
        return np.asarray(np.diff(self.rows, prepend=-2) != 1)


@dataclass(frozen=True)
class Recipe:
    features: tuple[Feature, ...]
    divisor: Window | None = None
    """Loads going in and coming out are relative to this."""
    log_floor: float | None = None
    """Or else they are logs, if this is set; a lower load counts as this one."""
    blocks: int = 1
    weights: tuple[float, ...] = ()
    """Each feature is standardised and then scaled by its own; without any, scaled to [-1, 1]."""
    peaks: tuple[str, ...] = ()
    """Columns with the peak of each part of a day. Each has a network, and the highest counts."""
    gate: Feature | None = None
    """1 or -1, but 0 in a shutdown that an input announces. The networks learn the other times."""

    @property
    def needs(self) -> tuple[Feature, ...]:
        needs = [*self.features, *filter(None, [self.divisor, self.gate])]
        if self.blocks > 1:
            needs.append(HOUR)
        return tuple(needs)

    def inputs(self, values: Callable[[Feature], Floats]) -> tuple[Floats, Floats]:
        """The inputs, along a new last axis, and the divisor."""
        first = values(self.features[0])
        divisor = values(self.divisor) if self.divisor else np.ones_like(first)
        columns = np.empty((len(self.features), *first.shape))
        for at, feature in enumerate(self.features):
            column = values(feature)
            columns[at] = self.encode(column, divisor) if in_load_units(feature) else column
        return np.moveaxis(columns, 0, -1), divisor

    def encode(self, loads: Floats, divisor: Floats) -> Floats:
        if self.log_floor is not None:
            return np.asarray(np.log(np.maximum(loads, self.log_floor)))
        return loads / divisor

    def decode(self, outputs: Floats, divisor: Floats) -> Floats:
        return (outputs if self.log_floor is None else np.exp(outputs)) * divisor

    def block_of(self, hours: Floats) -> Integers:
        return np.asarray((hours + EDGE_HOURS) * self.blocks / 24, np.intp)

    def examples(self, timeline: Timeline, rows: Integers) -> Examples:
        """Those of `rows` that are complete enough to train on."""
        complete = np.isfinite(timeline.measured)
        if self.log_floor is not None:
            complete &= timeline.measured > 0
        if self.divisor and (timeline.load == 0).any():  # zeros that came after the search
            complete &= timeline.values(self.divisor.model_copy(update={"statistic": "mean"})) != 0
        if self.gate:
            complete &= timeline.values(self.gate) != 0
        for need in self.needs:
            complete &= timeline.known(need)
        rows = rows[complete[rows]]
        x, divisor = self.inputs(lambda feature: timeline.values(feature)[rows])
        return Examples(x, self.encode(timeline.measured[rows], divisor), rows)

    def by_block(self, timeline: Timeline, rows: Integers) -> list[Examples]:
        """The examples of each network."""
        if self.peaks:
            targets = np.array([timeline.columns[name] for name in self.peaks])
            x, _, rows = self.examples(timeline, rows[np.isfinite(targets[:, rows]).all(axis=0)])
            divisor = timeline.values(self.divisor)[rows] if self.divisor else np.ones(1)
            return [Examples(x, self.encode(each[rows], divisor), rows) for each in targets]
        blocks = self.block_of(timeline.values(HOUR))
        x, y, rows = self.examples(timeline, rows[np.argsort(blocks[rows], kind="stable")])
        edges = np.searchsorted(blocks[rows], np.arange(1, self.blocks))
        return list(map(Examples, np.split(x, edges), np.split(y, edges), np.split(rows, edges)))


def log_floor(history: Timeline) -> float:
    """Half the lowest load so far, which keeps an outage from becoming a huge negative log."""
    if not (lowest := float(np.nanmin(history.load))) > 0:
        raise InputError(
            f"The load falls to {lowest:g}, so it has no log. Search again without log in "
            "space.load, or cut that period off with --start or --end."
        )
    return lowest / 2
