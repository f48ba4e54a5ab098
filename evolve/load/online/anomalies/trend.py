"""The level of a whole history is fitted as a piecewise-linear function of time.

    weekly residual = constant + slope * week + seasons + the sum of some ramps + noise

A ramp rises by its size over some weeks, and then stays. The shortest is a step, and one that runs
on to the end is a change of growth. Ramps are added or exchanged for as long as that lowers the
squared error by more than a penalty for each. Growth is the slope that remains at the end.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from evolve.load.online.anomalies.residuals import robust_spread, seasons
from nets.arrays import Floats, Integers

WEEKS_A_YEAR = 365.25 / 7
LENGTHS = (1, 2, 4, 8, 13, 26, 52)
MEMORY = 0.7
"""The noise keeps this share of itself from one week to the next, and so can wander for months."""
MIN_SIZE = 0.08
"""Smaller ramps would only trace the seasons."""
PENALTY = 25
"""A ramp must explain this many variances of the noise."""
MOST_RAMPS_A_YEAR = 4
WANDER = 0.01
"""Without any growth, the level still wanders by this much in a year."""


class Ramp(NamedTuple):
    first: int
    length: int
    """The ramp takes this many weeks, from week `first` on."""
    size: float
    is_growth: bool = False


def fit(weeks: Floats) -> list[Ramp]:
    """Return the ramps of these weekly logs, in order. The first is the slope of the whole."""
    count, known = len(weeks), np.flatnonzero(np.isfinite(weeks))
    shapes = [(first, length) for length in LENGTHS for first in range(1, count + 1 - length)]
    # Growth cannot be told from a ramp that is still under way until it has lasted a year.
    bends = [(first, count - first) for first in range(26, count - 52, 4)]
    firsts, lengths = np.array([(0, count), *bends, *shapes]).T
    ramps = _whitened(np.clip((known[:, None] + 1 - firsts) / lengths, 0, 1), known)
    fixed = np.column_stack([np.ones(count), *seasons(np.arange(count) / WEEKS_A_YEAR)])
    fixed, logs = _whitened(fixed[known], known), _whitened(_despiked(weeks)[known, None], known)

    noise = robust_spread(logs[1:, 0] - pd.Series(logs[1:, 0]).rolling(27, 1, center=True).median())
    most = MOST_RAMPS_A_YEAR * (1 + round(count / WEEKS_A_YEAR))
    chosen = _choose(ramps, firsts, fixed, logs[:, 0], PENALTY * noise**2, most)
    inverse = np.linalg.pinv(np.hstack([ramps[:, chosen], fixed]))
    sizes = (inverse @ logs)[: len(chosen), 0]
    # A slope that chance could explain, as in a short history, is shrunk to nothing.
    chance = noise**2 * np.sum(inverse[0] ** 2) + WANDER**2 * count / WEEKS_A_YEAR
    sizes[0] *= sizes[0] ** 2 / (sizes[0] ** 2 + chance)
    found: list[Ramp] = []
    for column, size in zip(chosen, sizes.tolist(), strict=True):
        ramp = Ramp(int(firsts[column]), int(lengths[column]), size, column <= len(bends))
        # A step in the middle of a week can come out as two.
        if found and ramp.first - found[-1].first <= 2 and max(ramp.length, found[-1].length) <= 4:
            other = found.pop()
            ramp = max(ramp, other, key=lambda each: abs(each.size))
            ramp = ramp._replace(size=size + other.size)
        found.append(ramp)
    return found


def _choose(
    ramps: Floats, firsts: Integers, fixed: Floats, logs: Floats, penalty: float, most: int
) -> list[int]:
    """Return the columns of `ramps` with the least penalised error. Column 0 is always in."""
    squares = np.sum(ramps**2, axis=0)

    def with_best_beside(chosen: list[int]) -> tuple[float, list[int]]:
        basis = np.linalg.qr(np.hstack([fixed, ramps[:, chosen]]))[0]
        errors = logs - basis @ (basis.T @ logs)
        unexplained = squares - np.sum((basis.T @ ramps) ** 2, axis=0)
        products = np.abs(errors @ ramps)
        sizes = np.maximum(products / np.maximum(unexplained, 1e-6), MIN_SIZE)
        gains = 2 * sizes * products - sizes**2 * unexplained - penalty
        cost = errors @ errors + penalty * len(chosen) - max(gains.max(), 0)
        more = [int(gains.argmax())] if gains.max() > 0 else []
        return cost, sorted(chosen + more, key=firsts.__getitem__)

    cost, chosen = with_best_beside([0])
    for _ in range(2 * most):
        # An early ramp was chosen without knowing of the later, so one or two may be exchanged.
        kept = [chosen[:at] + chosen[at + n :] for n in (1, 2) for at in range(1, len(chosen))]
        best = min(map(with_best_beside, kept if len(chosen) > most else [chosen, *kept]))
        if best[0] > cost - penalty / 100:
            break
        cost, chosen = best
    return chosen


def _despiked(weeks: Floats) -> Floats:
    """Replace one or two odd weeks, such as a storm's, by their neighbours' level. Steps stay."""
    known, levels = np.isfinite(weeks), weeks.copy()
    levels[known] = np.median(sliding_window_view(np.pad(weeks[known], 2, "edge"), 5), axis=1)
    limit = 3 * robust_spread(np.diff(weeks[known])) / np.sqrt(2)
    return np.where(np.abs(weeks - levels) > limit, levels, weeks)


def _whitened(columns: Floats, weeks: Integers) -> Floats:
    """Take out of each row what the noise of the row before would carry into it."""
    carried = np.append(0, MEMORY ** np.diff(weeks))[:, None]
    fresh = columns - carried * np.roll(columns, 1, axis=0)
    return np.asarray(fresh * np.sqrt((1 - MEMORY**2) / (1 - carried**2)))
