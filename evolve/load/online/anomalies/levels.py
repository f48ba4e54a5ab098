"""Each morning, the last weeks' errors are searched for breaks in the level of the load.

The networks see the load divided by its level, and their forecast is multiplied by it. Without
that, a break of size b (a log) shows in full on its first day. After that the lags carry most of
it, and only `persistence` * b is missed each day:

    error = level now - (1 - persistence) * level at the end of the day before

A break's evidence is the log of the likelihood ratio for that pattern. The errors are taken to have
long tails, so that no single day can prove a break. For DAYS a break stays open: it is fitted again
each morning, and dropped if its evidence fades.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from evolve.load.online.anomalies.residuals import robust_spread
from nets.arrays import Flags, Floats, Integers

MIN_SHIFT, MIN_BIAS = 0.11, 0.02
"""A smaller change, or one that the lags leave less of, is left to the daily correction."""
EXTREME = 3
"""A change by this factor is a matter of units or faults, which the readings show at once."""
DAYS = 14
EVIDENCE, DAILY_EVIDENCE, EARLY_EVIDENCE = 5.5, 0.5, 10
"""A break is taken up once its evidence passes EVIDENCE plus DAILY_EVIDENCE for each of its days,
since a spell of odd weather gathers some too. In its first two days it needs EARLY_EVIDENCE."""
RETURN_EVIDENCE = 5.5
"""Most outages end, so a break that undoes the recent ones is lent this much for two days."""
SUDDEN = 0.95
"""This share of all breaks is taken to come from one step to the next."""
IDLE = 0.5
"""A day with under this share of the usual load, like an office's Sunday, says less of it."""
_SIZES = np.outer([-1, 1], np.arange(MIN_SHIFT / 2, np.log(EXTREME), 0.005)).reshape(-1, 1)
"""Sizes under MIN_SHIFT are fitted too, or a small change would be taken for one of that size."""


class Level(NamedTuple):
    start: int
    factor: float
    """The factor is the ratio of the load from `start` on to the load in training."""


class Break(NamedTuple):
    evidence: float
    start: int
    size: float


class RecentErrors(NamedTuple):
    """These are the errors of the last 2 * DAYS whole days, as days x steps."""

    start: int
    logs: Floats
    """Each is the log of a reading over the forecast that no level would have changed."""
    weights: Floats
    """A reading counts by its expected size, and not at all if it was set aside."""
    doubts: Floats
    """A day's errors are expected to be this many times their usual size."""
    seen_until: Integers
    """Each day was forecast from the readings before this position."""
    usual: float
    persistence: float

    @property
    def idleness(self) -> Floats:
        """Return how much larger each day's relative errors are because its load is small."""
        sizes = self.weights.sum(axis=1)
        sizes = np.where(sizes > 0, sizes, np.nan)
        return np.asarray(np.fmax(1, IDLE * np.median(np.nan_to_num(sizes)) / sizes))

    def pattern(self, start: int) -> Floats:
        """Return the share of a break at `start` that each day's forecast would miss."""
        return np.where(self.seen_until > start, self.persistence, 1.0)

    def without(self, breaks: Sequence[Break]) -> Floats:
        """Return the errors that these breaks leave unexplained."""
        logs, positions = self.logs, self.start + np.arange(self.logs.size).reshape(self.logs.shape)
        for _, start, size in breaks:
            logs = logs - size * (positions >= start) * self.pattern(start)[:, None]
        return logs


def factors(levels: Sequence[Level], count: int) -> Floats:
    """Return the level at each of `count` positions."""
    values = np.ones(count)
    for start, factor in levels:
        values[max(start, 0) :] = factor
    return values


def is_break(before: float, after: float) -> bool:
    """Return whether a change between two levels is of a size that the errors decide."""
    return before * after > 0 and 1 / EXTREME < after / before < EXTREME


def revise(levels: Sequence[Level], errors: RecentErrors) -> tuple[list[Level], Break | None]:
    """Return the levels after one more day, and any break that is too young to be followed."""
    day = errors.logs.shape[1]
    breaks: list[Break] = []
    for before, (start, after) in zip([1.0, *(n.factor for n in levels)], levels, strict=False):
        if start >= errors.start and is_break(before, after):
            breaks.append(Break(0, start, np.log(after / before)))
        else:
            breaks.clear()
    is_open = [each.start >= errors.start + DAYS * day for each in breaks]
    closed, kept = breaks[: is_open.count(False)], breaks[is_open.count(False) :]
    settled = list(levels[: len(levels) - len(kept)])
    for old in list(kept):
        kept.remove(old)
        first = (old.start - errors.start) // day
        near = range(max(first - 1, DAYS), min(first + 2, 2 * DAYS - 1))
        if again := _best_break(errors, closed + kept, near, is_new=False):
            kept.append(again)

    # One day cannot tell a break from a bad day, and a single row is less than a day's worth.
    youngest = 2 * DAYS - (2 if day > 1 else 3)
    if new := _best_break(errors, closed + kept, range(DAYS, youngest + 1)):
        kept.append(new)
    young = _best_break(errors, closed + kept, range(youngest + 1, 2 * DAYS))
    if young and _undoes(closed + kept, young.start, np.array(young.size)):
        kept, young = [*kept, young], None
    for _, start, size in sorted(kept, key=lambda each: each.start):
        earlier = [1.0, *(level.factor for level in settled)]
        factor = earlier[-1] * float(np.exp(size))
        is_back = (old for old in earlier[:-1] if abs(old / factor - 1) < MIN_SHIFT)
        settled.append(Level(start, next(is_back, factor)))
    return settled, young


def _undoes(breaks: Sequence[Break], start: int, sizes: Floats) -> Flags:
    """Flag the sizes with which a break at `start` would lead back to where the others began."""
    so_far = sum(each.size for each in breaks if each.start < start)
    return np.asarray((np.abs(sizes + so_far) < MIN_SHIFT / 2) & (abs(so_far) >= MIN_SHIFT))


def _best_break(
    errors: RecentErrors, others: Sequence[Break], days: range, is_new: bool = True
) -> Break | None:
    """Return the best further break on one of these days, if there is evidence enough for any."""
    logs, taken = errors.without(others), {each.start for each in others}
    means = _mean(logs, errors.weights)
    found = [
        candidate
        for day in days
        if errors.weights[day].any() and np.abs(logs[day]).max() > MIN_SHIFT / 2
        for candidate in _breaks_on(day, errors, logs, means, others)
        if candidate.evidence > (_needed(len(logs) - day) if is_new else EVIDENCE)
        and candidate.start not in taken
    ]
    return max(found, default=None)


def _needed(age: int) -> float:
    return EARLY_EVIDENCE if age <= 2 else EVIDENCE + DAILY_EVIDENCE * age


def _breaks_on(
    day: int, errors: RecentErrors, logs: Floats, means: Floats, others: Sequence[Break]
) -> list[Break]:
    """Fit a break at the start of a day, and one at its largest jump."""
    earlier = means[day - DAYS : day]
    earlier = np.append(earlier[np.isfinite(earlier)], 0)
    bias = np.median(earlier[-DAYS // 2 :])
    idleness = errors.idleness[day:]
    spread = (
        errors.doubts[day:]
        * idleness
        * max(errors.usual, robust_spread(earlier - np.median(earlier)))
    )
    jumps = np.diff(logs[day - DAYS : day + 1], axis=1, prepend=0)
    breaks = []
    for step in {0, int(np.abs(jumps[-1]).argmax())}:
        start = errors.start + day * logs.shape[1] + step
        pattern = errors.pattern(start)[day:]
        first = _mean(logs[day, step:], errors.weights[day, step:])
        seen = np.append(first, means[day + 1 :]) - bias
        evidence = np.nansum(
            _surprise(seen / spread) - _surprise((seen - _SIZES * pattern) / spread), axis=1
        )
        if logs.shape[1] > 1:
            usual = np.hypot(robust_spread(jumps), robust_spread(jumps[:-1, step]))
            evidence += _evidence_of_jump(jumps[-1, step], usual * idleness[0])
        if day >= len(logs) - 2:
            evidence += RETURN_EVIDENCE * _undoes(others, start, _SIZES[:, 0])
        best = evidence.argmax()
        size = _SIZES[best, 0]
        is_large = abs(size) >= MIN_SHIFT or _undoes(others, start, size)
        # Its own day must show a break. Otherwise a slight lasting bias could pass for a large one.
        if is_large and abs(size) * errors.persistence >= MIN_BIAS and seen[0] / size > 1 / 3:
            breaks.append(Break(evidence[best], start, size))
    return breaks


def _evidence_of_jump(jump: float, spread: float) -> Floats:
    """Return what a jump between two steps says of each size."""
    sizes = _SIZES[:, 0]
    wider = np.hypot(spread, 0.15 * sizes)
    if_sudden = _surprise(np.array(jump / spread)) - _surprise((jump - sizes) / wider)
    return np.asarray(np.log(1 - SUDDEN + SUDDEN * np.exp(if_sudden) * spread / wider))


def _surprise(errors: Floats) -> Floats:
    """Return minus the log of Student's density with four degrees of freedom, plus a constant."""
    return np.asarray(2.5 * np.log1p(errors**2 / 4))


def _mean(logs: Floats, weights: Floats) -> Floats:
    total = weights.sum(axis=-1)
    return np.asarray((logs * weights).sum(axis=-1) / np.where(total > 0, total, np.nan))
