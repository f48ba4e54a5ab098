"""Fresh readings, judged by what the model expected of them. This is the one rule.

A real load leaves its forecast by degrees, even in a heat wave, a holiday or a lockdown. So a
reading is far out if its error leaps away from the error before it, or if it is wild: several
times anything in training. From there a segment runs until the readings are back.

- A brief segment is set aside, and so is a wild reading.
- A longer one stands as it was read.
- One that lasts is a change of level. The readings from its start are divided by its factor, so
  that the networks see the load that they know, and their forecasts are multiplied by it.
"""

from copy import deepcopy
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from evolve.data.series.step import Step
from nets.arrays import Flags, Floats, Integers

WILD = 3
"""So many times the highest load of training, or that share of the lowest."""
NEAR_ZERO = 0.05
LASTING_DAYS, LASTING_STEPS = 2, 3
WILD_LASTING_DAYS = 4
UNSURE = 2
"""How much further a reading may be off where the expectation is a poor one."""
BACK = 0.5
"""A segment ends within this share of the leap that would start one."""
SAME_LEVEL = 0.15
LEAP_MARGIN, LEAST_LEAP = 2.5, 0.12
"""A leap is believed up to so many times a rare one of the held-out days, or at least this far."""


class Thresholds(NamedTuple):
    low: float
    high: float
    """Of the loads in training."""
    leap: float
    """The largest that is believed, as a share of the load's size."""

    def wild(self, loads: Floats) -> Flags:
        size = max(-self.low, self.high)
        lowest = self.low / WILD if self.low > NEAR_ZERO * size else self.low - size
        return (loads > WILD * size) | (loads < lowest)


class SegmentKind(Enum):
    BRIEF = auto()
    WILD = auto()
    REAL = auto()
    CHANGE = auto()


class Segment(NamedTuple):
    rows: Integers
    kind: SegmentKind
    factor: float
    """Its readings over what was expected."""


class Level(NamedTuple):
    start: int
    factor: float
    """The load from then on, over the one that the networks were trained on."""


class AnomalyDetector:
    """It goes through the readings once. `expected` and `slack` are filled in ahead of it.

    `false` readings are wild whatever their size. All but the readings is at the level of training.
    """

    def __init__(
        self,
        readings: Floats,
        trusted: Flags,
        false: Flags,
        step: Step,
        thresholds: Thresholds,
        levels: list[Level],
        start: int,
    ) -> None:
        self.readings, self.levels, self.settled = readings, levels, start
        self.expected, self.slack = np.full(len(readings), np.nan), np.full(len(readings), np.inf)
        self.accepted = np.full(len(readings), np.nan)
        self.is_typical = np.zeros(len(readings), bool)
        """Whether an accepted reading may be learned from."""
        self.segments: list[Segment] = []
        self.open: Segment | None = None
        """One that reaches the latest reading, so that its kind may yet change."""
        self._trusted, self._false, self._step, self._thresholds = trusted, false, step, thresholds
        self._errors = np.zeros(len(readings))
        self._last_error: float | None = None
        self._known = np.flatnonzero(np.isfinite(readings))
        self._after_gap = np.zeros(len(readings), bool)
        self._after_gap[self._known[1:]] = np.diff(self._known) > step.short_gap + 1
        self._brief = step.short_gap if step.subdaily else 1
        self._lasting = max(LASTING_DAYS * step.per_day, LASTING_STEPS)
        self._longest = WILD_LASTING_DAYS * step.per_day

    @property
    def level(self) -> float:
        return self.levels[-1].factor if self.levels else 1.0

    @property
    def unit(self) -> float:
        """The latest level that is not zero."""
        return next((each.factor for each in reversed(self.levels) if each.factor), 1.0)

    def until(self, end: int) -> None:
        self.open = None
        while len(rows := self._rows(end)):
            errors = self._error(rows)
            last = errors[0] if self._last_error is None else self._last_error
            before = np.append(last, errors[:-1])
            far = self._is_far(rows, before, 1.0) | self._steps(rows, before)
            sound = int(np.argmax(np.append(far, True)))
            self._settle(rows[:sound], np.ones(sound, bool))
            if sound < len(rows):
                self._follow(self._rows(end))
                if self.open:
                    return

    def first_doubt(self, end: int) -> int:
        """The first reading that is missing or may be far out. All before it would be accepted."""
        rows = np.arange(self.settled, end)
        self._errors[rows] = errors = self._error(rows)
        far = self._is_far(rows, np.append(errors[:1], errors[:-1]), BACK)
        self._errors[rows] = 0
        return self.settled + int(np.argmax(np.append(far | np.isnan(self.readings[rows]), True)))

    def accept(self, end: int) -> None:
        rows = np.arange(self.settled, end)
        self._settle(rows, np.ones(len(rows), bool))

    def supposing(self, rows: Integers, readings: Floats, end: int) -> "AnomalyDetector":
        """As it would stand with these further readings."""
        other = deepcopy(self)
        other.readings[rows] = readings
        other._known = np.union1d(self._known, rows)
        other.until(end)
        return other

    def as_read(self, segment: Segment) -> Floats:
        """NaN for those of its readings that are set aside."""
        loads = self.readings[segment.rows] / self.unit
        return np.where(
            self._is_wild(segment.rows) | (segment.kind is not SegmentKind.REAL), np.nan, loads
        )

    def _rows(self, end: int) -> Integers:
        first, stop = self._known.searchsorted([self.settled, end])
        return self._known[first : min(stop, first + self._longest)]

    def _steps(self, rows: Integers, error_before: Floats) -> Flags:
        """A smaller leap will do, if the readings then stay out for half a day and to the end."""
        found = self._is_far(rows, error_before, BACK)
        found[len(rows) - max(self._step.per_day // 2, self._brief + 1) + 1 :] = False
        for at in np.flatnonzero(found):
            found[at] = self._is_far(rows[at:], error_before[at], BACK).all()
        return found & (len(rows) > self._brief)

    def _follow(self, rows: Integers) -> None:
        """The segment that starts with the first of these rows."""
        share = UNSURE if self._is_wild(rows[:1])[0] else BACK
        is_back = ~self._is_far(rows[1:], np.array(self._last_error or 0.0), share)
        count = 1 + int(np.argmax(np.append(is_back, True)))
        for length in (min(self._brief + 1, self._step.per_day), self._lasting, self._longest):
            if count >= length and (level := self._new_level(rows[:length])) is not None:
                self._change(rows[:length], level)
                return
        rows, is_over = rows[:count], count < len(rows) or count == self._longest
        kind = SegmentKind.BRIEF if count <= self._brief else SegmentKind.REAL
        if self._is_wild(rows).mean() > 0.5:
            kind = SegmentKind.WILD
        segment = Segment(rows, kind, self._factor(rows))
        if not is_over:
            self.open = segment
            return
        kept = np.isfinite(self.as_read(segment))
        self._settle(rows, kept)
        if kind is not SegmentKind.REAL:
            self.segments.append(segment)
        elif not kept.all():
            self.segments.append(Segment(rows[~kept], SegmentKind.WILD, self._factor(rows[~kept])))

    def _new_level(self, rows: Integers) -> float | None:
        """None unless these readings, all far out, are enough to show one."""
        factor, is_wild = self._factor(rows), self._is_wild(rows).mean() > 0.5
        level = factor * self.unit
        if self.levels:  # a return to the level before needs less proof
            earlier = self.levels[-2].factor if len(self.levels) > 1 else 1.0
            if abs(level - earlier) < SAME_LEVEL * abs(earlier):
                return earlier
        if len(rows) < (self._longest if is_wild else self._lasting):
            return None
        loads, expected = self.readings[rows] / self.unit, self._best_guess(rows)
        misfits = [
            np.median(np.abs(loads - each * expected)) for each in (factor, bool(self.level))
        ]
        size = max(-self._thresholds.low, self._thresholds.high)
        explains = misfits[0] < misfits[1] / 2 and np.abs(expected).mean() > NEAR_ZERO * size
        return level if is_wild or explains else None

    def _change(self, rows: Integers, level: float) -> None:
        self.segments.append(Segment(rows, SegmentKind.CHANGE, self._factor(rows)))
        self.levels.append(Level(int(rows[0]), level))
        self._settle(rows, ~self._is_wild(rows))
        self.is_typical[rows], self._errors[rows] = False, 0

    def _settle(self, rows: Integers, kept: Flags) -> None:
        if not len(rows):
            return
        errors = self._error(rows)
        self._errors[rows] = np.where(self._is_wild(rows), 0, errors)
        # While a load is off, the networks go on with the one that it would have had.
        loads = self.readings[rows] / self.unit if self.level else self.expected[rows]
        self.accepted[rows[kept]], self.is_typical[rows[kept]] = loads[kept], bool(self.level)
        self.settled = int(rows[-1]) + 1
        if kept.any():
            self._last_error = float(errors[kept][-1])

    def _error(self, rows: Integers) -> Floats:
        """0 where nothing was expected."""
        errors = self.readings[rows] / self.unit - bool(self.level) * self.expected[rows]
        return np.where(np.isnan(errors), 0.0, errors)

    def _is_far(self, rows: Integers, error_before: Floats, share: float) -> Flags:
        """An error is no surprise near none, near the one before, or near its usual one."""
        season, errors = (*self._step.seasons, 1)[0], self._error(rows)
        earlier = np.maximum(rows[:, None] - season * np.arange(1, 4), 0)
        usual = np.sort(self._errors[earlier], axis=1)[:, 1]
        above = errors - np.maximum(np.maximum(error_before, usual), 0)
        below = np.minimum(np.minimum(error_before, usual), 0) - errors
        slack = share * self.slack[rows] * np.where(self._after_gap[rows], UNSURE, 1)
        leaps = (np.maximum(above, below) > slack) & ~self._trusted[rows]
        return np.asarray(leaps | self._is_wild(rows))

    def _is_wild(self, rows: Integers) -> Flags:
        loads, expected = self.readings[rows] / self.unit, self.expected[rows]
        foreseen = np.abs(loads - expected) < np.abs(expected) / 2
        wild = (self._thresholds.wild(loads) & ~foreseen) | self._false[rows]
        return np.asarray(wild & ~self._trusted[rows] & bool(self.level))

    def _factor(self, rows: Integers) -> float:
        wild = self._is_wild(rows)
        rows = rows[wild == (wild.mean() > 0.5)]
        expected = self._best_guess(rows)
        return float(self.readings[rows] @ expected / self.unit / (expected @ expected or 1))

    def _best_guess(self, rows: Integers) -> Floats:
        middle = (self._thresholds.low + self._thresholds.high) / 2
        return np.where(np.isnan(self.expected[rows]), middle, self.expected[rows])


def jump_threshold(errors: Floats) -> float | None:
    """From a model's held-out errors over the load's size, in the order of time."""
    before, after = errors[:-1], errors[1:]
    leaps = np.maximum(after - np.maximum(before, 0), np.minimum(before, 0) - after)
    leaps = np.maximum(leaps[np.isfinite(leaps)], 0)
    if not len(leaps):
        return None
    rare = max(np.quantile(leaps, 0.995), 5 * leaps.mean())
    return max(LEAST_LEAP, LEAP_MARGIN * float(rare))


def power_of_ten(factor: float) -> float | None:
    """The one that a factor is near, as when a unit or a decimal mark has changed."""
    if factor <= 0 or not (power := round(np.log10(factor))):
        return None
    is_near = abs(np.log10(factor) - power) < 0.12 * abs(power)
    return 10.0**power if is_near else None
