"""Screening prepares the loads that a model forecasts from at each origin.

It sets anomalies aside, imputes gaps, and scales the loads to the level of training. The loads
expected on a day depend on how the days before were screened, so it goes origin by origin. For
speed, the expected loads are forecast many days at once, and again whenever screening alters a
load.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from evolve.data.series import bad_values
from evolve.data.series.events import EventKind
from evolve.load.features.timeline import THROWN_OUT, Timeline, take, within
from evolve.load.forecast.engine import Member, Trace, issue
from evolve.load.online import daily_forecasts, imputation
from evolve.load.online.anomalies import guard, levels
from evolve.load.online.anomalies.detector import (
    NEAR_ZERO,
    UNCERTAIN_FACTOR,
    AnomalyDetector,
    Segment,
)
from evolve.load.online.anomalies.levels import Level
from evolve.load.online.anomalies.screened import Expected, Screened
from evolve.load.online.learning import Deployment
from nets.arrays import Flags, Floats, Integers

FIRST_BATCH = 8
"""After a load is altered, this many days are forecast at once. Each later batch is 4x longer."""


class Start(NamedTuple):
    """A start says where screening begins, and what an earlier screening has found."""

    position: int
    levels_from: int
    """The levels are judged from this origin on. Until then they are the given `levels`."""
    levels: Sequence[Level] = ()
    expected: Expected | None = None
    """This is what was expected from `position` on, as far as it is still valid."""


def screen(model: Deployment, raw: Timeline, start: Start, end: int) -> Screened:
    """Screen the readings before `end`. The inputs of `raw` must already be imputed."""
    screener = _Screener(model, raw, start, end)
    origins = daily_forecasts.daily_origins(raw, screener.final_until, end - 1)
    for origin in screener.skip_normal_days(origins).tolist():
        screener.advance_to(origin)
        screener.expect_from(origin)
    detector = screener.advance_to(end)
    screener.view.revisions.pop(end, None)
    return Screened(
        screener.view.copy_for_forecasting(filled=screener.imputed),
        Expected(screener.expected, detector.units, screener.doubts),
        screener.learnable,
        screener.level,
        screener.late,
        screener.levels_at,
        detector.set_aside,
        detector.open or screener.undecided,
    )


def persistence(members: Sequence[Member], history: Timeline) -> float:
    """Return the share of a change of level that the networks still miss four days after it."""
    day, names = history.schedule.step.per_day, ("load", *history.roles.named("load hours"))
    origins = daily_forecasts.daily_origins(history, 4 * day, len(history) - 2 * day)[::-3][:28]
    if not len(origins):
        return 1.0
    raised = {
        origin: {name: 1.1 * history.columns[name][origin - 4 * day : origin] for name in names}
        for origin in origins.tolist()
    }
    ahead = history.schedule.one_cycle()
    with np.errstate(over="ignore", invalid="ignore"):
        before, after = (
            issue(members, history.copy_for_forecasting(schedule=ahead, revisions=each), origins)
            for each in ({}, raised)
        )
    followed = np.nansum(before * (after - before)) / (0.1 * np.nansum(before**2) or np.inf)
    return float(np.clip(1 - followed, 0.01, 1))


class _Screener:
    """The screener steps through the origins. Its `view` holds the loads that the model sees."""

    def __init__(self, model: Deployment, raw: Timeline, start: Start, end: int) -> None:
        schedule, count = raw.schedule, len(raw)
        self._model, self._raw, self._end, self._step = model, raw, end, schedule.step
        self._names = ("load", *raw.roles.named("load hours"))
        self.final_until = self._start = max(start.position, 0)
        """The view is final before this position."""
        trusted = within(raw.times, model.trust)
        thrown_out = raw.columns.get(THROWN_OUT, np.full(count, np.nan))
        # A day's peak is still its peak, though one of its hours was filled in.
        readings = raw.load if self._names[1:] else raw.measured
        is_zero = thrown_out == 0  # the detector sees these, since days of them are a shutdown
        self._detector = AnomalyDetector(
            np.where(is_zero | (trusted & np.isfinite(thrown_out)), thrown_out, readings),
            trusted,
            is_zero,
            self._step,
            model.thresholds,
            self.final_until,
        )
        self._detector.set_levels(list(start.levels), 0)
        self._suspects = np.where((thrown_out != 0) & ~trusted, thrown_out, np.nan)
        copies = {name: raw.columns[name].copy() for name in self._names}
        self.view = raw.copy_for_forecasting(columns=raw.columns | copies, revisions={})
        self._ahead = self.view.copy_for_forecasting(schedule=schedule.one_cycle(), revisions={})
        self._is_holiday = _near_holidays(raw)
        self.expected, self.learnable = np.full((2, count), np.nan)
        self.doubts, self.late = np.ones(count), np.zeros(count + 1, int)
        self.level = np.abs(levels.factors(start.levels, count + 1))
        self.levels_at = {start.levels_from - self._step.per_day: list(start.levels)}
        self.undecided: Segment | None = None
        self.imputed = raw.filled.copy()
        self._levels_from, self._judged_until = start.levels_from, -1
        self._expected_until, self._stored_until = 0, self._start
        if start.expected is not None:
            self._stored_until += len(start.expected.loads)
            rows = slice(self._start, self._stored_until)
            self.expected[rows], self._detector.units[rows], self.doubts[rows] = start.expected
        self._batch = count
        self._assume_readings(0)

    def skip_normal_days(self, origins: Integers) -> Integers:
        """Accept at once the stored days that have no anomaly, and return the remaining origins."""
        detector, day, lead_in = self._detector, self._step.per_day, self._raw.schedule.lead_in
        stored = origins[origins + lead_in + day <= min(self._stored_until, self._levels_from)]
        if not len(stored):
            return origins
        self._set_expectations(stored)
        normal = stored[stored <= detector.first_suspect(int(stored[-1]))][:-1]
        if len(normal):
            rows = slice(self._start, int(normal[-1]))
            detector.accept(rows.stop)
            self.final_until, self.imputed[rows] = rows.stop, False
            self.learnable[rows] = detector.readings[rows] / detector.units[rows]
        return origins[len(normal) :]

    def advance_to(self, origin: int) -> AnomalyDetector:
        """Classify the readings before `origin`, and record how they look from there."""
        first, detector = self.final_until, self._detector
        self._assumed, before = (first, self.view.load[first:origin].copy()), detector.levels
        detector.run_until(origin)
        is_sudden = origin >= self._levels_from and self._judge_levels(origin)
        if changed := set(before) ^ set(detector.levels):
            first = max(self._start, min(first, min(changed).start))
            self._keep_as_they_stood(first, origin)
            self._assume_readings(origin)
            self._stored_until = min(self._stored_until, origin)
        current = self._without_hindsight(origin)
        loads = self._write_loads(current, slice(first, origin))
        is_final = detector.is_accepted[first:origin].copy()
        if current is not detector:  # what follows a suspect reading is not final either
            is_final[-bad_values.SPIKE_REACH :] = False
        self.final_until = first + len(np.trim_zeros(is_final, "b"))
        self._is_provisional = current is not detector
        if self.final_until < origin:
            tail = slice(self.final_until, origin)
            self.view.revisions[origin] = {
                n: self.view.columns[n][tail].copy() for n in self._names
            }
        self.level[origin] = abs(current.divisors[origin]) * ~current.is_off[origin]
        self.levels_at[origin] = current.levels
        self.late[origin] = np.argmax(np.append(np.isfinite(loads[::-1]), True))
        day, schedule = self._step.per_day, self._raw.schedule
        unlearned = origin - day - -daily_forecasts.delay(schedule) % day
        due = slice(max(self._start, unlearned), origin)
        is_typical = current.is_accepted[due] & ~current.is_off[due] & (not is_sudden)
        self.learnable[due] = np.where(
            is_typical, current.readings[due] / current.units[due], np.nan
        )
        return current

    def _judge_levels(self, origin: int) -> bool:
        """Revise the levels if another day is over. Return whether a break seems to have begun."""
        detector, day, model = self._detector, self._step.per_day, self._model
        lead_in = self._raw.schedule.lead_in
        stop = origin - daily_forecasts.steps_into_day(self._raw, origin - lead_in)
        if stop <= self._judged_until or np.isinf(model.thresholds.jump):
            return False
        self._judged_until, before = stop, detector.levels
        revised, young = levels.revise(before, self._recent_errors(stop - 2 * levels.DAYS * day))
        if revised != before:
            detector.set_levels(revised, origin + lead_in)
        self.undecided = young and Segment(
            np.arange(young.start, stop), EventKind.UNDECIDED, float(np.exp(young.size))
        )
        return bool(young) or len(revised) > len(before)

    def _recent_errors(self, start: int) -> levels.RecentErrors:
        detector, model = self._detector, self._model
        rows = start + np.arange(2 * levels.DAYS * self._step.per_day).reshape(2 * levels.DAYS, -1)
        at = np.maximum(rows, 0)
        expected, units = detector.expected[at], detector.units[at]
        is_known = detector.is_accepted[at] & ~detector.trusted[at] & ~detector.is_off[at]
        is_known &= (rows >= 0) & (np.abs(expected) > NEAR_ZERO * model.thresholds.size)
        # The errors are told apart from the level at which the window starts, unless a change of
        # unit has come since. That leaves the earlier ones out.
        unit = detector.divisors[at[0, 0] - (start > 0)]
        for old, new in zip([Level(0, 1), *detector.levels], detector.levels, strict=False):
            if new.start >= start and not levels.is_break(old.factor, new.factor):
                is_known &= rows >= new.start
                unit = new.factor or unit
        # A short forecast is judged against last week, and so is slow to follow.
        missed = model.persistence if self._raw.schedule.cycle == self._step.per_day else 1.0
        ratios = np.where(is_known, detector.readings[at] / units, 1) / np.where(
            is_known, expected, 1
        )
        logs = np.log(np.maximum(ratios, NEAR_ZERO)) + missed * np.log(np.abs(units / unit))
        doubts = (self.doubts[at] * np.where(self._is_holiday[at], UNCERTAIN_FACTOR, 1)).max(axis=1)
        weights = np.where(is_known, np.abs(expected), 0)
        origins = rows[:, 0] - self._raw.schedule.lead_in
        seen_until = origins - self.late[np.maximum(origins, 0)]
        usual = float(np.nan_to_num(model.usual_error)) / 100
        return levels.RecentErrors(start, logs, weights, doubts, seen_until, usual, missed)

    def _keep_as_they_stood(self, first: int, origin: int) -> None:
        """Let the origins before this one keep the loads that they had from `first` on."""
        view = self.view
        for earlier in daily_forecasts.daily_origins(self._raw, first + 1, origin - 1).tolist():
            back = max(earlier - first, len(view.revisions.get(earlier, {}).get("load", ())))
            view.revisions[earlier] = {
                name: view.values_before(name, np.array([earlier]), back)[0] for name in self._names
            }

    def expect_from(self, origin: int) -> None:
        """Set the expected loads for the day after `origin`, using only accepted readings."""
        detector, day, (first, assumed) = self._detector, self._step.per_day, self._assumed
        if self._is_provisional:
            self._write_loads(detector, slice(first, origin))
        if not np.array_equal(self.view.load[first:origin], assumed, equal_nan=True):
            self._expected_until, self._batch = 0, FIRST_BATCH
        rows = origin + self._raw.schedule.lead_in + np.arange(day)
        rows = rows[rows < len(self._raw)]
        has_model = not detector.is_off[origin] and self._raw.schedule.cycle == day
        if len(rows) and self._stored_until <= rows[-1]:
            if not has_model:  # the networks cannot give a whole day, so repeat last week
                week = max(self._step.seasons, default=1)
                self.expected[rows] = take(self.view.load, rows - week)
            elif origin >= self._expected_until:
                self._forecast_from(origin)
        self._set_expectations(np.array([origin]))

    def _set_expectations(self, origins: Integers) -> None:
        """Give the detector the expected loads and tolerances for the days after these origins."""
        detector, day, schedule = self._detector, self._step.per_day, self._raw.schedule
        rows = (origins[:, None] + schedule.lead_in + np.arange(day)).ravel()
        rows = rows[rows < len(self._raw)]
        sizes = daily_forecasts.sizes(self._ahead, origins, self._model.learner).repeat(day)
        is_unsure = self._is_holiday[rows] | detector.is_off[rows] | (schedule.cycle != day)
        detector.expected[rows] = self.expected[rows]
        tolerance = self._model.thresholds.jump * sizes[: len(rows)]
        tolerance *= np.where(is_unsure, UNCERTAIN_FACTOR, 1)
        # A forecast that extrapolates can be blamed for any miss, short of half the load.
        beyond_blame = (self.doubts[rows] > 1) * np.abs(self.expected[rows]) / 2
        detector.tolerance[rows] = np.fmax(tolerance, beyond_blame)

    def _forecast_from(self, origin: int) -> None:
        day, schedule = self._step.per_day, self._ahead.schedule
        origins, trace = np.arange(origin, self._end, day)[: self._batch], Trace()
        with np.errstate(over="ignore", invalid="ignore"):
            days = issue(self._model.members, self._ahead, origins, trace)
        # Or else the readings would be blamed for a forecast that has run wild.
        days[guard.is_implausible(days, self._ahead, origins, self._model.thresholds)] = np.nan
        doubts = daily_forecasts.weather_widening(trace, self._ahead, origins)
        for known, values in ((self.expected, days), (self.doubts, doubts)):
            rows = known[origin + schedule.lead_in :][: values.size]
            rows[:] = values.ravel()[: len(rows)]
        self._expected_until, self._batch = int(origins[-1]) + 1, 4 * self._batch

    def _assume_readings(self, first: int) -> None:
        """Put the readings from `first` on in the view, assuming that they are normal."""
        divisors = self._detector.divisors[first:-1]
        for name in self._names:
            self.view.columns[name][first:] = self._raw.columns[name][first:] / divisors
        self._expected_until = 0

    def _without_hindsight(self, origin: int) -> AnomalyDetector:
        """Return the detector as of `origin`, before later loads show a spike or a stuck meter."""
        chance = bad_values.longest_chance_run(self._step)
        first = max(0, origin - chance - bad_values.SPIKE_REACH)
        starts, stops = bad_values.runs(np.isfinite(self._suspects[first:origin]))
        rows = first + np.arange(starts[-1], stops[-1]) if len(starts) else starts
        if not 0 < len(rows) <= chance or rows[-1] < origin - bad_values.SPIKE_REACH:
            return self._detector
        return self._detector.with_readings(rows, self._suspects[rows], origin)

    def _write_loads(self, detector: AnomalyDetector, rows: slice) -> Floats:
        """Put a detector's accepted loads in the view, impute their gaps, and return the former."""
        view, first, loads = self.view, rows.start, detector.loads(rows)
        view.load[rows], self.imputed[rows] = loads, np.isnan(loads)
        for start, stop in zip(*bad_values.runs(self.imputed[rows]), strict=True):
            gap = slice(first + start, first + stop)
            was_read = bool(np.nan_to_num(detector.readings[gap]).any())
            imputation.impute_loads(view, self._detector.expected, gap.start, gap.stop, was_read)
            if np.isnan(view.load[first + start]):  # --fill may have filled a longer gap
                filled = np.where(self._raw.filled[gap], self._raw.load[gap], np.nan)
                view.load[gap] = filled / self._detector.divisors[gap]
        for name in self._names[1:]:  # each keeps its share of the day's peak
            with np.errstate(divide="ignore", invalid="ignore"):
                shares = self._raw.columns[name][rows] / self._raw.load[rows]
                latest = take(view.columns[name], np.array([first - 1])) / view.load[first - 1]
            shares = np.append(latest, np.where(np.isnan(loads), np.nan, shares))
            known = np.maximum.accumulate(np.isfinite(shares) * np.arange(len(shares)))
            view.columns[name][rows] = np.nan_to_num(shares[known][1:], nan=1) * view.load[rows]
        return loads


def _near_holidays(timeline: Timeline) -> Flags:
    day, steps = timeline.schedule.step.per_day, np.arange(len(timeline))
    flags = np.zeros(len(timeline), bool)
    for name in timeline.roles.named("holiday"):
        for shift in (-day, 0, day):
            flags |= take(timeline.columns[name], steps - shift) > 0
    return flags
