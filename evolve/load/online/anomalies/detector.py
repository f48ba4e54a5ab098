"""The anomaly detector compares single readings with the loads that were expected.

A real load departs from its forecast gradually, even in a heat wave, a holiday or a lockdown. A
reading is therefore anomalous if its error jumps away from the previous error, or if it is extreme:
several times outside the range of training. It starts a segment, which runs until the readings
return to normal.

- A brief segment is set aside, and so is an extreme reading.
- A longer segment is real, and is accepted. Whether it is a new level is for `levels` to say.
- Extreme readings that last for days are a new level at once: another unit or sign, or zero.
"""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from evolve.data.series.events import EventKind
from evolve.data.series.step import Step
from evolve.load.online.anomalies.levels import DAYS, EXTREME, Level, factors
from nets.arrays import Flags, Floats, Integers

NEAR_ZERO = 0.05
"""A load under this share of the largest training load counts as nearly zero."""
EXTREME_LASTING_DAYS = 4
UNCERTAIN_FACTOR = 2
"""The tolerance is multiplied by this where the expected load is unreliable, as on a holiday."""
RETURN_SHARE = 0.5
"""A segment ends when an error is back within this share of the tolerance."""
JUMP_MARGIN, MIN_JUMP = 2.5, 0.12
"""The jump threshold is JUMP_MARGIN times a rare held-out jump, and at least MIN_JUMP."""


class Thresholds(NamedTuple):
    """The thresholds decide which readings are anomalous."""

    low: float
    high: float
    """`low` and `high` are the lowest and highest loads in training."""
    jump: float
    """This is the largest normal jump between errors, as a share of the load's size."""

    @property
    def size(self) -> float:
        return max(-self.low, self.high)

    def is_extreme(self, loads: Floats) -> Flags:
        lowest = self.low / EXTREME if self.low > NEAR_ZERO * self.size else self.low - self.size
        return (loads > EXTREME * self.size) | (loads < lowest)


class Segment(NamedTuple):
    """A segment is a run of anomalous readings. It is an event, by position in a timeline."""

    rows: Integers
    kind: EventKind
    factor: float
    """The factor is the ratio of the segment's readings to their forecasts."""
    is_extreme: bool = False


class AnomalyDetector:
    """The detector classifies the readings in one pass, in the order of time.

    The caller fills in `expected` and `tolerance` ahead of it. They are at the level of training,
    and are compared with `readings / units`. Readings before `settled` are classified for good. A
    `trusted` reading is never anomalous, and an `invalid` one is extreme at any size.
    """

    def __init__(
        self,
        readings: Floats,
        trusted: Flags,
        invalid: Flags,
        step: Step,
        thresholds: Thresholds,
        start: int = 0,
    ) -> None:
        count = len(readings)
        self.readings, self.trusted, self.settled = readings, trusted, start
        self.expected, self.tolerance = np.full(count, np.nan), np.full(count, np.inf)
        self.is_accepted = np.zeros(count, bool)
        self.set_aside: list[Segment] = []
        self.open: Segment | None = None
        """The open segment reaches the latest reading, so its kind may still change."""
        self.units = np.ones(count)
        self.set_levels([], 0)
        self._invalid, self._step, self._thresholds = invalid, step, thresholds
        self._errors, self._last_error = np.zeros(count), np.nan
        self._known = np.flatnonzero(np.isfinite(readings))
        self._after_gap = np.zeros(count, bool)
        self._after_gap[self._known[1:]] = np.diff(self._known) > step.short_gap + 1
        self._brief = step.short_gap if step.subdaily else 1
        self._longest = EXTREME_LASTING_DAYS * step.per_day

    def set_levels(self, levels: list[Level], since: int) -> None:
        """Take these levels, and compare the readings from `since` on at them."""
        count = len(self.readings)
        self.levels, self.is_off = levels, factors(levels, count + 1) == 0
        self.divisors = factors([level for level in levels if level.factor], count + 1)
        """Each divisor is the latest level other than zero."""
        self.units[since:] = self.divisors[since:count]

    def run_until(self, end: int) -> None:
        """Classify the readings before `end`, as far as the start of any that may yet be bad."""
        self.open = None
        while len(rows := self._rows(end)):
            errors = self._error(rows)
            last = errors[0] if np.isnan(self._last_error) else self._last_error
            anomalous = self._is_anomalous(rows, np.append(last, errors[:-1]), 1.0)
            normal = int(np.argmax(np.append(anomalous, True)))
            self._settle(rows[:normal])
            if normal < len(rows):
                self._classify_segment(end)
                if self.open:
                    return

    def first_suspect(self, end: int) -> int:
        """Return the position of the first reading that is missing or may be anomalous."""
        rows = np.arange(self.settled, end)
        self._errors[rows] = errors = self._error(rows)
        anomalous = self._is_anomalous(rows, np.append(errors[:1], errors[:-1]), 1.0)
        self._errors[rows] = 0
        is_suspect = anomalous | np.isnan(self.readings[rows]) | self.is_off[rows]
        return self.settled + int(np.argmax(np.append(is_suspect, True)))

    def accept(self, end: int) -> None:
        """Accept the readings before `end` without checking them."""
        self._settle(np.arange(self.settled, end))

    def with_readings(self, rows: Integers, readings: Floats, end: int) -> "AnomalyDetector":
        """Return a copy that has also been given these readings, and has run up to `end`."""
        other = deepcopy(self)
        other.readings[rows] = readings
        other._known, other.settled = np.union1d(self._known, rows), min(self.settled, rows[0])
        other.run_until(end)
        return other

    def loads(self, rows: slice) -> Floats:
        """Return the accepted readings at the level of training, and NaN for the others.

        While the load is switched off, the networks are fed the expected load instead.
        """
        loads = self.readings[rows] / self.divisors[rows]
        loads = np.where(self.is_off[rows], self.expected[rows], loads)
        return np.where(self.is_accepted[rows], loads, np.nan)

    def _rows(self, end: int) -> Integers:
        first, stop = self._known.searchsorted([self.settled, end])
        return self._known[first : min(stop, first + self._longest)]

    def _classify_segment(self, end: int) -> None:
        """Find the end of the segment that starts at the first unsettled row, and classify it."""
        rows = self._rows(end)
        share = UNCERTAIN_FACTOR if self._is_extreme(rows[:1])[0] else RETURN_SHARE
        is_back = ~self._is_anomalous(rows[1:], np.nan_to_num([self._last_error]), share)
        count = 1 + int(np.argmax(np.append(is_back, True)))
        rows, is_over = rows[:count], count < len(rows) or count == self._longest
        extreme = self._is_extreme(rows)
        is_extreme = bool(extreme.mean() > 0.5)
        segment = Segment(rows, EventKind.BAD, self._factor(rows), is_extreme)
        if is_extreme and (level := self._new_level(segment)):
            earlier = [each for each in self.levels if each.start < level.start]
            self.set_levels([*earlier, level], level.start)
            self._settle(rows, ~self._is_extreme(rows))
        elif not is_extreme and (count > self._brief or self._is_a_return(segment)):
            self._settle(rows, ~extreme)
            if extreme.any():
                bad = rows[extreme]
                self.set_aside.append(Segment(bad, EventKind.BAD, self._factor(bad), True))
            if not is_over:
                self.open = segment._replace(kind=EventKind.UNDECIDED)
        elif is_over:
            self._settle(rows, np.zeros(count, bool))
            self.set_aside.append(segment)
        else:
            self.open = segment

    def _is_a_return(self, segment: Segment) -> bool:
        """Return whether a day's reading is nearer to the level before a recent break."""
        start = segment.rows[0]
        *_, before, latest = [Level(-start, 1)] * 2 + [n for n in self.levels if n.start <= start]
        if self._step.subdaily or start - latest.start > 2 * DAYS or not latest.factor:
            return False
        undone = before.factor / latest.factor
        return abs(segment.factor - undone) < abs(undone - 1) / 2

    def _new_level(self, segment: Segment) -> Level | None:
        """Return the level that extreme readings show, once they have lasted."""
        rows, start = segment.rows, int(segment.rows[0])
        before = [1.0, *(level.factor for level in self.levels if level.start <= start)][-2:-1]
        # A return to the level before needs less proof.
        for factor in before if len(rows) > self._brief else ():
            if factor and not self._thresholds.is_extreme(self.readings[rows] / factor).any():
                return Level(start, factor)
        is_lasting = len(rows) == self._longest
        return Level(start, segment.factor * float(self.units[start])) if is_lasting else None

    def _settle(self, rows: Integers, kept: Flags | slice = slice(None)) -> None:
        if not len(rows):
            return
        errors = self._error(rows)
        self._errors[rows] = np.where(self._is_extreme(rows), 0, errors)
        self.is_accepted[rows[kept]], self.settled = True, int(rows[-1]) + 1
        if len(errors[kept]):
            self._last_error = float(errors[kept][-1])

    def _error(self, rows: Integers) -> Floats:
        """Return the errors at the level of training, with 0 where no load was expected."""
        errors = self.readings[rows] / self.units[rows] - ~self.is_off[rows] * self.expected[rows]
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
        jumps = (np.maximum(above, below) > tolerance) & ~self.trusted[rows]
        return np.asarray(jumps | self._is_extreme(rows))

    def _is_extreme(self, rows: Integers) -> Flags:
        loads, expected = self.readings[rows] / self.units[rows], self.expected[rows]
        foreseen = np.abs(loads - expected) < np.abs(expected) / 2
        is_extreme = (self._thresholds.is_extreme(loads) & ~foreseen) | self._invalid[rows]
        is_on = np.abs(loads) > NEAR_ZERO * self._thresholds.size
        return np.asarray(np.where(self.is_off[rows], is_on, is_extreme & ~self.trusted[rows]))

    def _factor(self, rows: Integers) -> float:
        is_extreme = self._is_extreme(rows)
        rows = rows[is_extreme == (is_extreme.mean() > 0.5)]
        middle = (self._thresholds.low + self._thresholds.high) / 2
        expected = np.nan_to_num(self.expected[rows], nan=middle)
        return float(self.readings[rows] / self.units[rows] @ expected / (expected @ expected or 1))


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
