"""These classes hold what the detector found in a model's readings, one morning after another."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from evolve.anomalies import history
from evolve.anomalies.detector import SAME_LEVEL, Level, Segment, power_of_ten
from evolve.data.series import bad_values
from evolve.data.series.events import Event, EventKind
from evolve.features.timeline import Timeline
from nets.arrays import Floats, Integers


class Adjustments(NamedTuple):
    """Adjustments are the results of a screening that a later training applies, by position."""

    set_aside: Sequence[int] = ()
    changes: Sequence[tuple[int, float]] = ()
    """Each level shift is a position, and the ratio of the load after it to the load before."""

    def events(self, raw: Timeline) -> list[Event]:
        """Return the adjustments as events in the timeline that was screened."""
        label, week = raw.schedule.step.label, max(raw.schedule.step.seasons, default=1)
        flags = np.isin(np.arange(len(raw)), self.set_aside) & np.isfinite(raw.measured)
        events = [Event(EventKind.SHIFT, label(raw.times[at]), "", by) for at, by in self.changes]
        for start, stop in zip(*bad_values.runs(flags), strict=True):
            usual = np.nanmedian(np.append(raw.load[max(0, start - week) : start], raw.load[start]))
            span = label(raw.times[start]), label(raw.times[stop - 1])
            events.append(Event(EventKind.BAD, *span, float(raw.load[start] / (usual or 1))))
        return events

    def with_hindsight(self, raw: Timeline, trust: Sequence[str]) -> list[Event]:
        """Return the events of a whole history whose latest part was screened day by day.

        A daily screening takes each step of a storm's recovery for a new level. So shifts are
        judged again with hindsight, but for a single one that is too recent for that.
        """
        daily = self.events(raw)
        if not history.can_be_judged(raw):
            return daily
        events = [event for event in daily if event.kind is EventKind.BAD]
        events += history.find_events(raw.adjusted_for(events), trust)
        days = history.LASTING_DAYS * raw.schedule.step.per_day
        recent = [change for change in self.changes if change[0] >= len(raw) - 2 * days]
        since = raw.schedule.step.label(raw.times[max(0, len(raw) - 2 * days)])[:10]
        is_known = any(e.kind is EventKind.SHIFT and e.first >= since for e in events)
        if len(recent) == 1 and recent[0][0] >= len(raw) - days and not is_known:
            (shift,) = Adjustments(changes=recent).events(raw)
            earlier = (e for e in events if e.kind is EventKind.BAD or e.last < shift.first[:10])
            return [*earlier, shift]
        return events


@dataclass(frozen=True, eq=False)
class Screened:
    """The result of a screening. Its loads are at the level of training."""

    timeline: Timeline
    """Forecasts are made from this timeline, in which `filled` marks the imputed loads."""
    expected: Floats
    learnable: Floats
    """These loads counted as normal when their day was learned from. The others are NaN."""
    level: Floats
    """The forecast from each origin is multiplied by the level at that position."""
    late: Integers
    """This counts the imputed loads just before each origin."""
    levels: list[Level]
    segments: list[Segment]
    open: Segment | None

    @property
    def set_aside(self) -> list[Segment]:
        return [s for s in filter(None, [*self.segments, self.open]) if s.kind is EventKind.BAD]

    def in_another_unit(self, end: int) -> Segment | None:
        """Return the readings before `end` as a shift, if the last of them are in another unit."""
        if self.levels and power_of_ten(self.levels[-1].factor):
            start, factor = self.levels[-1]
            return Segment(np.arange(start, end), EventKind.SHIFT, factor)
        segment, day = self.open, self.timeline.schedule.step.per_day
        lasts = segment and len(segment.rows) > day and power_of_ten(segment.factor)
        return segment if lasts else None

    def unfollowed_shift(self, end: int, usual_error: float) -> Segment | None:
        """Return the last readings before `end`, if they have left a forecast's level behind."""
        step = self.timeline.schedule.step
        if self.open and (len(self.open.rows) > 1 or not step.subdaily):
            return self.open
        rows = np.arange(max(0, end - step.per_day), end)
        loads, expected = self.timeline.load[rows], self.expected[rows]
        miss = np.nansum(loads - expected) / (np.nansum(np.abs(expected)) or np.inf)
        # A day's mean errs less than its hours do. Among many series, a false alarm must be rare.
        least = max(SAME_LEVEL, (3 if step.subdaily else 4) * usual_error)
        has_moved = self.level[end] and abs(miss) > least
        return Segment(rows, EventKind.UNDECIDED, 1 + miss) if has_moved else None

    def adjustments(self, since: int) -> Adjustments:
        aside = (segment.rows for segment in self.set_aside)
        levels = pairwise([Level(0, 1.0), *(level for level in self.levels if level.factor)])
        return Adjustments(
            [int(row) for rows in aside for row in rows if row >= since],
            [(b.start, abs(b.factor / a.factor)) for a, b in levels if b.start >= max(since, 1)],
        )
