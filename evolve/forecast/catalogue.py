"""The groups of inputs that a search may choose from. They follow from the data's step."""

from collections.abc import Iterator

import numpy as np

from evolve.forecast.features import WEEKDAYS, Calendar, Feature, Window, WorkingDay
from evolve.forecast.stations import Quantity, quantities
from evolve.forecast.timeline import Timeline
from evolve.series import peaks
from evolve.series.series import FROM_HOURS
from evolve.series.step import Step

Groups = dict[str, tuple[Feature, ...]]
Named = Iterator[tuple[str, tuple[Feature, ...]]]

KNOTS = (0.2, 0.45, 0.7, 0.9)
"""Where the response to temperature may bend, as quantiles of it before the test."""
MIDDLE_KNOTS = KNOTS[1:3]


def recent_level(step: Step) -> Window:
    """The size of the load over the latest whole season."""
    return Window(lag=1, width=(*step.seasons, 1)[0], statistic="size", anchored=True)


def divisors(step: Step) -> dict[str, Window | None]:
    """What each choice of the `load` gene divides loads by."""
    change = Window(lag=step.per_day, statistic="size")
    return {"level": None, "relative": recent_level(step), "change": change, "log": None}


def lags(*steps: int, source: str = "load") -> tuple[Feature, ...]:
    return tuple(Window(source=source, lag=lag) for lag in steps)


def standard(timeline: Timeline, blended: bool) -> Groups:
    """The groups offered by default: those that this much history can teach.

    If `blended`, columns that measure the same thing at several stations share their groups.
    """
    step = timeline.schedule.step
    groups = _subdaily(step) if step.subdaily else _daily() if step.daily else _coarse(step)
    if len(timeline) < 0.95 * step.per_year:
        for name in ("season", "half_year", "year_end"):
            groups.pop(name, None)
    known = quantities(timeline.roles, blended)
    for name, features in [*_from_columns(timeline, known), *_from_hours(timeline, known)]:
        groups[f"{name} (column)" if name in groups else name] = features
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
    now = timeline.values(window.model_copy(update={"lag": 0}))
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


def _subdaily(step: Step) -> Groups:
    day = step.per_day

    def at_origin(*hours: int) -> tuple[Feature, ...]:
        back = dict.fromkeys(max(1, each * day // 24) for each in hours)
        return tuple(Window(lag=lag, anchored=True) for lag in back)

    return {
        "lags": lags(day, 2 * day, 7 * day),
        "last_load": tuple(Window(lag=lag, anchored=True) for lag in (1, day + 1)),
        "recent_mean": (Window(lag=1, width=day, anchored=True),),
        "recent_range": tuple(
            Window(lag=1, width=day, statistic=name, anchored=True) for name in ("max", "min")
        ),
        "midweek_lags": lags(3 * day, 6 * day),
        "last_hours": at_origin(2, 3),
        "yesterday": at_origin(6, 12, 18),
        "week_ago": (
            Window(lag=7 * day + 1, anchored=True),
            Window(lag=7 * day + 1, width=day, anchored=True),
        ),
        "usual_load": (Window(lag=day, width=7, stride=day),),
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
        if role in FROM_HOURS:
            continue
        if role == "past":
            # Far enough back to be known for every step of the horizon, in training as in use.
            back = -(-schedule.reach // schedule.cycle) * schedule.cycle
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
        else:
            yield name, (window(),)
            yield f"{name}_before", (window(day),)
    if (holidays := _named(timeline, "holiday")) and not coarse:
        days = (WorkingDay(holidays=holidays, days_back=back) for back in (0, 1, 7))
        yield "working_days", (*days, WorkingDay(holidays=holidays, bridge=True))


def _hourly_temperature(timeline: Timeline, quantity: Quantity) -> Named:
    name, day = quantity.name, timeline.schedule.step.per_day

    def over(hours: int, days_back: int = 0, statistic: str = "mean") -> Window:
        return quantity.window(days_back * day, max(1, hours * day // 24), statistic=statistic)

    def bends(days_back: int) -> tuple[Feature, ...]:
        recent = _hinges(timeline, over(4, days_back), KNOTS)
        return recent + _hinges(timeline, over(24, days_back), MIDDLE_KNOTS)

    at_origin = quantity.window(1, max(1, day // 12), anchored=True)
    yield name, (over(0), over(4), over(24))
    yield f"{name}_before", (over(0, 1), over(4, 1), over(24, 1))
    yield f"{name}_history", (over(10), over(72), over(4, 7), at_origin)
    yield f"{name}_range", (over(24, 0, "max"), over(24, 0, "min"), over(24, 1, "max"))
    yield f"{name}_bends", bends(0)
    yield f"{name}_bends_before", bends(1)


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
