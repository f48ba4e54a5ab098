"""Finding bad readings, passing events and level shifts in a whole history, with hindsight.

Each day's mean load is compared with a plain regression on the calendar and the inputs. The log of
their ratio is the day's residual. A lasting jump in the residuals is a level shift, and a run of
days far from the median of the weeks around them is an event. No network is involved, so a search
and its baselines can both rely on the result.

The thresholds are wide. In the benchmarks' published loads they find only the pandemic's shifts.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from evolve.anomalies.detector import EXTREME, power_of_ten
from evolve.data.series.bad_values import runs
from evolve.data.series.events import Event, EventKind
from evolve.data.series.series import Series
from evolve.features.timeline import Timeline, within
from nets.arrays import Floats

LASTING_DAYS = 28
"""A shift must have this many days on each side. It is also the reach of a day's usual level."""
MIN_SHIFT, MIN_DIP, MIN_RISE = np.log(1.12), -np.log(0.7), np.log(1.7)
"""A rise must be the largest, since a heat wave can add half to a load that has no weather."""
SHIFT_SPREADS, EVENT_SPREADS, EDGE_SPREADS = 5.0, 8.0, 2.5
"""Each must also exceed this many standard deviations. An event ends once it is under the last."""
KEPT_SHARE = 0.6
"""This much of a shift must come within a week, and be left three to five months later."""
MAX_EVENT_SHARE = 0.05
"""If more of the days than this look like events, the load is erratic by nature and has none."""
SAME_SEASON_DAYS = 21
"""A like event this near the same date in another year makes it a custom, such as a holiday."""


def can_be_judged(timeline: Timeline) -> bool:
    """Return whether a history is fine and long enough, and is never negative, as ratios need."""
    step = timeline.schedule.step
    days = int(np.sum(timeline.load > 0)) / step.per_day
    return (
        (step.subdaily or step.daily) and days >= 2 * LASTING_DAYS and not (timeline.load < 0).any()
    )


def find_events(timeline: Timeline, trust: Sequence[str]) -> list[Event]:
    """Return a history's events in order of time. Nothing in a period to `trust` is one."""
    if not can_be_judged(timeline):
        return []
    days = _Days(timeline, trust)
    if np.isfinite(days.log_load).sum() < 2 * LASTING_DAYS:
        return []
    starts = _shift_starts(days, days.residuals([]))
    residuals, events = days.residuals(starts), []
    for at in starts:
        size = days.step_sizes[at] + np.nan_to_num(_jumps(residuals, 2 * LASTING_DAYS)[at])
        events.append(Event(EventKind.SHIFT, days.label(at), "", float(np.exp(size))))
    events += _passing_events(days, residuals)
    return sorted(events + _recent_change(days, residuals, events), key=lambda event: event.first)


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


class _Days:
    """A history by the day, with the regression that says what each day's load should be."""

    def __init__(self, timeline: Timeline, trust: Sequence[str]) -> None:
        roles, dates = timeline.roles, timeline.times.normalize()

        def daily(values: Floats) -> "pd.Series[float]":
            by_day = pd.Series(values).groupby(dates)
            return by_day.mean().where(by_day.count() >= 0.9 * timeline.schedule.step.per_day)

        load = daily(np.where(timeline.excluded, np.nan, timeline.load))
        self.dates = pd.DatetimeIndex(load.index)
        self.log_load: Floats = np.log(load.where(load > 0).to_numpy())
        self.is_trusted = np.asarray(daily(1.0 * within(timeline.times, trust)) > 0)
        holiday = sum((daily(timeline.columns[n]) for n in roles.named("holiday")), 0 * load.isna())
        self.near_holiday = np.asarray(holiday.rolling(7, 1, center=True).max() > 0)
        columns = [holiday.shift(back).fillna(0).clip(upper=1) for back in (-1, 0, 1)]
        self.in_extreme_weather = np.zeros(len(load), bool)
        if names := roles.named("temperature"):
            heat = pd.concat([daily(timeline.columns[name]) for name in names], axis=1).mean(axis=1)
            self.in_extreme_weather = np.asarray(~heat.between(*heat.quantile([0.03, 0.97])))
            knots = heat.quantile([0, 0.1, 0.3, 0.5, 0.7, 0.9])
            for each in (heat, heat.shift(1).fillna(heat)):
                columns += [(each - knot).clip(lower=0) for knot in knots]
        columns += [daily(timeline.columns[name]) for name in roles.named("input")]
        # A day without its inputs cannot be judged, so an input with many gaps is not used.
        known = [each.to_numpy(float) for each in columns if each.notna().mean() > 0.8]
        self._inputs = np.column_stack([*self._calendar(), *known])
        self.log_load = np.where(np.isfinite(self._inputs).all(axis=1), self.log_load, np.nan)
        self.step_sizes: dict[int, float] = {}
        """The size that the latest regression gave to each shift, by its first day."""

    def _calendar(self) -> Iterator[Floats]:
        yield from (1.0 * (self.dates.day_of_week == day) for day in range(7))
        years = np.arange(len(self.dates)) / 365.25
        if years[-1] > 1.5:  # or else the seasons cannot be told from a shift
            yield from (wave(2 * np.pi * k * years) for k in (1, 2) for wave in (np.sin, np.cos))

    def label(self, at: int) -> str:
        return f"{self.dates[at]:%Y-%m-%d}"

    def residuals(self, shift_starts: Sequence[int]) -> Floats:
        """Return what the regression leaves of the log load, with a step in it for each shift."""
        steps = [1.0 * (np.arange(len(self.dates)) >= at) for at in shift_starts]
        rows = np.isfinite(self.log_load)
        x, y = np.column_stack([self._inputs, *steps]), self.log_load
        residuals = y - np.nanmedian(y)
        # Without a step to take it, any growth would be soaked up by the seasons at first.
        for reach in (0 if steps else 182, *[LASTING_DAYS] * 5):
            # Each turn takes out the slow level, and weighs the days that are far out down.
            level = _usual(residuals, reach) if reach else np.zeros(len(y))
            weights = 1 / np.hypot(1, (residuals - level) / (2 * _spread(residuals - level)))
            weighted = (x * weights[:, None])[rows], ((y - level) * weights)[rows]
            effects = np.linalg.lstsq(*weighted, rcond=1e-6)[0]
            residuals = y - x @ effects
        self.step_sizes = dict(zip(shift_starts, effects[self._inputs.shape[1] :], strict=True))
        return np.asarray(residuals)


def _usual(residuals: Floats, reach: int = LASTING_DAYS) -> Floats:
    """Return the median of the days within `reach` of each day."""
    return pd.Series(residuals).rolling(2 * reach + 1, 1, center=True).median().to_numpy()


def _spread(departures: Floats) -> float:
    """Return a robust standard deviation, which is at least half a percent."""
    return max(1.48 * float(np.nanmedian(np.abs(departures))), 0.005)


def _jumps(residuals: Floats, days: int) -> Floats:
    """Return the median of the `days` from each day on, less that of the `days` before it."""
    least = min(days, LASTING_DAYS) * 3 // 4
    before = pd.Series(residuals).rolling(days, least).median().shift(1)
    after = pd.Series(residuals[::-1]).rolling(days, least).median()[::-1]
    return np.asarray(after.to_numpy() - before.to_numpy())


def _shift_starts(days: _Days, residuals: Floats) -> list[int]:
    """Return the first day of each large jump that comes within a week and lasts for months."""
    jumps = np.nan_to_num(_jumps(residuals, LASTING_DAYS))
    # Steady growth rises as much in the month before and in the month after. A shift does not.
    beside = pd.concat(
        [pd.Series(_jumps(residuals, LASTING_DAYS)).shift(n * LASTING_DAYS) for n in (1, -1)],
        axis=1,
    )
    slope = beside.mul(np.sign(jumps), axis=0).min(axis=1).clip(lower=0).fillna(0).to_numpy()
    is_shift = np.abs(jumps) - slope > _least_shift(residuals)
    # A lockdown fades within months. Where the history ends too soon to show that, it counts.
    level = pd.Series(residuals).rolling(3 * LASTING_DAYS, LASTING_DAYS // 2).median()
    months_on = (level.shift(-5 * LASTING_DAYS).fillna(level.iloc[-1]) - level.shift(1)).to_numpy()
    is_recent = np.arange(len(jumps)) >= len(jumps) - 3 * LASTING_DAYS
    is_shift &= _jumps(residuals, 7) * jumps > KEPT_SHARE * jumps**2
    is_shift &= (months_on * jumps > KEPT_SHARE * jumps**2) | is_recent
    found: dict[int, float] = {}
    while is_shift.any():
        at = int(np.argmax(np.abs(jumps) * is_shift))
        is_shift[max(0, at - LASTING_DAYS) : at + LASTING_DAYS] = False
        found[_exact_start(residuals, at, jumps[at])] = jumps[at]

    def is_seasonal(at: int) -> bool:  # such as a pump's, which runs every summer
        mild = [other for other, jump in found.items() if abs(jump) < np.log(EXTREME)]
        return at in mild and any(abs(at - n) < 400 and found[at] * found[n] < 0 for n in mild)

    return sorted(at for at in found if not (days.is_trusted[at] or is_seasonal(at)))


def _least_shift(residuals: Floats) -> float:
    return float(max(MIN_SHIFT, SHIFT_SPREADS * _spread(residuals - _usual(residuals))))


def _exact_start(residuals: Floats, near: int, jump: float) -> int:
    """Return the day that best parts the days at the old level from those at the new."""
    first = max(0, near - LASTING_DAYS)
    around = residuals[first : near + LASTING_DAYS]
    middle = np.nanmedian(residuals[first:near]) + jump / 2
    is_new = np.nan_to_num(np.sign((around - middle) * jump))
    return first + 1 + int(np.argmin(np.cumsum(is_new)[:-1]))


def _passing_events(days: _Days, residuals: Floats) -> list[Event]:
    departures = np.nan_to_num(residuals - _usual(residuals))
    spread = _spread(residuals - _usual(residuals))
    is_excused = np.where(departures > 0, days.in_extreme_weather, days.near_holiday)
    least = np.maximum(np.where(departures > 0, MIN_RISE, MIN_DIP), EVENT_SPREADS * spread)
    is_far = np.abs(departures) > np.where(is_excused, np.maximum(least, np.log(EXTREME)), least)
    events: list[Event] = []
    for sign in (1, -1):
        is_off = (sign * departures > max(EDGE_SPREADS * spread, 0.03)) & ~days.is_trusted
        for start, stop in zip(*runs(is_off), strict=True):
            worst = start + int(np.argmax(sign * departures[start:stop]))
            if is_far[start:stop].any() and not _recurs(departures, worst):
                kind = EventKind.BAD if sign > 0 else EventKind.PASSING
                is_open = stop == len(departures) and stop - start > 1
                span = days.label(start), days.label(stop - 1)
                factor = float(np.exp(departures[worst]))
                events.append(Event(EventKind.UNDECIDED if is_open else kind, *span, factor))
    flagged = within(days.dates, [event.period for event in events])
    return events if flagged.sum() <= max(MAX_EVENT_SHARE * len(flagged), 14) else []


def _recurs(departures: Floats, at: int) -> bool:
    """Return whether another year has a departure at least half as large, in the same season."""
    apart = np.abs(np.arange(len(departures)) - at)
    same_season = np.abs((apart + 182) % 365.25 - 182) <= SAME_SEASON_DAYS
    return bool((departures[same_season & (apart > 182)] / departures[at] > 0.5).any())


def _recent_change(days: _Days, residuals: Floats, known: Sequence[Event]) -> list[Event]:
    """Return a change in the last weeks that looks like a shift, but has not lasted long enough."""
    first = len(residuals) - LASTING_DAYS
    before, latest = (
        pd.Series(residuals[part]).median()
        for part in (slice(first - LASTING_DAYS, first), slice(-7, None))
    )
    if not abs(latest - before) > 1.5 * _least_shift(residuals) or days.near_holiday[-7:].any():
        return []
    start = max(_exact_start(residuals, first, latest - before), first)
    if days.is_trusted[-1] or any(max(e.first, e.last) >= days.label(first) for e in known):
        return []
    return [
        Event(
            EventKind.UNDECIDED, days.label(start), days.label(-1), float(np.exp(latest - before))
        )
    ]
