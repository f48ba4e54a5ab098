"""The inputs of a network with autoregressive errors: the load's drivers, and the filter's lags.

The network explains the load without any earlier load, so it has no use for the weather and the
calendar of earlier days, which serve to interpret lags. Nor does it need hinges or products.
"""

from functools import cache

from evolve.data.series.columns import PAST
from evolve.load.features.dates import AUGUST, Calendar, WorkingDay, waves
from evolve.load.features.feature import Contrast, Earlier, Feature
from evolve.load.features.groups import Groups
from evolve.load.features.known_windows import at_origin, latest_day
from evolve.load.features.schedule import Schedule
from evolve.load.features.timeline import Timeline
from evolve.load.features.windows import Window

_FINE_SEASONS = {*AUGUST, *(each.name for each in waves("year", 4, 5, 6, 7, 8))}
"""With these, a network learns the accidents of the years that it is trained on."""


def drivers(groups: Groups, history: Timeline) -> Groups:
    """Return those features of each group that drive the load, and only groups that have any."""
    kept = {name: tuple(f for f in group if _drives(f, history)) for name, group in groups.items()}
    return {name: group for name, group in kept.items() if group}


def _drives(feature: Feature | float, history: Timeline) -> bool:
    if isinstance(feature, Contrast):
        is_difference = not (feature.times or feature.over)
        return is_difference and _drives(feature.of, history) and _drives(feature.less, history)
    if isinstance(feature, Window):
        role, step = history.roles.get(feature.columns[0], "past"), history.schedule.step
        # The day after a holiday is a day of its own, and a whole day's weather lingers.
        furthest = step.per_day - (step.subdaily and role != "holiday")
        is_current = feature.lag <= (0 if feature.anchored else furthest)
        return role not in PAST and is_current and feature.above is None and not feature.season
    if isinstance(feature, Calendar):
        return feature.name not in (*_FINE_SEASONS, "year_end_week_ago")
    if isinstance(feature, WorkingDay):
        return feature.days_back <= 1
    return not isinstance(feature, Earlier)


@cache
def error_lags(schedule: Schedule, terms: int) -> tuple[Window, ...]:
    """Return the loads at whose times the filter reads the network's errors, the best first."""
    step, day = schedule.step, schedule.step.per_day
    if not step.subdaily:
        steps = dict.fromkeys([1, *step.seasons, *range(2, terms + 1)])
        return tuple(Window(lag=lag) for lag in steps)[:terms]
    last, a_little_before = (at_origin(schedule, Window(lag=n)) for n in (1, max(2, day // 8)))
    days = latest_day(schedule, Window(lag=0)), Window(lag=7 * day), Window(lag=2 * day)
    return (last, *days, a_little_before)[:terms]
