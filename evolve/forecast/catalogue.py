"""The groups of inputs that a search may choose from. They follow from the data's step."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from evolve.forecast.features import WEEKDAYS, Calendar, Feature, Window, WorkingDay
from evolve.forecast.schedule import Schedule
from evolve.forecast.stations import Quantity, quantities
from evolve.forecast.timeline import Timeline
from evolve.series import peaks
from evolve.series.series import FROM_HOURS, WEATHER
from evolve.series.step import Step

Groups = dict[str, tuple[Feature, ...]]
Named = Iterator[tuple[str, tuple[Feature, ...]]]

KNOTS = (0.2, 0.45, 0.7, 0.9)
"""Where the response to temperature may bend, as quantiles of it before the test."""
MIDDLE_KNOTS = KNOTS[1:3]


def at_origin(schedule: Schedule, window: Window) -> Window:
    """With its lag counted from the origin."""
    return window.model_copy(update={"lag": window.lag + schedule.lead_in, "anchored": True})


def latest_day(schedule: Schedule, window: Window) -> Window:
    """At the same time of day, on the latest day for which that time lies before the origin."""
    day = schedule.step.per_day
    unknown = {"last": -1 - schedule.lead_in, "retreat": day} if schedule.lead_in else {}
    return window.model_copy(update={"lag": day} | unknown)


def recent_level(schedule: Schedule) -> Window:
    """The size of the load over the latest whole season."""
    width = (*schedule.step.seasons, 1)[0]
    return at_origin(schedule, Window(lag=1, width=width, statistic="size"))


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
    for name, features in [*_from_columns(timeline, known), *_from_hours(timeline, known)]:
        groups[f"{name} (column)" if name in groups else name] = features
    if len(timeline) < 0.95 * step.per_year:
        yearly = ("season", "half_year", "year_end")
        groups = {
            n: g for n, g in groups.items() if n not in yearly and not n.endswith("_by_season")
        }
    cycle = timeline.schedule.cycle

    def usable(feature: Feature) -> bool:
        if isinstance(feature, Window) and feature.lookback(cycle) > len(timeline) / 3:
            return False
        values = timeline.values(feature)[timeline.known(feature)]
        return len(values) > 0 and bool(np.ptp(values) > 0)

    kept = {name: tuple(filter(usable, features)) for name, features in groups.items()}
    return {name: features for name, features in kept.items() if features}


def on_request(timeline: Timeline) -> Groups:
    """Groups from the published studies, used only where a search file names them."""
    step, day = timeline.schedule.step, timeline.schedule.step.per_day
    holidays, temperatures, drivers = (
        _named(timeline, wanted) for wanted in ("holiday", "temperature", "input")
    )
    groups: Groups = {
        "temperatures": tuple(Window(source=name, lag=0) for name in temperatures),
        "drivers": tuple(Window(source=name, lag=0) for name in drivers),
    }
    if step.subdaily or step.daily:
        groups["weekday_number"] = _calendar("weekday")
        groups["working_day"] = (WorkingDay(holidays=holidays),)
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
        name: _with_hinges(timeline, Window(source=name, lag=0, width=hours), MIDDLE_KNOTS[:1])
        for name in _named(timeline, "temperature")
    }


def _named(timeline: Timeline, wanted: str) -> tuple[str, ...]:
    return tuple(each.name for each in quantities(timeline.roles, False) if each.role == wanted)


def _hinges(timeline: Timeline, window: Window, at: tuple[float, ...]) -> tuple[Feature, ...]:
    now = timeline.values(window.model_copy(update={"lag": min(window.lag, 0), "last": None}))
    if not np.isfinite(now).any():
        return ()
    knots = dict.fromkeys(float(f"{knot:.4g}") for knot in np.nanquantile(now, at))
    return tuple(window.model_copy(update={"above": knot}) for knot in knots)


def _with_hinges(timeline: Timeline, window: Window, at: tuple[float, ...]) -> tuple[Feature, ...]:
    return (window, *_hinges(timeline, window, at))


def _calendar(*names: str) -> tuple[Feature, ...]:
    return tuple(Calendar(name=name) for name in names)


def _waves(period: str, *turns: int) -> tuple[Feature, ...]:
    return _calendar(*(f"{period}_{wave}{n}" for n in turns for wave in ("sin", "cos")))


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
        "hour": _waves("day", 1, 2),
        "hour_detail": _waves("day", 3, 4),
        "weekday": _calendar(*WEEKDAYS),
        "season": _waves("year", 1),
        "half_year": _waves("year", 2),
        "year_end": _calendar("year_end", "year_end_week_ago"),
    }


def _daily() -> Groups:
    return {
        "lags": lags(1, 2, 7),
        "midweek_lags": lags(3, 4, 5, 6),
        "older_lags": lags(8, 14),
        "recent_mean": (Window(lag=1, width=7),),
        "weekday": _calendar(*WEEKDAYS),
        "season": _waves("year", 1),
        "half_year": _waves("year", 2),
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
        "season": _waves("year", 1),
        "half_year": _waves("year", 2) if year > 4 else (),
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
            yield from _hourly_temperature(timeline, quantity)
        elif role == "temperature":
            yield from _daily_temperature(timeline, quantity)
        elif role in WEATHER and step.subdaily:
            yield from _other_weather(timeline, quantity)
        else:
            yield name, (window(),)
            yield f"{name}_before", (window(day),)
    if (holidays := _named(timeline, "holiday")) and not coarse:
        recent = (0, 1, 2, 7) if schedule.gap else (0, 1, 7)
        days = (WorkingDay(holidays=holidays, days_back=back) for back in recent)
        yield "working_days", (*days, WorkingDay(holidays=holidays, bridge=True))


def _hourly_temperature(timeline: Timeline, quantity: Quantity) -> Named:
    name, schedule, day = quantity.name, timeline.schedule, timeline.schedule.step.per_day

    def over(hours: int, days_back: int = 0, statistic: str = "mean") -> Window:
        return _over(schedule, quantity, hours, days_back, statistic)

    def bends(days_back: int) -> tuple[Feature, ...]:
        recent = _hinges(timeline, over(4, days_back), KNOTS)
        return recent + _hinges(timeline, over(24, days_back), MIDDLE_KNOTS)

    def latest(hours: int) -> Window:
        return at_origin(schedule, over(hours).model_copy(update={"lag": 1}))

    yield name, (over(0), over(4), over(24))
    yield f"{name}_before", (over(0, 1), over(4, 1), over(24, 1))
    yield f"{name}_history", (over(10), over(72), over(4, 7), latest(2))
    yield f"{name}_range", (over(24, 0, "max"), over(24, 0, "min"), over(24, 1, "max"))
    yield f"{name}_bends", bends(0)
    yield f"{name}_bends_before", bends(1)
    earlier = (
        *_hinges(timeline, over(10), MIDDLE_KNOTS),
        *_hinges(timeline, over(4, 7), MIDDLE_KNOTS),
    )
    yield f"{name}_bends_earlier", _hinges(timeline, latest(4), KNOTS) + earlier
    waves = product((over(4), over(4, 1)), ("year_sin1", "year_cos1"))
    yield f"{name}_by_season", tuple(w.model_copy(update={"season": wave}) for w, wave in waves)
    # Weather is given only to the end of the horizon, so a look ahead needs that to end a day.
    if schedule.cycle < day or (schedule.reach - schedule.lead_in) % day:
        yield f"{name}_next", _hinges(timeline, over(0), KNOTS)
        return
    following = quantity.window(-max(1, day // 24), last=day - 1)
    yield f"{name}_next", _with_hinges(timeline, following, KNOTS)
    highest, mean = (
        quantity.window(1 - day, day, statistic=s, anchored=True) for s in ("max", "mean")
    )
    yield (
        f"{name}_day",
        _with_hinges(timeline, highest, KNOTS[1:]) + _with_hinges(timeline, mean, MIDDLE_KNOTS),
    )


def _other_weather(timeline: Timeline, quantity: Quantity) -> Named:
    name, over = quantity.name, partial(_over, timeline.schedule, quantity)
    yield name, (over(0), over(3))
    yield f"{name}_before", (over(3, 1), over(24, 1))
    if quantity.role in ("cloud", "radiation"):
        # Sunshine hides load behind solar panels, also in the lags, and warms buildings for hours.
        yield f"{name}_history", (over(0, 1), over(10), over(3, 2), over(3, 7))
    elif quantity.role == "dew point":  # cooling costs more only once the air is muggy
        yield f"{name}_history", (over(24), *_hinges(timeline, over(3), KNOTS[2:]))
    else:
        yield f"{name}_history", (over(24),)


def _over(
    schedule: Schedule, quantity: Quantity, hours: int, days_back: int = 0, statistic: str = "mean"
) -> Window:
    """The day before is that of the latest load at the same time, whose weather it explains."""
    day = schedule.step.per_day
    window = quantity.window(days_back * day, max(1, hours * day // 24), statistic=statistic)
    return latest_day(schedule, window) if days_back == 1 else window


def _daily_temperature(timeline: Timeline, quantity: Quantity) -> Named:
    name, window = quantity.name, quantity.window
    yield name, (window(),)
    yield f"{name}_before", (window(1),)
    if not name.casefold().endswith(("max", "min")):
        yield f"{name}_week", (window(7), window(1, 7))
    if not name.casefold().endswith("min"):
        today = _hinges(timeline, window(), KNOTS)
        yield f"{name}_bends", today + _hinges(timeline, window(1), MIDDLE_KNOTS)


def _from_hours(timeline: Timeline, known: list[Quantity]) -> Named:
    """What the hours behind daily peaks add: the shape of the last day, and of the weather."""
    back = timeline.schedule.reach
    shape = {q.name: q.window(back, like_load=True) for q in known if q.role == "load hours"}
    if shape and back == 1:  # the shape of an earlier day says little
        late = [name for name in shape if name.endswith(("-24", "mean"))]
        ends = [shape[late[-2]].model_copy(update={"lag": lag}) for lag in (2, 8) if len(late) > 1]
        yield "last_hours", (*(shape[name] for name in late), *ends)
        yield "yesterday", tuple(shape[name] for name in shape if name not in late)
    parts: dict[str, list[Window]] = {}
    for quantity in known:
        if quantity.role == "weather hours":
            parts.setdefault(quantity.name.rpartition(peaks.AT)[0], []).append(quantity.window())
    for name, windows in parts.items():
        last_night = windows[-1].model_copy(update={"lag": 1})
        yield f"{name}_hours", (*windows[:-1], last_night)
        bent = [windows[0], *windows[2:4], last_night]
        yield f"{name}_hours_bends", tuple(h for w in bent for h in _hinges(timeline, w, KNOTS[1:]))
