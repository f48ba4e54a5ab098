"""The anomaly detector compares readings with the loads that were expected.

A real load departs from its forecast gradually, even in a heat wave, a holiday or a lockdown. A
reading is therefore anomalous if its error jumps away from the previous error, or if it is extreme:
several times outside the range of training. It starts a segment, which runs until the readings
return to normal.

- A brief segment is set aside, and so is an extreme reading.
- A longer segment is a passing event. It is real, so forecasts take it as it was read.
- A lasting segment is a level shift. The readings from its start are divided by its factor, so that
  the networks see the level that they were trained on, and their forecasts are multiplied by it.
"""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from evolve.data.series.events import EventKind
from evolve.data.series.step import Step
from nets.arrays import Flags, Floats, Integers

EXTREME = 3
"""An extreme reading is this factor above the highest training load, or below the lowest."""
NEAR_ZERO = 0.05
"""A load under this share of the largest training load counts as nearly zero."""
LASTING_DAYS, LASTING_STEPS = 2, 3
"""A segment must last this many days and steps to be a level shift."""
EXTREME_LASTING_DAYS = 4
"""A segment of extreme readings must last this many days to be a level shift."""
UNCERTAIN_FACTOR = 2
"""The tolerance is multiplied by this where the expected load is unreliable, as on a holiday."""
RETURN_SHARE = 0.5
"""A segment ends when an error is back within this share of the tolerance."""
SAME_LEVEL = 0.15
"""A new level within this share of the previous one is a return to it."""
JUMP_MARGIN, MIN_JUMP = 2.5, 0.12
"""The jump threshold is JUMP_MARGIN times a rare held-out jump, and at least MIN_JUMP."""


class Thresholds(NamedTuple):
    """The thresholds decide which readings are anomalous."""

    low: float
    high: float
    """`low` and `high` are the lowest and highest loads in training."""
    jump: float
    """This is the largest normal jump between errors, as a share of the load's size."""

    def is_extreme(self, loads: Floats) -> Flags:
        size = max(-self.low, self.high)
        lowest = self.low / EXTREME if self.low > NEAR_ZERO * size else self.low - size
        return (loads > EXTREME * size) | (loads < lowest)


class Segment(NamedTuple):
    """A segment is a run of anomalous readings. It is an event, by position in a timeline."""

    rows: Integers
    kind: EventKind
    factor: float
    """The factor is the ratio of the segment's readings to their forecasts."""
    is_extreme: bool = False


class Level(NamedTuple):
    start: int
    factor: float
    """The factor is the ratio of the load from `start` on to the load in training."""


class AnomalyDetector:
    """The detector classifies the readings in one pass, in the order of time.

    The caller fills in `expected` and `tolerance` ahead of it. These and `accepted` are at the
    level of training, whereas `readings` are as they were read. Readings before `settled` are
    classified for good. A `trusted` reading is never anomalous, and an `invalid` one is extreme at
    any size.
    """

    def __init__(
        self,
        readings: Floats,
        trusted: Flags,
        invalid: Flags,
        step: Step,
        thresholds: Thresholds,
        levels: list[Level],
        start: int,
        lasting_days: int = LASTING_DAYS,
    ) -> None:
        self.readings, self.levels, self.settled = readings, levels, start
        self.expected, self.tolerance = (
            np.full(len(readings), np.nan),
            np.full(len(readings), np.inf),
        )
        self.accepted = np.full(len(readings), np.nan)
        self.is_typical = np.zeros(len(readings), bool)
        """These flags mark the accepted readings that may be learned from."""
        self.segments: list[Segment] = []
        self.open: Segment | None = None
        """The open segment reaches the latest reading, so its kind may still change."""
        self._trusted, self._invalid, self._step, self._thresholds = (
            trusted,
            invalid,
            step,
            thresholds,
        )
        self._errors = np.zeros(len(readings))
        self._last_error: float | None = None
        self._known = np.flatnonzero(np.isfinite(readings))
        self._after_gap = np.zeros(len(readings), bool)
        self._after_gap[self._known[1:]] = np.diff(self._known) > step.short_gap + 1
        self._brief = step.short_gap if step.subdaily else 1
        self._lasting = max(lasting_days * step.per_day, LASTING_STEPS)
        self._longest = max(lasting_days, EXTREME_LASTING_DAYS) * step.per_day

    @property
    def level(self) -> float:
        return self.levels[-1].factor if self.levels else 1.0

    @property
    def unit(self) -> float:
        """Readings are divided by this factor, which is the latest level other than zero."""
        return next((level.factor for level in reversed(self.levels) if level.factor), 1.0)

    def run_until(self, end: int) -> None:
        """Classify the readings before `end`, as far as the start of any open segment."""
        self.open = None
        while len(rows := self._rows(end)):
            errors = self._error(rows)
            last = errors[0] if self._last_error is None else self._last_error
            before = np.append(last, errors[:-1])
            anomalous = self._is_anomalous(rows, before, 1.0) | self._is_lasting_jump(rows, before)
            normal = int(np.argmax(np.append(anomalous, True)))
            self._settle(rows[:normal], np.ones(normal, bool))
            if normal < len(rows):
                self._classify_segment(self._rows(end))
                if self.open:
                    return

    def first_suspect(self, end: int) -> int:
        """Return the position of the first reading that is missing or may be anomalous."""
        rows = np.arange(self.settled, end)
        self._errors[rows] = errors = self._error(rows)
        anomalous = self._is_anomalous(rows, np.append(errors[:1], errors[:-1]), RETURN_SHARE)
        self._errors[rows] = 0
        return self.settled + int(
            np.argmax(np.append(anomalous | np.isnan(self.readings[rows]), True))
        )

    def accept(self, end: int) -> None:
        """Accept the readings before `end` without checking them."""
        rows = np.arange(self.settled, end)
        self._settle(rows, np.ones(len(rows), bool))

    def with_readings(self, rows: Integers, readings: Floats, end: int) -> "AnomalyDetector":
        """Return a copy that has also been given these readings, and has run up to `end`."""
        other = deepcopy(self)
        other.readings[rows] = readings
        other._known = np.union1d(self._known, rows)
        other.run_until(end)
        return other

    def usable_loads(self, segment: Segment) -> Floats:
        """Return a segment's loads at the level of training, with NaN for those set aside."""
        loads = self.readings[segment.rows] / self.unit
        return np.where(
            self._is_extreme(segment.rows) | (segment.kind is EventKind.BAD), np.nan, loads
        )

    def _rows(self, end: int) -> Integers:
        first, stop = self._known.searchsorted([self.settled, end])
        return self._known[first : min(stop, first + self._longest)]

    def _is_lasting_jump(self, rows: Integers, error_before: Floats) -> Flags:
        """Flag smaller jumps that persist for at least half a day, and to the last row."""
        flags = self._is_anomalous(rows, error_before, RETURN_SHARE)
        flags[len(rows) - max(self._step.per_day // 2, self._brief + 1) + 1 :] = False
        for index in np.flatnonzero(flags):
            flags[index] = self._is_anomalous(rows[index:], error_before[index], RETURN_SHARE).all()
        return flags & (len(rows) > self._brief)

    def _classify_segment(self, rows: Integers) -> None:
        """Find the end of the segment that starts at the first of these rows, and classify it."""
        share = UNCERTAIN_FACTOR if self._is_extreme(rows[:1])[0] else RETURN_SHARE
        is_back = ~self._is_anomalous(rows[1:], np.array(self._last_error or 0.0), share)
        count = 1 + int(np.argmax(np.append(is_back, True)))
        for length in (min(self._brief + 1, self._step.per_day), self._lasting, self._longest):
            if count >= length and (level := self._new_level(rows[:length])) is not None:
                self._shift_level(rows[:length], level)
                return
        rows, is_over = rows[:count], count < len(rows) or count == self._longest
        is_extreme = bool(self._is_extreme(rows).mean() > 0.5)
        kind = EventKind.BAD if is_extreme or count <= self._brief else EventKind.UNDECIDED
        segment = Segment(rows, kind, self._factor(rows), is_extreme)
        if not is_over:
            self.open = segment
            return
        kept = np.isfinite(self.usable_loads(segment))
        self._settle(rows, kept)
        if kind is EventKind.BAD:
            self.segments.append(segment)
            return
        self.segments.append(segment._replace(kind=EventKind.PASSING))
        if not kept.all():
            self.segments.append(
                Segment(rows[~kept], EventKind.BAD, self._factor(rows[~kept]), True)
            )

    def _new_level(self, rows: Integers) -> float | None:
        """Return the level that these anomalous readings show, or None if they show none."""
        factor, mostly_extreme = self._factor(rows), self._is_extreme(rows).mean() > 0.5
        level = factor * self.unit
        if self.levels:  # a return to the level before needs less proof
            earlier = self.levels[-2].factor if len(self.levels) > 1 else 1.0
            if abs(level - earlier) < SAME_LEVEL * abs(earlier):
                return earlier
        if len(rows) < (self._longest if mostly_extreme else self._lasting):
            return None
        loads, expected = self.readings[rows] / self.unit, self._expected_or_middle(rows)
        misfits = [
            np.median(np.abs(loads - scale * expected)) for scale in (factor, bool(self.level))
        ]
        size = max(-self._thresholds.low, self._thresholds.high)
        explains = misfits[0] < misfits[1] / 2 and np.abs(expected).mean() > NEAR_ZERO * size
        return level if mostly_extreme or explains else None

    def _shift_level(self, rows: Integers, level: float) -> None:
        self.segments.append(Segment(rows, EventKind.SHIFT, self._factor(rows)))
        self.levels.append(Level(int(rows[0]), level))
        self._settle(rows, ~self._is_extreme(rows))
        self.is_typical[rows], self._errors[rows] = False, 0

    def _settle(self, rows: Integers, kept: Flags) -> None:
        if not len(rows):
            return
        errors = self._error(rows)
        self._errors[rows] = np.where(self._is_extreme(rows), 0, errors)
        # While the load is switched off, the networks are fed the expected load instead.
        loads = self.readings[rows] / self.unit if self.level else self.expected[rows]
        self.accepted[rows[kept]], self.is_typical[rows[kept]] = loads[kept], bool(self.level)
        self.settled = int(rows[-1]) + 1
        if kept.any():
            self._last_error = float(errors[kept][-1])

    def _error(self, rows: Integers) -> Floats:
        """Return the errors at the level of training, with 0 where no load was expected."""
        errors = self.readings[rows] / self.unit - bool(self.level) * self.expected[rows]
        return np.where(np.isnan(errors), 0.0, errors)

    def _is_anomalous(self, rows: Integers, error_before: Floats, share: float) -> Flags:
        """Flag the readings that are extreme, or whose error jumps by `share` of the tolerance.

        A jump is measured from the range that spans zero, the previous error, and the median error
        at the same point of the last three seasonal periods.
        """
        season, errors = (*self._step.seasons, 1)[0], self._error(rows)
        earlier = np.maximum(rows[:, None] - season * np.arange(1, 4), 0)
        usual = np.sort(self._errors[earlier], axis=1)[:, 1]
        above = errors - np.maximum(np.maximum(error_before, usual), 0)
        below = np.minimum(np.minimum(error_before, usual), 0) - errors
        tolerance = (
            share * self.tolerance[rows] * np.where(self._after_gap[rows], UNCERTAIN_FACTOR, 1)
        )
        jumps = (np.maximum(above, below) > tolerance) & ~self._trusted[rows]
        return np.asarray(jumps | self._is_extreme(rows))

    def _is_extreme(self, rows: Integers) -> Flags:
        loads, expected = self.readings[rows] / self.unit, self.expected[rows]
        foreseen = np.abs(loads - expected) < np.abs(expected) / 2
        is_extreme = (self._thresholds.is_extreme(loads) & ~foreseen) | self._invalid[rows]
        return np.asarray(is_extreme & ~self._trusted[rows] & bool(self.level))

    def _factor(self, rows: Integers) -> float:
        is_extreme = self._is_extreme(rows)
        rows = rows[is_extreme == (is_extreme.mean() > 0.5)]
        expected = self._expected_or_middle(rows)
        return float(self.readings[rows] @ expected / self.unit / (expected @ expected or 1))

    def _expected_or_middle(self, rows: Integers) -> Floats:
        middle = (self._thresholds.low + self._thresholds.high) / 2
        return np.where(np.isnan(self.expected[rows]), middle, self.expected[rows])


def jump_threshold(errors: Floats) -> float | None:
    """Return `Thresholds.jump` from held-out errors, relative to the load's size and in order."""
    before, after = errors[:-1], errors[1:]
    jumps = np.maximum(after - np.maximum(before, 0), np.minimum(before, 0) - after)
    jumps = np.maximum(jumps[np.isfinite(jumps)], 0)
    if not len(jumps):
        return None
    rare = max(np.quantile(jumps, 0.995), 5 * jumps.mean())
    return max(MIN_JUMP, JUMP_MARGIN * float(rare))


def power_of_ten(factor: float) -> float | None:
    """Return the power of ten, other than 1, that a factor is near, as after a change of unit."""
    if factor <= 0 or not (power := round(np.log10(factor))):
        return None
    is_near = abs(np.log10(factor) - power) < 0.12 * abs(power)
    return 10.0**power if is_near else None
