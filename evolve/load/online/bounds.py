"""Adaptive prediction intervals follow each day's conditions and correct their own coverage.

    bound = forecast + quantile * size * recent**POWER * exp(side)

`size` is the usual error for the weekday and lead, times a factor that a small network predicts
from the day's conditions. `quantile` is that of the held-out errors, once they are scaled in the
same way. `recent` and `side` (`below` or `above`) are the `Widths`, which are learned each day.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import model_validator

import nets
from evolve.load.online.stored_arrays import Array
from evolve.spec.values import Frozen
from nets.arrays import Floats, Integers

LEVELS = np.linspace(0.005, 0.995, 199)
SMALL_ERROR = 0.4
"""This share of the usual error is added to each error, so that its log stays finite."""
DECAY_DAYS = 6.0
"""The network's weight decay is this over the number of days, and over up to 4 leads."""
MAX_DAY_ERROR = 4
"""One day's error counts for at most this many times the recent error."""
MAX_LOG_FACTOR = 1.5
"""The log of each side's factor stays within this distance of zero."""
FADE, POWER = 0.8, 0.6
"""The recent error keeps FADE of its value each day, and scales the bounds to this POWER."""
STEP = 0.1
"""Each day, a side's log factor moves by STEP * (its miss rate - the intended miss rate).

Doubling it lifts the worst month's coverage by under a point, and costs 1% of the Winkler score.
"""
DAY_STEP = 0.15
"""A day's energy and peak give one miss or none a day, so their factors take larger steps."""


class Widths(NamedTuple):
    """These factors adapt the width of the bounds to recent errors."""

    recent: float = 1.0
    """This is a moving average of the errors' sizes divided by their predicted sizes."""
    below: float = 0.0
    above: float = 0.0
    """`below` and `above` are the logs of the factors on the lower and the upper bound."""
    day: tuple[float, ...] = (0.0,) * 4
    """These are the same for a day's energy, and then for its peak, on top of what paths give."""


def day_figures(paths: Floats, logs: Sequence[float]) -> Floats:
    """Return the sums and the peaks of paths (paths x steps), spread out by `Widths.day`."""
    figures = np.array([paths.sum(axis=1), paths.max(axis=1)])
    middles, factors = np.median(figures, axis=1)[:, None], np.exp(logs).reshape(2, 2)
    below, above = factors[:, :1], factors[:, 1:]
    return np.asarray(middles + (figures - middles) * np.where(figures < middles, below, above))


def update_day(
    widths: Widths, paths: Floats, actual: Floats, issued: Widths, level: float
) -> Widths:
    """Return the widths after seeing whether a day's energy and peak lay within their bounds."""
    low, high = np.quantile(day_figures(paths, issued.day), [(1 - level) / 2, (1 + level) / 2], 1)
    truth = np.array([actual.sum(), actual.max()])
    misses = np.column_stack([truth < low, truth > high]).ravel()
    moved = np.array(widths.day) + DAY_STEP * (misses - (1 - level) / 2)
    return widths._replace(day=tuple(np.clip(moved, -MAX_LOG_FACTOR, MAX_LOG_FACTOR).tolist()))


class Bounds(Frozen):
    """The bounds predict the size and distribution of errors. They are fitted to held-out days."""

    network: dict[str, Any]
    """The network predicts the log of the ratio of an error's size to the usual size."""
    usual: Array
    """The usual error is relative to the load's size, and is laid out as weekdays x leads."""
    quantiles: Array
    """These are the quantiles at LEVELS of the scaled held-out errors, minus their median."""

    @cached_property
    def _network(self) -> nets.Network:
        return nets.Network.from_dict(self.network)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.quantiles.shape != LEVELS.shape or not self._network.shape.inputs:
            raise ValueError("its bounds are malformed")
        return self

    def sizes(self, conditions: Floats, weekdays: Integers, leads: Integers) -> Floats:
        """Predict the errors' sizes (origins x horizon) from origins x horizon x conditions."""
        logs = self._network.advance(conditions)[0]
        return np.asarray(self.usual[weekdays, leads] * np.exp(np.clip(logs, -3, 3)))

    def side_factors(self, widths: Widths) -> Floats:
        """Return the factors on the lower and the upper bound."""
        return np.asarray(widths.recent**POWER * np.exp([widths.below, widths.above]))

    def update_widths(self, widths: Widths, errors: Floats, issued: Widths, level: float) -> Widths:
        """Return the widths after learning from one day.

        `errors` are divided by their predicted sizes. `issued` are the widths that the day's
        forecast had, which decide whether its bounds missed.
        """
        low, high = self.at(np.array([1 - level, 1 + level]) / 2) * self.side_factors(issued)
        misses = np.array([np.mean(errors < low), np.mean(errors > high)])
        moved = np.array([widths.below, widths.above]) + STEP * (misses - (1 - level) / 2)
        recent = _update_recent(widths.recent, errors)
        below, above = np.clip(moved, -MAX_LOG_FACTOR, MAX_LOG_FACTOR).tolist()
        return Widths(recent, below, above, widths.day)

    def at(self, levels: Floats) -> Floats:
        """Return the scaled errors' quantiles. Beyond LEVELS, the tails are exponential."""
        tails = np.log(np.minimum(levels, 1 - levels)) / np.log(LEVELS[0])
        return np.asarray(np.interp(levels, LEVELS, self.quantiles) * np.maximum(tails, 1))


def fit(
    errors: Floats, conditions: Floats, weekdays: Integers, learned_leads: int, days_late: int
) -> Bounds:
    """Fit bounds to held-out errors, which have a row for each day and NaN where unknown.

    A day's errors become known at the origin `days_late` rows later.
    """
    usual, leads = _usual_errors(np.abs(errors), weekdays), np.arange(errors.shape[1])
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
        recent.append(_update_recent(recent[-1], first) if len(first) else recent[-1])
    scaled /= np.array(recent[: len(scaled)])[:, None] ** POWER
    quantiles = np.quantile(scaled[known], LEVELS)
    return bounds.model_copy(
        update={"usual": usual * factor, "quantiles": quantiles - np.median(quantiles)}
    )


def _update_recent(recent: float, errors: Floats) -> float:
    """Add one day's errors to the moving average `Widths.recent`."""
    day = min(float(np.abs(errors).mean()), MAX_DAY_ERROR * recent)
    return max(FADE * recent + (1 - FADE) * day, 0.05)


def _usual_errors(sizes: Floats, weekdays: Integers) -> Floats:
    """Return the mean error for each weekday and lead.

    A weekday's departure from its lead's mean is shrunk by as much as chance could explain.
    """
    by_lead = np.maximum(np.nanmean(sizes, axis=0), 1e-9)
    cells = np.isfinite(sizes) & (weekdays == np.arange(7)[:, None, None])
    counts = cells.sum(axis=1) + 1
    departures = np.log((np.where(cells, sizes / by_lead, 0).sum(axis=1) + 1) / counts)
    chance = 1 / counts
    real = np.maximum(np.mean(departures**2 - chance, axis=0), 0)
    return np.asarray(by_lead * np.exp(departures * real / (real + chance)))
