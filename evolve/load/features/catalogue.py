"""The catalogue of every group of inputs that a search may choose from.

The standard groups are what a careful person would use, and the grid has them all. The wide pool
holds many more than any one load needs, for a search that weighs them.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace

import numpy as np

from evolve.data.series.columns import WEATHER
from evolve.load.features import calendar_groups, column_groups, load_groups, weather_groups
from evolve.load.features.feature import is_yearly, lookback
from evolve.load.features.groups import Context, Group, Groups, NamedGroups, lags
from evolve.load.features.known_windows import latest_day, recent_level
from evolve.load.features.schedule import Schedule
from evolve.load.features.stations import Quantity, Stations, quantities
from evolve.load.features.timeline import Timeline
from evolve.load.features.windows import Window
from nets.arrays import Floats

Definition = Callable[[Context], NamedGroups]

# The order of these definitions is the order of the genes, so it affects seeded searches.
STANDARD: tuple[Definition, ...] = (
    load_groups.recent_loads,
    calendar_groups.cycles,
    column_groups.each_column,
    calendar_groups.working_days,
    load_groups.recent_day_parts,
    weather_groups.day_parts,
)
WIDE_POOL: tuple[Definition, ...] = (
    load_groups.older_loads,
    calendar_groups.year_in_detail,
    calendar_groups.hour_flags,
    calendar_groups.named_holidays,
    load_groups.older_day_parts,
    weather_groups.smoothed_temperatures,
    weather_groups.weather_by_temperature,
)

TREND = "trend (years)"
"""The name of the input column that an outlook adds."""
HOUR_GROUPS = ("hour", "hour_detail", "hour_flags")
LAG_GROUPS = ("lags", "midweek_lags", "older_lags", "year_lags")
"""The groups that `space.lags` replaces."""


def divisors(schedule: Schedule) -> dict[str, Window | None]:
    """Return what loads are divided by, for each choice of the `load` gene."""
    change = latest_day(schedule, Window(lag=0, statistic="size"))
    return {"level": None, "relative": recent_level(schedule), "change": change, "log": None}


def standard(timeline: Timeline, blended: bool) -> Groups:
    """Return the standard groups that are feasible on this history.

    If `blended`, columns that measure the same thing at several stations share their groups.
    """
    context = Context(timeline, quantities(timeline.roles, blended))
    groups: Groups = {}
    for define in STANDARD:
        for name, group in define(context):
            groups[f"{name} (column)" if name in groups else name] = group
    return _feasible(groups.items(), timeline, longest=len(timeline) / 3, years=1)


def wide_pool(
    timeline: Timeline, holiday_place: str | None, stations: Stations, shortlist: Collection[str]
) -> tuple[Groups, Groups]:
    """Return the feasible groups of the wide pool, and a group for each of several stations.

    The pool's weather is the mean of the stations on the `shortlist`.
    """
    listed = {column for name in shortlist for column in stations[name]}
    narrowed: list[Quantity] = []
    by_column: dict[str, Quantity] = {}
    for quantity in quantities(timeline.roles, blended=True):
        blend = tuple(column for column in quantity.blend if column in listed) or quantity.blend
        narrowed.append(quantity._replace(blend=blend))
        by_column |= dict.fromkeys(quantity.blend, narrowed[-1])
    context = Context(timeline, narrowed, holiday_place)
    by_station = {
        station: weather_groups.station_differences(
            context, [(c, by_column[c]) for c in columns if timeline.roles[c] in WEATHER]
        )
        for station, columns in stations.items()
    }
    pool = dict(pair for define in WIDE_POOL for pair in define(context))
    # In a single year, the finer turns of the season cannot be told from that year's accidents.
    longest, years = len(timeline) / 6, 2
    return (
        _feasible(pool.items(), timeline, longest, years),
        _feasible(by_station.items(), timeline, longest, years),
    )


def on_request(timeline: Timeline) -> Groups:
    """Return the groups of the published studies, which a search file must name to use."""
    context, step = Context(timeline), timeline.schedule.step
    groups: Groups = {
        "temperatures": tuple(Window(source=n, lag=0) for n in context.columns("temperature")),
        "drivers": tuple(Window(source=n, lag=0) for n in context.columns("input")),
    }
    if not context.is_coarse:
        groups["weekday_number"] = calendar_groups.by_name("weekday")
        groups["working_day"] = (context.working_day(),)
    if step.subdaily:
        day = step.per_day
        around = (lag + shift for lag in range(day, 8 * day, day) for shift in (-1, 0, 1))
        groups["hour_number"] = calendar_groups.by_name("hour")
        groups["day_and_week_lags"] = lags(day, 7 * day)
        groups["daily_multiples"] = lags(*range(day, 21 * day, day))
        groups["around_daily_multiples"] = lags(1, *around)
    return groups


def single_stations(timeline: Timeline) -> Groups:
    """Return, by column, the inputs that a station has in a design that keeps stations apart."""
    return dict(weather_groups.single_station_temperatures(Context(timeline)))


def without_recent_load(groups: Groups, timeline: Timeline) -> Groups:
    """Return the groups that an outlook can use, months before its loads are known.

    The weather at an origin only served to explain the load there, so it is dropped too.
    """
    kept = {
        name: tuple(feature for feature in group if not timeline.depends_on_origin(feature))
        for name, group in groups.items()
        if not name.endswith("_at_origin") and name != f"{TREND}_before"
    }
    return {name: group for name, group in kept.items() if group}


def _feasible(
    groups: Iterable[tuple[str, Group]], timeline: Timeline, longest: float, years: int
) -> Groups:
    """Drop the features that this history cannot train, and the groups that are left empty.

    Those are features that never vary or look back more than `longest` steps, and whole seasonal
    groups if the history is shorter than `years`.
    """
    schedule, feasible = timeline.schedule, {}
    has_seasons = len(timeline) >= 0.95 * years * schedule.step.per_year
    for name, group in groups:
        if has_seasons or not any(map(is_yearly, group)):
            values = replace(timeline).values  # a copy, whose cache is freed with each group
            near = (f for f in dict.fromkeys(group) if lookback(f, schedule.cycle) <= longest)
            feasible[name] = tuple(feature for feature in near if _varies(values(feature)))
    return {name: group for name, group in feasible.items() if group}


def _varies(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    return len(known) > 0 and bool(np.ptp(known) > 0)
