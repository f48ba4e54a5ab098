"""A recipe turns a series into the inputs and the targets of a design's networks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from evolve.data.series.columns import WEATHER, Roles
from evolve.errors import InputError
from evolve.load.features.dates import Calendar, Trend
from evolve.load.features.feature import Feature, in_load_units, lagged, window_columns
from evolve.load.features.timeline import Timeline
from evolve.load.features.windows import Window
from evolve.load.forecast.links import Link
from nets.arrays import Flags, Floats, Integers

HOUR = Calendar(name="hour")
EDGE_HOURS = 1 / 120
"""This half minute keeps a time on a block's edge from being rounded into the block before."""


class Examples(NamedTuple):
    """Examples are a network's inputs and encoded targets, with their positions in the timeline."""

    x: Floats
    y: Floats
    rows: Integers

    @property
    def breaks(self) -> Flags:
        """Flag the rows after a held-out block or a gap, where a recurrent state must be reset."""
        return np.asarray(np.diff(self.rows, prepend=-2) != 1)


@dataclass(frozen=True)
class Recipe:
    features: tuple[Feature, ...]
    divisor: Window | None = None
    """If set, the networks see and forecast loads divided by this window's value."""
    log_floor: float | None = None
    """If set, the networks see and forecast log(max(load, log_floor)) instead."""
    blocks: int = 1
    weights: tuple[float, ...] = ()
    """Each feature is standardised and multiplied by its weight.

    Without weights, features are scaled to [-1, 1].
    """
    peaks: tuple[str, ...] = ()
    """These columns hold the peak of each part of a day.

    Each column has its own network, and the highest output is the forecast.
    """
    gate: Feature | None = None
    """This feature is 0 in a shutdown that an input announces, and otherwise 1 or -1.

    The networks learn only from the other times, and the forecast for a shutdown is 0.
    """
    link: Link | None = None
    """This says how a deep network builds on the blocks' networks, if there is one."""

    limits: tuple[tuple[int, float, float], ...] = ()
    """Each weather feature's index comes with its lowest and highest value in training.

    It is held within those. Beyond them a load levels off, where a straight line would go on.
    """
    lags: tuple[Window, ...] = ()
    """The network's errors at the times of these loads are carried forward by its filter."""
    slots: int = 1
    """The day is cut into this many slots, each with its own filter or its own share."""
    beside: "Recipe | None" = None
    """The deep network has this recipe of its own, if it is one with AR errors."""
    shares: tuple[float, ...] = ()
    """The share of that network in the forecast, in each slot."""

    def limited_to(self, parts: Sequence[Examples], roles: Roles) -> "Recipe":
        """Return the recipe with its weather held within the range of these examples."""
        low = np.min([part.x.min(axis=0, initial=np.inf) for part in parts], axis=0).tolist()
        high = np.max([part.x.max(axis=0, initial=-np.inf) for part in parts], axis=0).tolist()
        weather = set(roles.named(*WEATHER, "weather hours"))
        held = [at for at, each in enumerate(self.features) if weather & window_columns(each)]
        return replace(self, limits=tuple((at, low[at], high[at]) for at in held))

    def excess(self, values: Callable[[Feature], Floats], roles: Roles) -> Floats | float:
        """Return how far the temperatures go beyond their limits, as a share of their range."""
        degrees: Floats | float = 0.0
        widest = 1.0
        for at, low, high in self.limits:
            feature = self.features[at]
            is_plain = isinstance(feature, Window) and not feature.season
            if is_plain and roles[min(window_columns(feature))] in ("temperature", "weather hours"):
                column = values(feature)
                degrees = np.fmax(degrees, np.maximum(low - column, column - high))
                widest = max(widest, high - low)
        return degrees / widest

    def trained_until(self, time: pd.Timestamp) -> "Recipe":
        """Return the recipe with its trend, if it has one, held still from this time on."""
        held = Trend(until=time.isoformat(" ", "seconds"))
        features = tuple(held if isinstance(each, Trend) else each for each in self.features)
        beside = self.beside and self.beside.trained_until(time)
        return replace(self, features=features, beside=beside)

    def without_limits(self) -> "Recipe":
        return replace(self, limits=(), beside=self.beside and self.beside.without_limits())

    def untrained(self, history: Timeline) -> "Recipe":
        """Return the recipe as it would be made for another history."""
        floor, beside = self.log_floor and log_floor(history), self.beside
        return replace(
            self, limits=(), log_floor=floor, beside=beside and beside.untrained(history)
        )

    @cached_property
    def needs(self) -> tuple[Feature, ...]:
        """Return the networks' inputs and every other feature that a forecast reads."""
        earlier = (lagged(feature, lag) for lag in self.lags for feature in self.read_at_lags)
        return (
            *self._essentials,
            *self.lags,
            *earlier,
            *(self.beside.needs if self.beside else ()),
        )

    @property
    def read_at_lags(self) -> tuple[Feature, ...]:
        return (*self.features, *filter(None, [self.gate]))

    @property
    def _essentials(self) -> tuple[Feature, ...]:
        """Return the features without which the networks have no output."""
        essentials = [*self.features, *filter(None, [self.divisor, self.gate])]
        if self.blocks > 1 or self.slots > 1:
            essentials.append(HOUR)
        return tuple(essentials)

    def inputs(self, values: Callable[[Feature], Floats]) -> tuple[Floats, Floats]:
        """Return the networks' inputs, stacked along a new last axis, and the divisor's values."""
        first = values(self.features[0])
        divisor = values(self.divisor) if self.divisor else np.ones_like(first)
        columns = np.empty((len(self.features), *first.shape))
        for index, feature in enumerate(self.features):
            column = values(feature)
            columns[index] = self.encode(column, divisor) if in_load_units(feature) else column
        for index, low, high in self.limits:
            np.clip(columns[index], low, high, out=columns[index])
        return np.moveaxis(columns, 0, -1), divisor

    def encode(self, loads: Floats, divisor: Floats) -> Floats:
        """Convert loads to the form that the networks use. `decode` converts them back."""
        if self.log_floor is not None:
            return np.asarray(np.log(np.maximum(loads, self.log_floor)))
        return loads / divisor

    def decode(self, outputs: Floats, divisor: Floats) -> Floats:
        return (outputs if self.log_floor is None else np.exp(outputs)) * divisor

    def block_of(self, hours: Floats) -> Integers:
        return _part_of_day(hours, self.blocks)

    def slot_of(self, values: Callable[[Feature], Floats]) -> Integers:
        if self.slots == 1:
            return np.zeros(values(self.features[0]).shape, np.intp)
        return _part_of_day(np.nan_to_num(values(HOUR)), self.slots)

    def examples(self, timeline: Timeline, rows: Integers) -> Examples:
        """Return the examples from those of `rows` that have a usable load and every feature."""
        complete = np.isfinite(timeline.measured)
        if self.log_floor is not None:
            complete &= timeline.measured > 0
        if self.divisor and (timeline.load == 0).any():  # zeros that came after the search
            complete &= timeline.values(self.divisor.model_copy(update={"statistic": "mean"})) != 0
        if self.gate:
            complete &= timeline.values(self.gate) != 0
        for need in self._essentials:
            complete &= timeline.known(need)
        rows = rows[complete[rows]]
        x, divisor = self.inputs(lambda feature: timeline.values(feature)[rows])
        return Examples(x, self.encode(timeline.measured[rows], divisor), rows)

    def by_block(self, timeline: Timeline, rows: Integers) -> list[Examples]:
        """Return the examples for each of the design's networks."""
        if self.peaks:
            targets = np.array([timeline.columns[name] for name in self.peaks])
            x, _, rows = self.examples(timeline, rows[np.isfinite(targets[:, rows]).all(axis=0)])
            divisor = timeline.values(self.divisor)[rows] if self.divisor else np.ones(1)
            return [Examples(x, self.encode(peak[rows], divisor), rows) for peak in targets]
        blocks = self.block_of(timeline.values(HOUR))
        x, y, rows = self.examples(timeline, rows[np.argsort(blocks[rows], kind="stable")])
        edges = np.searchsorted(blocks[rows], np.arange(1, self.blocks))
        return list(map(Examples, np.split(x, edges), np.split(y, edges), np.split(rows, edges)))


def log_floor(history: Timeline) -> float:
    """Return half the lowest load, which keeps a later outage from becoming a huge negative log."""
    if not (lowest := float(np.nanmin(history.load))) > 0:
        raise InputError(
            f"The load falls to {lowest:g}, so it has no log. Search again without log in "
            "space.load, or cut that period off with --start or --end."
        )
    return lowest / 2


def _part_of_day(hours: Floats, parts: int) -> Integers:
    return np.asarray((hours + EDGE_HOURS) * parts / 24, np.intp)
