"""The groups of inputs that a search may choose from. They follow from the data's step."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from evolve.data.series.columns import FROM_HOURS, WEATHER, Role
from evolve.data.series.step import Step
from evolve.features import weather_groups, wide_pool
from evolve.features.dates import WEEKDAYS, Calendar, WorkingDay, waves
from evolve.features.feature import Feature, is_yearly, lookback
from evolve.features.known_windows import at_origin, latest_day, recent_level
from evolve.features.schedule import Schedule
from evolve.features.stations import Quantity, Stations, quantities
from evolve.features.timeline import Timeline
from evolve.features.weather_groups import MIDDLE_KNOTS, Named
from evolve.features.windows import Window
from nets.arrays import Floats

Groups = dict[str, tuple[Feature, ...]]

TREND = "trend (years)"
"""An outlook's input."""
OF_THE_HOUR = ("hour", "hour_detail")
PLAIN_LAGS = ("lags", "midweek_lags", "older_lags", "year_lags")
"""The groups that `space.lags` takes the place of."""


def divisors(schedule: Schedule) -> dict[str, Window | None]:
    """What each choice of the `load` gene divides loads by."""
    change = latest_day(schedule, Window(lag=0, statistic="size"))
    return {"level": None, "relative": recent_level(schedule), "change": change, "log": None}


def lags(*steps: int, source: str = "load") -> tuple[Feature, ...]:
    return tuple(Window(source=source, lag=lag) for lag in steps)


def standard(timeline: Timeline, blended: bool) -> Groups:
    """The groups offered by default: those that this much history can teach.

    If `blended`, columns that measure the same thing at several stations share their groups.
    """
    step = timeline.schedule.step
    groups = (
        _subdaily(timeline.schedule) if step.subdaily else _daily() if step.daily else _coarse(step)
    )
    known = quantities(timeline.roles, blended)
    for name, features in [
        *_from_columns(timeline, known),
        *weather_groups.from_hours(timeline, known),
    ]:
        groups[f"{name} (column)" if name in groups else name] = features
    return _teachable(groups, timeline, longest=len(timeline) / 3, years=1)


def wide(
    timeline: Timeline, place: str | None, stations: Stations, shortlist: Collection[str]
) -> tuple[Groups, Groups]:
    """The further groups for a search that weighs them, and one for each of several stations.

    Their weather is the mean of the `shortlist`. `place` is that of --holidays.
    """
    kept = {column for name in shortlist for column in stations[name]}
    known = quantities(timeline.roles, blended=True)
    quantity_of = {column: at for at, each in enumerate(known) for column in each.blend}
    known = [q._replace(blend=tuple(c for c in q.blend if c in kept) or q.blend) for q in known]
    of_stations = {}
    for name, columns in stations.items():
        own = [column for column in columns if timeline.roles[column] in WEATHER]
        of_stations[name] = wide_pool.of_station(
            timeline, own, [known[quantity_of[c]] for c in own]
        )
    groups = dict(wide_pool.groups(timeline, known, place))
    # In a single year, the finer turns of the season cannot be told from that year's accidents.
    taught = partial(_teachable, timeline=timeline, longest=len(timeline) / 6, years=2)
    return taught(groups), taught(of_stations)


def _teachable(groups: Groups, timeline: Timeline, longest: float, years: int) -> Groups:
    """Without what never varies, looks back past `longest`, or is seasonal in too few `years`."""
    schedule = timeline.schedule
    if len(timeline) < 0.95 * years * schedule.step.per_year:
        groups = {name: group for name, group in groups.items() if not any(map(is_yearly, group))}

    def usable(features: Sequence[Feature]) -> tuple[Feature, ...]:
        values = replace(timeline).values  # a copy, which forgets them with the group
        near = (each for each in features if lookback(each, schedule.cycle) <= longest)
        return tuple(each for each in near if _varies(values(each)))

    kept = {name: usable(features) for name, features in groups.items()}
    return {name: features for name, features in kept.items() if features}


def _varies(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    return len(known) > 0 and bool(np.ptp(known) > 0)


def without_recent_load(groups: Groups, timeline: Timeline) -> Groups:
    """For months ahead. The weather at an origin only explained the load there, so it goes too."""
    kept = {
        name: tuple(feature for feature in group if not timeline.depends_on_origin(feature))
        for name, group in groups.items()
        if not name.endswith("_at_origin") and name != f"{TREND}_before"
    }
    return {name: group for name, group in kept.items() if group}


def on_request(timeline: Timeline) -> Groups:
    """Groups from the published studies, used only where a search file names them."""
    step, day = timeline.schedule.step, timeline.schedule.step.per_day
    holidays = _named(timeline, "holiday")
    groups: Groups = {
        "temperatures": tuple(
            Window(source=name, lag=0) for name in _named(timeline, "temperature")
        ),
        "drivers": tuple(Window(source=name, lag=0) for name in _named(timeline, "input")),
    }
    if step.subdaily or step.daily:
        groups["weekday_number"] = _calendar("weekday")
        groups["working_day"] = (WorkingDay(holidays=holidays, weekend=timeline.weekend),)
    if step.subdaily:
        around = (lag + shift for lag in range(day, 8 * day, day) for shift in (-1, 0, 1))
        groups["hour_number"] = _calendar("hour")
        groups["day_and_week_lags"] = lags(day, 7 * day)
        groups["daily_multiples"] = lags(*range(day, 21 * day, day))
        groups["around_daily_multiples"] = lags(1, *around)
    return groups


def of_each_station(timeline: Timeline) -> Groups:
    """The few inputs that a station has of its own in a design that keeps them apart."""
    hours = max(1, timeline.schedule.step.per_day // 6)
    return {
        name: weather_groups.with_hinges(
            timeline, Window(source=name, lag=0, width=hours), MIDDLE_KNOTS[:1]
        )
        for name in _named(timeline, "temperature")
    }


def _named(timeline: Timeline, wanted: Role) -> tuple[str, ...]:
    return tuple(sorted(timeline.roles.named(wanted), key=str.casefold))


def _calendar(*names: str) -> tuple[Feature, ...]:
    return tuple(Calendar(name=name) for name in names)


def _subdaily(schedule: Schedule) -> Groups:
    day = schedule.step.per_day

    def known(lag: int, width: int = 1, statistic: str = "mean") -> Window:
        return at_origin(schedule, Window(lag=lag, width=width, statistic=statistic))

    def hours_before(*hours: int) -> tuple[Feature, ...]:
        return tuple(map(known, dict.fromkeys(max(1, each * day // 24) for each in hours)))

    week = Window(lag=0, width=6 if schedule.lead_in else 7, stride=day)
    return {
        "lags": (latest_day(schedule, Window(lag=0)), *lags(2 * day, 7 * day)),
        "last_load": (known(1), known(day + 1)),
        "recent_mean": (known(1, day),),
        "recent_range": (known(1, day, "max"), known(1, day, "min")),
        "midweek_lags": lags(3 * day, 6 * day),
        "last_hours": hours_before(2, 3),
        "yesterday": hours_before(6, 12, 18),
        "week_ago": (known(7 * day + 1), known(7 * day + 1, day)),
        "usual_load": (latest_day(schedule, week),),
        "hour": waves("day", 1, 2),
        "hour_detail": waves("day", 3, 4),
        "weekday": _calendar(*WEEKDAYS),
        "season": waves("year", 1),
        "half_year": waves("year", 2),
        "year_end": _calendar("year_end", "year_end_week_ago"),
    }


def _daily() -> Groups:
    return {
        "lags": lags(1, 2, 7),
        "midweek_lags": lags(3, 4, 5, 6),
        "older_lags": lags(8, 14),
        "recent_mean": (Window(lag=1, width=7),),
        "weekday": _calendar(*WEEKDAYS),
        "season": waves("year", 1),
        "half_year": waves("year", 2),
        "year_end": _calendar("year_end"),
    }


def _coarse(step: Step) -> Groups:
    if step.annual:
        return {"lags": lags(1), "older_lags": lags(2)}
    year = step.per_year
    return {
        "lags": lags(1, 2),
        "year_lags": lags(year, year + 1),
        "recent_mean": (Window(lag=1, width=min(year, 12)),),
        "season": waves("year", 1),
        "half_year": waves("year", 2) if year > 4 else (),
    }


def _from_columns(timeline: Timeline, known: list[Quantity]) -> Named:
    schedule = timeline.schedule
    step, day = schedule.step, schedule.step.per_day
    coarse = not (step.subdaily or step.daily)
    for quantity in known:
        name, role, window = quantity.name, quantity.role, quantity.window
        if role in (*FROM_HOURS, "forecast", "unsettled"):
            continue
        if role == "past":
            # Far enough back to be known for every step of the horizon, in training as in use.
            cycles = -(-(schedule.reach - schedule.lead_in) // schedule.cycle)
            back = cycles * schedule.cycle + schedule.lead_in
            latest = window(back - schedule.cycle + 1, anchored=True)
            yield name, (latest, window(-(-back // day) * day)) if step.subdaily else (latest,)
        elif coarse:
            yield name, (window(),)
            if role == "input":
                yield f"{name}_growth", (window(0, 2, statistic="growth"),)
        elif role == "holiday":
            yield name, (window(), window(day))
            yield f"{name}_around", (window(-day), window(7 * day))
        elif role == "temperature" and step.subdaily:
            yield from weather_groups.hourly_temperature(timeline, quantity)
        elif role == "temperature":
            yield from weather_groups.daily_temperature(timeline, quantity)
        elif role in WEATHER and step.subdaily:
            yield from weather_groups.other_weather(timeline, quantity)
        else:
            yield name, (window(),)
            yield f"{name}_before", (window(day),)
    if (holidays := _named(timeline, "holiday")) and not coarse:
        recent = (0, 1, 2, 7) if schedule.gap else (0, 1, 7)
        working = partial(WorkingDay, holidays=holidays, weekend=timeline.weekend)
        yield "working_days", (*(working(days_back=back) for back in recent), working(bridge=True))
