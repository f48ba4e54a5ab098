"""Bounds whose width follows the day's conditions, and which mend their own coverage.

The size of an error is the usual one for its weekday and lead, times what a small network
makes of the day's conditions. That is scaled by how large recent errors were
against their predicted sizes. The bounds are quantiles of the held-out errors over that size, and
each side then widens a little after its misses and narrows a little without them.
"""

from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import model_validator

import nets
from evolve.online.stored_arrays import Array
from evolve.spec.values import Frozen
from nets.arrays import Floats, Integers

LEVELS = np.linspace(0.005, 0.995, 199)
SMALL_ERROR = 0.4
"""Added to an error, as a share of an ordinary one, before its log is taken."""
DECAY_DAYS = 6.0
"""The network's weight decay, times the number of days that it is fitted to."""
WORST_DAY = 4
"""No day counts for more than so many times the recent errors."""
WIDEST = 1.5
FADE, POWER = 0.8, 0.6
"""Of the recent errors."""
STEP = 0.1
"""How far a side's log width moves after a day on which it missed every load.

Twice this lifts the worst month's coverage by under a point, and costs 1% of the Winkler score.
"""


class Widths(NamedTuple):
    """What the bounds have learned."""

    recent: float = 1.0
    """Recent errors over their predicted sizes."""
    below: float = 0.0
    above: float = 0.0
    """The logs of the factors on each side."""


class Bounds(Frozen):
    network: dict[str, Any]
    """Gives the log of an error's size, over the usual."""
    usual: Array
    """Weekdays x leads."""
    quantiles: Array
    """Of the held-out errors over their sizes, at LEVELS, with the median taken as zero."""

    @cached_property
    def _network(self) -> nets.Network:
        return nets.Network.from_dict(self.network)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.quantiles.shape != LEVELS.shape or not self._network.shape.inputs:
            raise ValueError("its bounds are malformed")
        return self

    def sizes(self, conditions: Floats, weekdays: Integers, leads: Integers) -> Floats:
        """Origins x horizon, from origins x horizon x conditions."""
        logs = self._network.advance(conditions)[0]
        return np.asarray(self.usual[weekdays, leads] * np.exp(np.clip(logs, -3, 3)))

    def sides(self, widths: Widths) -> Floats:
        return np.asarray(widths.recent**POWER * np.exp([widths.below, widths.above]))

    def after(self, widths: Widths, errors: Floats, issued: Widths, level: float) -> Widths:
        """From a day's errors over their predicted sizes, and the widths that it was given."""
        low, high = self.at(np.array([1 - level, 1 + level]) / 2) * self.sides(issued)
        misses = np.array([np.mean(errors < low), np.mean(errors > high)])
        moved = np.array([widths.below, widths.above]) + STEP * (misses - (1 - level) / 2)
        recent = _recent(widths.recent, errors)
        return Widths(recent, *np.clip(moved, -WIDEST, WIDEST).tolist())

    def at(self, levels: Floats) -> Floats:
        """Beyond the table, a tail falls off exponentially."""
        tails = np.log(np.minimum(levels, 1 - levels)) / np.log(LEVELS[0])
        return np.asarray(np.interp(levels, LEVELS, self.quantiles) * np.maximum(tails, 1))


def fit(
    errors: Floats, conditions: Floats, weekdays: Integers, learned_leads: int, days_late: int
) -> Bounds:
    """From held-out errors, a row for each day in turn, with NaN where there is none.

    A day's errors are first known at the origin `days_late` rows on.
    """
    usual, leads = _usual(np.abs(errors), weekdays), np.arange(errors.shape[1])
    known = np.isfinite(errors)
    days = int(known.any(axis=1).sum())
    relative = errors / usual[weekdays, leads]
    stride = 1 + known.sum() // 20_000
    network = nets.fit(
        conditions[known][::stride],
        np.log(np.abs(relative[known][::stride]) + SMALL_ERROR),
        hidden=4,
        shortcut=True,
        trainer="lbfgs",
        decay=DECAY_DAYS / days / min(errors.shape[1], 4),
        epochs=15,
        precision="float64",
    )
    bounds = Bounds(network=network.to_dict(), usual=usual, quantiles=LEVELS)
    scaled = errors / bounds.sizes(conditions, weekdays, leads)
    factor = max(float(np.nanmean(np.abs(scaled))), 1e-9)
    scaled, recent = scaled / factor, [1.0] * days_late
    for day in scaled[:, :learned_leads]:
        first = day[np.isfinite(day)]
        recent.append(_recent(recent[-1], first) if len(first) else recent[-1])
    scaled /= np.array(recent[: len(scaled)])[:, None] ** POWER
    quantiles = np.quantile(scaled[known], LEVELS)
    return bounds.model_copy(
        update={"usual": usual * factor, "quantiles": quantiles - np.median(quantiles)}
    )


def _recent(recent: float, errors: Floats) -> float:
    day = min(float(np.abs(errors).mean()), WORST_DAY * recent)
    return max(FADE * recent + (1 - FADE) * day, 0.05)


def _usual(sizes: Floats, weekdays: Integers) -> Floats:
    """Each weekday's departure from its lead's mean is kept as far as it stands out from chance."""
    by_lead = np.maximum(np.nanmean(sizes, axis=0), 1e-9)
    cells = np.isfinite(sizes) & (weekdays == np.arange(7)[:, None, None])
    counts = cells.sum(axis=1) + 1
    departures = np.log((np.where(cells, sizes / by_lead, 0).sum(axis=1) + 1) / counts)
    chance = 1 / counts
    real = np.maximum(np.mean(departures**2 - chance, axis=0), 0)
    return np.asarray(by_lead * np.exp(departures * real / (real + chance)))
