"""Screening prepares the loads that a model forecasts from at each origin.

It sets anomalies aside, imputes gaps, and scales the loads to the level of training. The loads
expected on a day depend on how the days before were screened, so it goes origin by origin. For
speed, the expected loads are forecast many days at once, and again whenever screening alters a
load.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from evolve.anomalies import guard
from evolve.anomalies.detector import UNCERTAIN_FACTOR, AnomalyDetector, Level
from evolve.anomalies.screened import Screened
from evolve.data.series import bad_values
from evolve.features.timeline import THROWN_OUT, Timeline, take, within
from evolve.forecast.engine import issue
from evolve.online import daily_forecasts, imputation
from evolve.online.learning import Deployment
from nets.arrays import Flags, Floats, Integers

FIRST_BATCH = 8
"""After a load is altered, this many days are forecast at once. Each later batch is 4x longer."""


class Start(NamedTuple):
    """A start says where screening begins, and what an earlier screening has found."""

    position: int
    levels: Sequence[Level] = ()
    expected: Floats | None = None
    """These are the stored expected loads from `position` on, as far as they are still valid."""


def screen(model: Deployment, raw: Timeline, start: Start, end: int) -> Screened:
    """Screen the readings before `end`. The inputs of `raw` must already be imputed."""
    screener = _Screener(model, raw, start, end)
    origins = daily_forecasts.daily_origins(raw, screener.final_until, end - 1)
    for origin in screener.skip_normal_days(origins).tolist():
        screener.advance_to(origin)
        screener.expect_from(origin)
    detector = screener.advance_to(end)
    screener.view.revisions.pop(end, None)
    screened = screener.view.copy_for_forecasting(filled=screener.imputed)
    arrays = (screener.expected, screener.learnable, screener.level, screener.late)
    return Screened(screened, *arrays, detector.levels, detector.segments, detector.open)


class _Screener:
    """The screener steps through the origins. Its `view` holds the loads that the model sees."""

    def __init__(self, model: Deployment, raw: Timeline, start: Start, end: int) -> None:
        schedule, count = raw.schedule, len(raw)
        self._model, self._raw, self._end, self._step = model, raw, end, schedule.step
        self._hours = raw.roles.named("load hours")
        self.final_until = self._start = max(start.position, 0)
        """The view is final before this position."""
        trusted = within(raw.times, model.trust)
        thrown_out = raw.columns.get(THROWN_OUT, np.full(count, np.nan))
        # A day's peak is still its peak, though one of its hours was filled in.
        readings = raw.load if self._hours else raw.measured
        is_zero = thrown_out == 0  # the detector sees these, since days of them are a shutdown
        self._detector = AnomalyDetector(
            np.where(is_zero | (trusted & np.isfinite(thrown_out)), thrown_out, readings),
            trusted,
            is_zero,
            self._step,
            model.thresholds,
            list(start.levels),
            self.final_until,
        )
        self._stuck = np.where((thrown_out != 0) & ~trusted, thrown_out, np.nan)
        copies = {name: raw.columns[name].copy() for name in ("load", *self._hours)}
        self.view = raw.copy_for_forecasting(columns=raw.columns | copies, revisions={})
        self._ahead = self.view.copy_for_forecasting(schedule=schedule.one_cycle(), revisions={})
        self._is_holiday = _near_holidays(raw)
        self.expected, self.learnable = np.full((2, count), np.nan)
        self.level, self.late = np.ones(count + 1), np.zeros(count + 1, int)
        self.imputed = raw.filled.copy()
        self._expected_until = 0
        self._stored_until = self._start
        if start.expected is not None:
            self._stored_until += len(start.expected)
            self.expected[self._start : self._stored_until] = start.expected
        self._batch = count
        self._assume_readings(self.final_until)

    def skip_normal_days(self, origins: Integers) -> Integers:
        """Accept at once the stored days that have no anomaly, and return the remaining origins."""
        detector, day, lead_in = self._detector, self._step.per_day, self._raw.schedule.lead_in
        stored = origins[origins + lead_in + day <= self._stored_until]
        if not len(stored) or detector.level == 0:
            return origins
        self._set_expectations(stored)
        normal = stored[stored <= detector.first_suspect(int(stored[-1]))][:-1]
        if len(normal):
            rows = slice(self._start, int(normal[-1]))
            detector.accept(rows.stop)
            self.final_until, self.level[normal], self.imputed[rows] = (
                rows.stop,
                abs(detector.level),
                False,
            )
            self.learnable[rows] = detector.accepted[rows]
        return origins[len(normal) :]

    def advance_to(self, origin: int) -> AnomalyDetector:
        """Classify the readings before `origin`, and record how they look from there."""
        first, detector = self.final_until, self._detector
        self._assumed, level = (first, self.view.load[first:origin].copy()), detector.level
        detector.run_until(origin)
        if detector.level != level:
            self._assume_readings(origin)
        if len(kept := np.flatnonzero(np.isfinite(detector.accepted[first:origin]))):
            self.final_until = first + int(kept[-1]) + 1
        current = self._without_hindsight(origin)
        loads = current.accepted[first:origin].copy()
        if current.open:
            loads[current.open.rows - first] = current.usable_loads(current.open)
        self._write_loads(loads, first)
        self._is_provisional = current is not detector or current.open is not None
        if self.final_until < origin:
            tails = {
                n: self.view.columns[n][self.final_until : origin] for n in ("load", *self._hours)
            }
            self.view.revisions[origin] = {name: tail.copy() for name, tail in tails.items()}
        self.level[origin] = abs(current.level)
        self.late[origin] = np.argmax(np.append(np.isfinite(loads[::-1]), True))
        day, schedule = self._step.per_day, self._raw.schedule
        unlearned = origin - day - -daily_forecasts.delay(schedule) % day
        due = slice(max(self._start, unlearned), origin)
        self.learnable[due] = np.where(current.is_typical[due], current.accepted[due], np.nan)
        return current

    def expect_from(self, origin: int) -> None:
        """Set the expected loads for the day after `origin`, using only accepted readings."""
        detector, day, (first, assumed) = self._detector, self._step.per_day, self._assumed
        if self._is_provisional:
            self._write_loads(detector.accepted[first:origin], first)
        if not np.array_equal(self.view.load[first:origin], assumed, equal_nan=True):
            self._expected_until, self._batch = 0, FIRST_BATCH
        rows = origin + self._raw.schedule.lead_in + np.arange(day)
        rows = rows[rows < len(self._raw)]
        has_model = detector.level != 0 and self._raw.schedule.cycle == day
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
        is_unsure = self._is_holiday[rows] | (detector.level == 0 or schedule.cycle != day)
        detector.expected[rows] = self.expected[rows]
        tolerance = self._model.thresholds.jump * sizes[: len(rows)]
        detector.tolerance[rows] = tolerance * np.where(is_unsure, UNCERTAIN_FACTOR, 1)

    def _forecast_from(self, origin: int) -> None:
        day, schedule = self._step.per_day, self._ahead.schedule
        origins = np.arange(origin, self._end, day)[: self._batch]
        with np.errstate(over="ignore", invalid="ignore"):
            days = issue(self._model.members, self._ahead, origins)
        # Or else the readings would be blamed for a forecast that has run wild.
        days[guard.is_implausible(days, self._ahead, origins, self._model.thresholds)] = np.nan
        forecasts = days.ravel()
        rows = self.expected[origin + schedule.lead_in :][: len(forecasts)]
        rows[:] = forecasts[: len(rows)]
        self._expected_until, self._batch = int(origins[-1]) + 1, 4 * self._batch

    def _assume_readings(self, first: int) -> None:
        """Put the readings from `first` on in the view, assuming that they are normal."""
        for name in ("load", *self._hours):
            self.view.columns[name][first:] = self._raw.columns[name][first:] / self._detector.unit
        self._expected_until = 0

    def _without_hindsight(self, origin: int) -> AnomalyDetector:
        """Return the detector as of `origin`, where a meter that has just stuck looks normal."""
        first = max(self.final_until, origin - bad_values.longest_chance_run(self._step) - 1)
        rows = first + np.flatnonzero(np.isfinite(self._stuck[first:origin]))
        if not 0 < len(rows) <= bad_values.longest_chance_run(self._step) or rows[-1] < origin - 1:
            return self._detector
        return self._detector.with_readings(rows, self._stuck[rows], origin)

    def _write_loads(self, loads: Floats, first: int) -> None:
        """Put these loads in the view from `first` on, and impute their gaps."""
        view, rows = self.view, slice(first, first + len(loads))
        view.load[rows], self.imputed[rows] = loads, np.isnan(loads)
        for start, stop in zip(*bad_values.runs(self.imputed[rows]), strict=True):
            gap = slice(first + start, first + stop)
            was_read = bool(np.isfinite(self._raw.measured[gap]).any())
            imputation.impute_loads(view, self._detector.expected, gap.start, gap.stop, was_read)
            if np.isnan(view.load[first + start]):  # --fill may have filled a longer gap
                filled = np.where(self._raw.filled[gap], self._raw.load[gap], np.nan)
                view.load[gap] = filled / self._detector.unit
        for name in self._hours:  # each keeps its share of the day's peak
            with np.errstate(divide="ignore", invalid="ignore"):
                shares = self._raw.columns[name][rows] / self._raw.load[rows]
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
