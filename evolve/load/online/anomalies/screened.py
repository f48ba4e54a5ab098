"""These classes hold what the detector found in a model's readings, one morning after another."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from evolve.data.series import bad_values
from evolve.data.series.events import Event, EventKind
from evolve.load.features.timeline import Timeline
from evolve.load.online.anomalies import history
from evolve.load.online.anomalies.detector import Segment, power_of_ten
from evolve.load.online.anomalies.levels import DAYS, Level, is_break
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

        Hindsight is the better judge of levels, so they are judged again if that is possible.
        """
        daily = self.events(raw)
        if not history.can_be_judged(raw):
            return daily
        events = [event for event in daily if event.kind is EventKind.BAD]
        return events + history.find_events(raw.adjusted_for(events), trust)


class Expected(NamedTuple):
    """This is what was expected at each step, on the morning of its day."""

    loads: Floats
    units: Floats
    """Each load is at the level of training, and was to be multiplied by its unit."""
    doubts: Floats
    """Each is the factor by which unknown or unseen weather widened the bounds."""


@dataclass(frozen=True, eq=False)
class Screened:
    """The result of a screening. Its loads are at the level of training."""

    timeline: Timeline
    """Forecasts are made from this timeline, in which `filled` marks the imputed loads."""
    expected: Expected
    learnable: Floats
    """These loads counted as normal when their day was learned from. The others are NaN."""
    level: Floats
    """The forecast from each origin is multiplied by the level at that position."""
    late: Integers
    """This counts the imputed loads just before each origin."""
    levels_at: dict[int, list[Level]]
    """This holds the levels as they were judged at each origin."""
    settled: list[Segment]
    """These readings were set aside for good."""
    open: Segment | None

    @property
    def levels(self) -> list[Level]:
        return self.levels_before(len(self.level))

    def levels_before(self, origin: int) -> list[Level]:
        known = self.levels_at
        return known[max((at for at in known if at < origin), default=min(known))]

    @property
    def set_aside(self) -> list[Segment]:
        return [s for s in filter(None, [*self.settled, self.open]) if s.kind is EventKind.BAD]

    def in_another_unit(self, end: int) -> Segment | None:
        """Return the readings before `end` as a shift, if the last of them are in another unit."""
        if self.levels and power_of_ten(self.levels[-1].factor):
            start, factor = self.levels[-1]
            return Segment(np.arange(start, end), EventKind.SHIFT, factor)
        segment, day = self.open, self.timeline.schedule.step.per_day
        lasts = segment and len(segment.rows) > day and power_of_ten(segment.factor)
        return segment if lasts else None

    @property
    def departure(self) -> Segment | None:
        """Return the last readings, if they have left the forecast's level behind."""
        is_lone = self.open and len(self.open.rows) == 1 and self.timeline.schedule.step.subdaily
        return None if is_lone else self.open

    def adjustments(self, since: int) -> Adjustments:
        """Return the readings that were set aside from `since` on, and the shifts that lasted."""
        aside = [int(row) for segment in self.set_aside for row in segment.rows if row >= since]
        weeks, end = DAYS * self.timeline.schedule.step.per_day, max(self.levels_at)
        levels = [Level(0, 1.0), *(level for level in self.levels if level.factor)]
        starts = [*(level.start for level in levels[2:]), end]
        changes, before = [], 1.0
        for (start, factor), stop in zip(levels[1:], starts, strict=False):
            if stop - start > weeks or not is_break(before, factor):
                if start >= max(since, 1) and factor != before:
                    changes.append((start, abs(factor / before)))
                before = factor
        return Adjustments(aside, changes)
