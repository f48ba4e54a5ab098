"""This module finds the events in a whole history, before there is a model.

It works on what a plain regression leaves of each day's mean load. Level shifts are the ramps of
its `trend` that are large, quick and lasting. Bad and passing days lie far from the weeks around
them. Hindsight drops what is only a custom of the season. No network is involved, so baselines can
rely on the result too.

The thresholds are wide, so that real peaks stay. The benchmark `events` measures them.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from evolve.data.series import bad_values
from evolve.data.series.events import Event, EventKind, to_latest_level
from evolve.data.series.series import Series
from evolve.load.features.timeline import Timeline, take, within
from evolve.load.online.anomalies import trend
from evolve.load.online.anomalies.detector import (
    AnomalyDetector,
    Thresholds,
    jump_threshold,
    power_of_ten,
)
from evolve.load.online.anomalies.levels import EXTREME, is_break
from evolve.load.online.anomalies.residuals import DailyResiduals, daily_residuals, robust_spread
from nets.arrays import Floats

LASTING_DAYS = 28
"""A passing event is shorter than this, and a shift takes no longer to come about."""
UNDECIDED_DAYS = 21
"""A change in a history's last days may yet pass."""
MIN_DIP, MIN_RISE = -np.log(0.7), np.log(1.7)
"""A rise must be the larger, since a heat wave can add half to a load that has no weather."""
EVENT_SPREADS = 8.0
"""An event's worst day must also exceed this many standard deviations."""
MAX_EVENTS_A_YEAR = 8
"""A load that seems to have more events than this is erratic by nature, and has none."""
ANNIVERSARY_DAYS = 21
"""A yearly custom, such as a works' summer break, moves by up to this many days."""
ALIKE = 0.5
"""Two departures are alike if the smaller is over this share of the larger."""


def can_be_judged(timeline: Timeline) -> bool:
    """Return whether a history is fine and long enough, and is never negative, as ratios need."""
    step = timeline.schedule.step
    days = int(np.sum(timeline.load > 0)) / step.per_day
    return (
        (step.subdaily or step.daily) and days >= 2 * LASTING_DAYS and not (timeline.load < 0).any()
    )


def find_events(timeline: Timeline, trust: Sequence[str], for_outlook: bool = False) -> list[Event]:
    """Return a history's events in order of time. Nothing in a period to `trust` is one.

    An outlook has no lags to follow the level by, so it also gets the slow changes and the growth.
    """
    if not can_be_judged(timeline):
        return []
    # One reading can set an outlook's peak, whereas training suffers only from a gross one.
    spikes = [e for e in _spikes(timeline, trust) if for_outlook or not is_break(1, e.factor)]
    if (days := daily_residuals(timeline.adjusted_for(spikes), trust)) is None:
        return spikes
    changes = _level_changes(days)
    shifts = [change for change in changes if change.kind is EventKind.SHIFT]
    passing = _passing_events(days, days.values + np.log(to_latest_level(shifts, days.dates)))
    # A storm in the last weeks also looks like the start of a shift.
    unwanted = {EventKind.UNDECIDED for event in passing if event.last >= days.label(-LASTING_DAYS)}
    unwanted |= set() if for_outlook else {EventKind.DRIFT, EventKind.GROWTH}
    events = [*spikes, *passing, *(change for change in changes if change.kind not in unwanted)]
    return sorted(events, key=lambda event: event.first)


def yearly_growth(events: Sequence[Event]) -> float:
    """Return the growth at the end of a history, as a fraction."""
    year = pd.Timedelta(days=365.25)
    rates = (
        np.log(factor) * year / (pd.Timestamp(last) - pd.Timestamp(first))
        for kind, first, last, factor in events
        if kind is EventKind.GROWTH
    )
    return float(np.expm1(sum(rates)))


def find_unit_change(series: Series) -> Event | None:
    """Return the first jump by a power of ten that lasts a week.

    This needs no regression, so it is quick, and works at any step and on a load of either sign.
    """
    rows = np.flatnonzero((sizes := np.abs(series.frame["load"].to_numpy())) > 0)
    logs, week = np.log10(sizes[rows]), max(7 * series.step.per_day, 3)
    jumps = np.diff(logs)
    # A load that often jumps tenfold, as a workshop's does, must jump a thousandfold to count.
    least = 0.8 if (np.abs(jumps) > 0.8).sum() <= 6 else 2.5
    for at in (np.flatnonzero(np.abs(jumps) > least)[:50] + 1).tolist():
        before, after = logs[max(0, at - week) : at], logs[at : at + week]
        shift = np.quantile(after, 0.8) - np.quantile(before, 0.8)
        is_lasting = min(len(before), len(after)) >= 3 and abs(shift - jumps[at - 1]) < 0.8
        if is_lasting and (factor := power_of_ten(10**shift)):
            return Event(EventKind.SHIFT, series.step.label(series.times[rows[at]]), "", factor)
    return None


def _spikes(timeline: Timeline, trust: Sequence[str]) -> list[Event]:
    """Screen single readings as the daily job does, with the days around them for a forecast."""
    step, times, loads = timeline.schedule.step, timeline.times, timeline.measured
    if not step.subdaily:
        return []
    steps, day = np.arange(len(loads)), step.per_day
    size = pd.Series(loads).rolling(day + 1, 1, center=True).median().to_numpy()
    shapes = loads / np.where(size > 0, size, np.nan)
    others = [take(shapes, steps + weeks * 7 * day) for weeks in (-2, -1, 1, 2)]
    expected = size * pd.DataFrame(np.transpose(others)).median(axis=1).to_numpy()
    jump = jump_threshold(shapes - expected / np.where(size > 0, size, np.nan)) or np.inf
    detector = AnomalyDetector(
        loads, within(times, trust), loads < 0, step, Thresholds(0, np.inf, jump)
    )
    detector.expected[:], detector.tolerance[:] = expected, np.nan_to_num(jump * size, nan=np.inf)
    detector.run_until(len(loads))
    return [
        Event(kind, step.label(times[rows[0]]), step.label(times[rows[-1]]), factor)
        for rows, kind, factor, _ in filter(None, [*detector.set_aside, detector.open])
        if kind is EventKind.BAD
    ]


def _level_changes(days: DailyResiduals) -> list[Event]:
    """Return the ramps of the history's trend as events, without those that do not last."""
    residuals, skipped = days.values, len(days.values) % 7  # so that the last week is whole
    weeks = pd.DataFrame(residuals[skipped:].reshape(-1, 7)).median(axis=1).to_numpy()
    if np.isfinite(weeks).sum() < 6:
        return []
    ramps, events = trend.fit(weeks), []
    for week, length, size, is_growth in ramps:
        first, last = skipped + 7 * week, skipped + 7 * (week + length) - 1
        is_quick = 7 * length <= LASTING_DAYS and not is_growth
        if is_quick:
            first = _exact_start(residuals, (first + last) // 2 - 3, size)
        span = days.label(first), "" if is_quick else days.label(last)
        is_large = abs(size) > trend.MIN_SIZE and first >= LASTING_DAYS
        if is_growth:
            kind = EventKind.GROWTH
        elif days.is_trusted[first] or _passes(week, [r for r in ramps if not r.is_growth]):
            continue
        elif len(residuals) - first <= UNDECIDED_DAYS:
            if not is_large or days.near_holiday[-7:].any():
                continue
            kind, span = EventKind.UNDECIDED, (span[0], days.label(-1))
        else:
            kind = EventKind.SHIFT if is_quick and is_large else EventKind.DRIFT
        events.append(Event(kind, *span, float(np.exp(size))))
    return events


def _exact_start(residuals: Floats, near: int, size: float) -> int:
    """Return the day that best parts the days at the old level from those at the new."""
    first = max(0, near - LASTING_DAYS)
    before = pd.Series(residuals[: max(near - 7, 7)]).dropna()[-LASTING_DAYS:].median()
    is_new = np.clip((residuals[first : near + LASTING_DAYS] - before) / size, 0, 1) - 0.5
    return first + 1 + int(np.argmin(np.nancumsum(is_new)[:-1]))


def _passes(week: int, ramps: Sequence[trend.Ramp]) -> bool:
    """Return whether the ramp from this week is undone within about a year, or comes every year.

    An extreme one always counts, since nothing can be learned across it.
    """
    at = [ramp.first for ramp in ramps].index(week)
    if abs(ramps[at].size) > np.log(EXTREME):
        return False
    usual = [ramp for ramp in ramps if abs(ramp.size) <= np.log(EXTREME)]
    for first, last in combinations(usual, 2):
        sizes = [ramp.size for ramp in usual if first <= ramp <= last]
        is_near = first <= ramps[at] <= last and last.first - first.first <= 57
        if is_near and abs(sum(sizes)) < ALIKE * min(abs(first.size), abs(last.size)):
            return True
    by_day = np.zeros(7 * ramps[-1].first + 1)
    by_day[[7 * ramp.first for ramp in ramps]] = [ramp.size for ramp in ramps]
    return _recurs(by_day, 7 * week)


def _passing_events(days: DailyResiduals, residuals: Floats) -> list[Event]:
    """Return the runs of days that lie far from the median of the eight weeks around them."""
    level = pd.Series(residuals).rolling(2 * LASTING_DAYS + 1, 1, center=True).median()
    departures = np.where(days.is_trusted, np.nan, residuals - level)
    spread = robust_spread((residuals - level).to_numpy())
    is_excused = np.where(departures > 0, days.in_extreme_weather, days.near_holiday)
    least = np.maximum(np.where(departures > 0, MIN_RISE, MIN_DIP), EVENT_SPREADS * spread)
    is_far = np.abs(departures) > np.where(is_excused, np.maximum(least, np.log(EXTREME)), least)
    # A run takes in much smaller departures too, so that it covers a storm's recovery.
    known, far = np.flatnonzero(np.isfinite(departures)), []
    for sign in (-1, 1):
        is_off = sign * departures[known] > max(trend.MIN_SIZE, EVENT_SPREADS * spread / 3)
        runs = (known[start:stop] for start, stop in zip(*bad_values.runs(is_off), strict=True))
        far += [rows for rows in runs if is_far[rows].any() and len(rows) < LASTING_DAYS]
    # A new load's first days lie below the weeks after them, but have left no course.
    far = [
        rows for rows in far if rows[0] > known[0] or not is_break(1, np.exp(departures[rows[0]]))
    ]
    if len(far) > MAX_EVENTS_A_YEAR * max(len(departures) / 365, 0.5):
        return []
    events = []
    for rows in far:
        if not _recurs(departures, worst := rows[np.argmax(np.abs(departures[rows]))]):
            kind = EventKind.BAD if departures[worst] > 0 else EventKind.PASSING
            kind = EventKind.UNDECIDED if rows[-1] == known[-1] and len(rows) > 1 else kind
            span = days.label(rows[0]), days.label(rows[-1])
            events.append(Event(kind, *span, float(np.exp(departures[worst]))))
    return events


def _recurs(sizes: Floats, at: int) -> bool:
    """Return whether the year before or after has a like or larger departure near the date."""
    is_a_year_away = np.abs(np.abs(np.arange(len(sizes)) - at) - 365) <= ANNIVERSARY_DAYS
    return bool((sizes[is_a_year_away] / sizes[at] > ALIKE).any())
