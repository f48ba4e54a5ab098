"""This module runs the anomaly detector over a whole history, before there is a model.

The detector is given what a plain regression leaves of each day's mean load: by the week to find
level shifts, and then by the day to find bad readings and passing events. Hindsight drops what is
only a custom of the season. No network is involved, so baselines can rely on the result too.

The thresholds are wide, so that real peaks stay. The benchmark `events` measures them.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from evolve.anomalies.detector import EXTREME, AnomalyDetector, Segment, Thresholds, power_of_ten
from evolve.anomalies.residuals import DailyResiduals, daily_residuals, robust_spread
from evolve.data.series.events import Event, EventKind
from evolve.data.series.series import Series
from evolve.data.series.step import DAY, Step
from evolve.features.timeline import Timeline
from nets.arrays import Floats

LASTING_DAYS = 28
"""A passing event is shorter than this, and a level is the median of this many days."""
MIN_SHIFT, MIN_DIP, MIN_RISE = np.log(1.12), -np.log(0.7), np.log(1.7)
"""A rise must be the largest, since a heat wave can add half to a load that has no weather."""
SHIFT_SPREADS, EVENT_SPREADS = 3.0, 8.0
"""A shift, and an event's worst day, must also exceed this many standard deviations."""
MAX_EVENTS_A_YEAR = 8
"""A load that seems to have more events than this is erratic by nature, and has none."""
UNDECIDED_MARGIN = 1.5
"""A change in the last weeks must be this many times a shift's size, since it has less proof."""
LEVEL_WEEKS = 5
"""A week is compared with the median of this many before it, which two odd weeks cannot move."""
LEFT_OF_A_SHIFT = 0.6
"""This share of a shift remains three to five months on, by when a lockdown has mostly faded."""
SEASON_DAYS = 400
"""A jump that is undone within a year and a bit is seasonal, as a summer's pumps are."""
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


def find_events(timeline: Timeline, trust: Sequence[str]) -> list[Event]:
    """Return a history's events in order of time. Nothing in a period to `trust` is one."""
    if not can_be_judged(timeline) or (days := daily_residuals(timeline, trust)) is None:
        return []
    changes, levelled = _level_changes(days), days.values.copy()
    shifts = [change for change in changes if change.kind is EventKind.SHIFT]
    for shift in shifts:
        levelled[days.dates >= pd.Timestamp(shift.first)] -= np.log(shift.factor)
    events = shifts + _passing_events(days, levelled)
    # A storm in the last weeks also looks like the start of a shift.
    is_explained = any(event.last >= days.label(-LASTING_DAYS) for event in events)
    undecided = [change for change in changes if change not in shifts and not is_explained]
    return sorted(events + undecided, key=lambda event: event.first)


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


def _detector(log_ratios: Floats, step: Step, jump: float, lasting_days: int) -> AnomalyDetector:
    """Return a detector for the ratios of loads to their usual level, which should all be 1."""
    ratios, unflagged = np.exp(log_ratios), np.zeros(len(log_ratios), bool)
    detector = AnomalyDetector(
        ratios, unflagged, unflagged, step, Thresholds(0, 1, jump), [], 0, lasting_days
    )
    detector.expected[:], detector.tolerance[:] = 1, jump
    return detector


def _screen_weeks(weeks: Floats) -> AnomalyDetector:
    """Run the detector over weekly residuals. A shift must last three weeks there."""
    levels = pd.Series(weeks).ffill().rolling(LEVEL_WEEKS, 1).median().shift(1).bfill().to_numpy()
    jump = max(MIN_SHIFT, SHIFT_SPREADS * robust_spread(np.diff(weeks[np.isfinite(weeks)])))
    detector = _detector(weeks, Step(7 * DAY), jump, lasting_days=0)
    for week in range(len(weeks)):
        # The level of the last settled weeks follows growth, and any shift that has been found.
        first = detector.settled
        detector.readings[first:] = np.exp(weeks[first:] - levels[first])
        detector.run_until(week + 1)
        detector.levels.clear()
    return detector


def _level_changes(days: DailyResiduals) -> list[Event]:
    """Return the level shifts, and any change at the end that is too recent to be called one."""
    residuals, skipped = days.values, len(days.values) % 7  # so that the last week is whole
    weeks = pd.DataFrame(residuals[skipped:].reshape(-1, 7)).median(axis=1).to_numpy()
    detector, jumps = _screen_weeks(weeks), _jumps(residuals)
    least = max(MIN_SHIFT, SHIFT_SPREADS * days.spread)

    def first_day(segment: Segment) -> int:
        return _exact_start(residuals, skipped + 7 * int(segment.rows[0]), segment.factor)

    starts = [first_day(each) for each in detector.segments if each.kind is EventKind.SHIFT]
    sizes = {at: jumps[at] for at in starts if abs(jumps[at]) > least and not _recurs(jumps, at)}
    events = [
        Event(EventKind.SHIFT, days.label(at), "", float(np.exp(size)))
        for at, size in sizes.items()
        if at >= LASTING_DAYS and not days.is_trusted[at] and _lasts(residuals, at, sizes)
    ]
    if detector.open and not (days.is_trusted[-1] or days.near_holiday[-7:].any()):
        at = first_day(detector.open)
        if abs(jumps[at]) > UNDECIDED_MARGIN * least:
            span = days.label(at), days.label(-1)
            events.append(Event(EventKind.UNDECIDED, *span, float(np.exp(jumps[at]))))
    return events


def _jumps(residuals: Floats) -> Floats:
    """Return the level from each day on, less the level before that day."""
    before = pd.Series(residuals).dropna().rolling(LASTING_DAYS, 1).median().shift(1)
    after = pd.Series(residuals).dropna()[::-1].rolling(LASTING_DAYS, 1).median()
    return (after - before).reindex(range(len(residuals))).bfill().fillna(0).to_numpy()


def _exact_start(residuals: Floats, near: int, factor: float) -> int:
    """Return the day that best parts the days at the old level from those at the new."""
    first = max(0, near - LASTING_DAYS)
    middle = pd.Series(residuals[:near]).dropna()[-LASTING_DAYS:].median() + np.log(factor) / 2
    is_new = np.sign((residuals[first : near + LASTING_DAYS] - middle) * np.log(factor))
    return first + 1 + int(np.argmin(np.nancumsum(is_new)[:-1]))


def _lasts(residuals: Floats, at: int, jumps: dict[int, float]) -> bool:
    """Return whether a jump is a lasting one, given all the large `jumps` by their first days.

    An extreme jump always counts, since nothing can be learned across it.
    """
    if abs(jump := jumps[at]) > np.log(EXTREME):
        return True
    nearby = (size for day, size in jumps.items() if abs(at - day) < SEASON_DAYS)
    if any(ALIKE < -size / jump < 1 / ALIKE for size in nearby):
        return False
    before, after = (pd.Series(part).dropna() for part in np.split(residuals, [at]))
    months_on = after[: 5 * LASTING_DAYS][-3 * LASTING_DAYS :].median()
    return bool((months_on - before[-3 * LASTING_DAYS :].median()) / jump > LEFT_OF_A_SHIFT)


def _passing_events(days: DailyResiduals, residuals: Floats) -> list[Event]:
    """Return the runs of days that lie far from the median of the eight weeks around them."""
    level = pd.Series(residuals).rolling(2 * LASTING_DAYS + 1, 1, center=True).median()
    departures = np.where(days.is_trusted, np.nan, residuals - level)
    spread = robust_spread((residuals - level).to_numpy())
    # The detector is far more alert than the limits below, so that it finds a recovery's end.
    jump = max(MIN_SHIFT, EVENT_SPREADS * spread) / 2
    detector = _detector(departures, Step(DAY), jump, LASTING_DAYS)
    detector.run_until(len(departures))

    is_excused = np.where(departures > 0, days.in_extreme_weather, days.near_holiday)
    least = np.maximum(np.where(departures > 0, MIN_RISE, MIN_DIP), EVENT_SPREADS * spread)
    is_far = np.abs(departures) > np.where(is_excused, np.maximum(least, np.log(EXTREME)), least)
    far = [s for s in filter(None, [*detector.segments, detector.open]) if is_far[s.rows].any()]
    if len(far) > MAX_EVENTS_A_YEAR * max(len(departures) / 365, 0.5):
        return []
    events = []
    for segment in far:
        rows = segment.rows
        if not _recurs(departures, worst := rows[np.argmax(np.abs(departures[rows]))]):
            kind = EventKind.BAD if departures[worst] > 0 else EventKind.PASSING
            kind = EventKind.UNDECIDED if segment is detector.open and len(rows) > 1 else kind
            span = days.label(rows[0]), days.label(rows[-1])
            events.append(Event(kind, *span, float(np.exp(departures[worst]))))
    return events


def _recurs(sizes: Floats, at: int) -> bool:
    """Return whether the year before or after has a like or larger departure near the date."""
    is_a_year_away = np.abs(np.abs(np.arange(len(sizes)) - at) - 365) <= ANNIVERSARY_DAYS
    return bool((sizes[is_a_year_away] / sizes[at] > ALIKE).any())
