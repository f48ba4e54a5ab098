"""The loads as a model sees them each morning: judged, bridged, and at the level that it knows.

What it expects of a day rests on how it saw the days before, so this goes origin by origin. The
expectations are made for many days at once, and again whenever a morning brings a surprise.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from evolve.data.series import holes
from evolve.features.timeline import THROWN_OUT, Timeline, take, within
from evolve.forecast.engine import issue
from evolve.online import bridging, daily_forecasts
from evolve.online.day_by_day import Deployment
from evolve.online.detector import UNSURE, AnomalyDetector, Level, Segment, SegmentKind
from nets.arrays import Flags, Floats, Integers

FIRST_BATCH = 8
"""Days that are expected at once after a surprise. Each later batch is four times as long."""


class Start(NamedTuple):
    """Where screening begins, and what is known of it already."""

    position: int
    levels: Sequence[Level] = ()
    expected: Floats | None = None
    """From that position on, as far as it still holds."""


class Adjustments(NamedTuple):
    """What a later training should take from a screening, by position."""

    set_aside: Sequence[int] = ()
    changes: Sequence[tuple[int, float]] = ()
    """From where the load is so many times what it was."""

    def applied(self, read: Timeline) -> Timeline:
        """Without the bad readings, and all at the latest level."""
        factors = np.ones(len(read))
        factors[list(self.set_aside)] = np.nan
        for start, factor in self.changes:
            factors[:start] *= factor
        loads = {n: read.columns[n] * factors for n in ("load", *read.roles.named("load hours"))}
        return replace(read, columns=read.columns | loads)


@dataclass(frozen=True, eq=False)
class Screened:
    timeline: Timeline
    """To forecast from. Its `filled` loads are those that were bridged."""
    expected: Floats
    learnable: Floats
    """The loads that were beyond doubt when their day came to be learned from."""
    level: Floats
    late: Integers
    """At each origin: what its forecast is multiplied by, and how many last loads were bridged."""
    levels: list[Level]
    segments: list[Segment]
    open: Segment | None

    def adjustments(self, since: int) -> Adjustments:
        segments = filter(None, [*self.segments, self.open])
        aside = (s.rows for s in segments if s.kind in (SegmentKind.BRIEF, SegmentKind.WILD))
        levels = pairwise([Level(0, 1.0), *(level for level in self.levels if level.factor)])
        return Adjustments(
            [int(row) for rows in aside for row in rows if row >= since],
            [(b.start, abs(b.factor / a.factor)) for a, b in levels if b.start >= max(since, 1)],
        )

    def repeated(self, origins: Integers, period: int) -> Floats:
        """The naive forecast: the last `period` steps again."""
        past = self.timeline.before("load", origins, period)
        return past[:, self.timeline.schedule.leads % period] * self.level[origins, None]


def screened(model: Deployment, read: Timeline, start: Start, end: int) -> Screened:
    """With the readings before `end`. The inputs of `read` must have been bridged."""
    walk = _Walk(model, read, start, end)
    origins = daily_forecasts.daily_origins(read, walk.fixed, end - 1)
    for origin in walk.past_calm_days(origins).tolist():
        walk.arrive_at(origin)
        walk.expect_from(origin)
    judge = walk.arrive_at(end)
    walk.view.revisions.pop(end, None)
    seen = walk.view.with_other_past(filled=walk.bridged)
    found = (walk.expected, walk.learnable, walk.level, walk.late)
    return Screened(seen, *found, judge.levels, judge.segments, judge.open)


class _Walk:
    def __init__(self, model: Deployment, read: Timeline, start: Start, end: int) -> None:
        schedule, count = read.schedule, len(read)
        self._model, self._read, self._end, self._step = model, read, end, schedule.step
        self._hours = read.roles.named("load hours")
        self.fixed = self._start = max(start.position, 0)
        """The view is final before this."""
        trusted = within(read.times, model.trust)
        thrown_out = read.columns.get(THROWN_OUT, np.full(count, np.nan))
        # A day's peak is still its peak, though one of its hours was filled in.
        readings = read.load if self._hours else read.measured
        is_zero = thrown_out == 0  # they are judged too, since days of them are no fault
        self._judge = AnomalyDetector(
            np.where(is_zero | (trusted & np.isfinite(thrown_out)), thrown_out, readings),
            trusted,
            is_zero,
            self._step,
            model.thresholds,
            list(start.levels),
            self.fixed,
        )
        self._stuck = np.where((thrown_out != 0) & ~trusted, thrown_out, np.nan)
        own = {name: read.columns[name].copy() for name in ("load", *self._hours)}
        self.view = read.with_other_past(columns=read.columns | own, revisions={})
        self._ahead = self.view.with_other_past(schedule=schedule.one_cycle(), revisions={})
        self._is_holiday = _near_holidays(read)
        self.expected, self.learnable = np.full((2, count), np.nan)
        self.level, self.late = np.ones(count + 1), np.zeros(count + 1, int)
        self.bridged = read.filled.copy()
        self._expected_until = 0
        self._stored_until = self._start
        if start.expected is not None:
            self._stored_until += len(start.expected)
            self.expected[self._start : self._stored_until] = start.expected
        self._batch = count
        self._assume_readings(self.fixed)

    def past_calm_days(self, origins: Integers) -> Integers:
        """Those that are left after one stride over the stored days in which nothing happened."""
        judge, day, lead_in = self._judge, self._step.per_day, self._read.schedule.lead_in
        stored = origins[origins + lead_in + day <= self._stored_until]
        if not len(stored) or judge.level == 0:
            return origins
        self._tell_judge(stored)
        calm = stored[stored <= judge.first_doubt(int(stored[-1]))][:-1]
        if len(calm):
            rows = slice(self._start, int(calm[-1]))
            judge.accept(rows.stop)
            self.fixed, self.level[calm], self.bridged[rows] = rows.stop, abs(judge.level), False
            self.learnable[rows] = judge.accepted[rows]
        return origins[len(calm) :]

    def arrive_at(self, origin: int) -> AnomalyDetector:
        """AnomalyDetector the readings before it, and note how they look from there."""
        first, judge = self.fixed, self._judge
        self._assumed, level = (first, self.view.load[first:origin].copy()), judge.level
        judge.until(origin)
        if judge.level != level:
            self._assume_readings(origin)
        if len(kept := np.flatnonzero(np.isfinite(judge.accepted[first:origin]))):
            self.fixed = first + int(kept[-1]) + 1
        now = self._without_hindsight(origin)
        loads = now.accepted[first:origin].copy()
        if now.open:
            loads[now.open.rows - first] = now.as_read(now.open)
        self._show(loads, first)
        self._in_doubt = now is not judge or now.open is not None
        if self.fixed < origin:
            tails = {n: self.view.columns[n][self.fixed : origin] for n in ("load", *self._hours)}
            self.view.revisions[origin] = {name: tail.copy() for name, tail in tails.items()}
        self.level[origin] = abs(now.level)
        self.late[origin] = np.argmax(np.append(np.isfinite(loads[::-1]), True))
        day, schedule = self._step.per_day, self._read.schedule
        unlearned = origin - day - -daily_forecasts.delay(schedule) % day
        due = slice(max(self._start, unlearned), origin)
        self.learnable[due] = np.where(now.is_typical[due], now.accepted[due], np.nan)
        return now

    def expect_from(self, origin: int) -> None:
        """For the day that follows, from a past in which nothing doubtful stands."""
        judge, day, (first, assumed) = self._judge, self._step.per_day, self._assumed
        if self._in_doubt:
            self._show(judge.accepted[first:origin], first)
        if not np.array_equal(self.view.load[first:origin], assumed, equal_nan=True):
            self._expected_until, self._batch = 0, FIRST_BATCH
        rows = origin + self._read.schedule.lead_in + np.arange(day)
        rows = rows[rows < len(self._read)]
        has_model = judge.level != 0 and self._read.schedule.cycle == day
        if len(rows) and self._stored_until <= rows[-1]:
            if not has_model:  # it has nothing to say of a whole day, so last week must do
                week = max(self._step.seasons, default=1)
                self.expected[rows] = take(self.view.load, rows - week)
            elif origin >= self._expected_until:
                self._forecast_from(origin)
        self._tell_judge(np.array([origin]))

    def _tell_judge(self, origins: Integers) -> None:
        """What is expected of the days that follow these, and how far off they may be."""
        judge, day, schedule = self._judge, self._step.per_day, self._read.schedule
        rows = (origins[:, None] + schedule.lead_in + np.arange(day)).ravel()
        rows = rows[rows < len(self._read)]
        sizes = daily_forecasts.sizes(self._ahead, origins, self._model.learner).repeat(day)
        is_unsure = self._is_holiday[rows] | (judge.level == 0 or schedule.cycle != day)
        judge.expected[rows] = self.expected[rows]
        slack = self._model.thresholds.leap * sizes[: len(rows)]
        judge.slack[rows] = slack * np.where(is_unsure, UNSURE, 1)

    def _forecast_from(self, origin: int) -> None:
        day, schedule = self._step.per_day, self._ahead.schedule
        origins = np.arange(origin, self._end, day)[: self._batch]
        with np.errstate(over="ignore", invalid="ignore"):
            found = issue(self._model.members, self._ahead, origins).ravel()
        rows = self.expected[origin + schedule.lead_in :][: len(found)]
        rows[:] = np.where(np.abs(found) < 1e100, found, np.nan)[: len(rows)]
        self._expected_until, self._batch = int(origins[-1]) + 1, 4 * self._batch

    def _assume_readings(self, first: int) -> None:
        """Until they are judged, they are taken to be sound."""
        for name in ("load", *self._hours):
            self.view.columns[name][first:] = self._read.columns[name][first:] / self._judge.unit
        self._expected_until = 0

    def _without_hindsight(self, origin: int) -> AnomalyDetector:
        """A meter that has only just stuck cannot be known for it."""
        first = max(self.fixed, origin - holes.most_equal(self._step) - 1)
        rows = first + np.flatnonzero(np.isfinite(self._stuck[first:origin]))
        if not 0 < len(rows) <= holes.most_equal(self._step) or rows[-1] < origin - 1:
            return self._judge
        return self._judge.supposing(rows, self._stuck[rows], origin)

    def _show(self, loads: Floats, first: int) -> None:
        """Put these in the view from `first` on, and bridge their holes."""
        view, rows = self.view, slice(first, first + len(loads))
        view.load[rows], self.bridged[rows] = loads, np.isnan(loads)
        for start, stop in zip(*holes.runs(self.bridged[rows]), strict=True):
            gap = slice(first + start, first + stop)
            was_read = bool(np.isfinite(self._read.measured[gap]).any())
            bridging.bridge_loads(view, self._judge.expected, gap.start, gap.stop, was_read)
            if np.isnan(view.load[first + start]):  # --fill may have gone further
                filled = np.where(self._read.filled[gap], self._read.load[gap], np.nan)
                view.load[gap] = filled / self._judge.unit
        for name in self._hours:  # each keeps its share of the day's peak
            with np.errstate(divide="ignore", invalid="ignore"):
                shares = self._read.columns[name][rows] / self._read.load[rows]
                latest = take(view.columns[name], np.array([first - 1])) / view.load[first - 1]
            shares = np.append(latest, np.where(np.isnan(loads), np.nan, shares))
            known = np.maximum.accumulate(np.isfinite(shares) * np.arange(len(shares)))
            view.columns[name][rows] = np.nan_to_num(shares[known][1:], nan=1) * view.load[rows]


def _near_holidays(timeline: Timeline) -> Flags:
    day, steps = timeline.schedule.step.per_day, np.arange(len(timeline))
    flags = np.zeros(len(timeline), bool)
    for name in timeline.roles.named("holiday"):
        for shift in (0, day):
            flags |= take(timeline.columns[name], steps - shift) > 0
    return flags
