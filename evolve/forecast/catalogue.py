"""The groups of inputs that a search may choose from. They follow from the data's step."""

from collections.abc import Iterator

import numpy as np

from evolve.forecast.features import WEEKDAYS, Calendar, Feature, Window, WorkingDay
from evolve.forecast.timeline import Timeline
from evolve.series.series import Role
from evolve.series.step import Step

Groups = dict[str, tuple[Feature, ...]]


def recent_level(step: Step) -> Window:
    """The size of the load over the latest whole season."""
    return Window(lag=1, width=(*step.seasons, 1)[0], statistic="size", anchored=True)


def divisors(step: Step) -> dict[str, Window | None]:
    """What each choice of the `load` gene divides loads by."""
    change = Window(lag=step.per_day, statistic="size")
    return {"level": None, "relative": recent_level(step), "change": change}


def lags(*steps: int, source: str = "load") -> tuple[Feature, ...]:
    return tuple(Window(source=source, lag=lag) for lag in steps)


def standard(timeline: Timeline) -> Groups:
    """The groups offered by default: those that this much history can teach."""
    step = timeline.schedule.step
    groups = _subdaily(step) if step.subdaily else _daily() if step.daily else _coarse(step)
    if len(timeline) < 0.95 * step.per_year:
        for name in ("season", "half_year", "year_end"):
            groups.pop(name, None)
    for name, features in _from_columns(timeline):
        groups[f"{name} (column)" if name in groups else name] = features
    cycle = timeline.schedule.cycle

    def usable(feature: Feature) -> bool:
        if isinstance(feature, Window) and feature.lookback(cycle) > len(timeline) / 3:
            return False
        values = timeline.values(feature)
        return len(np.unique(values[np.isfinite(values)])) > 1

    kept = {name: tuple(filter(usable, features)) for name, features in groups.items()}
    return {name: features for name, features in kept.items() if features}


def on_request(timeline: Timeline) -> Groups:
    """Groups from the published studies, used only where a search file names them."""
    step, day = timeline.schedule.step, timeline.schedule.step.per_day
    holidays, temperatures, drivers = (
        tuple(name for name, role in _columns(timeline) if role == wanted)
        for wanted in ("holiday", "temperature", "input")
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


def _columns(timeline: Timeline) -> list[tuple[str, Role]]:
    """By name, so that the order of a file's columns has no say in a search."""
    return sorted(timeline.roles.items(), key=lambda column: column[0].casefold())


def _calendar(*names: str) -> tuple[Feature, ...]:
    return tuple(Calendar(name=name) for name in names)


def _waves(period: str, *turns: int) -> tuple[Feature, ...]:
    return _calendar(*(f"{period}_{wave}{n}" for n in turns for wave in ("sin", "cos")))


def _subdaily(step: Step) -> Groups:
    day = step.per_day
    return {
        "lags": lags(day, 2 * day, 7 * day),
        "last_load": tuple(Window(lag=lag, anchored=True) for lag in (1, day + 1)),
        "recent_mean": (Window(lag=1, width=day, anchored=True),),
        "recent_range": tuple(
            Window(lag=1, width=day, statistic=name, anchored=True) for name in ("max", "min")
        ),
        "midweek_lags": lags(3 * day, 6 * day),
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


def _from_columns(timeline: Timeline) -> Iterator[tuple[str, tuple[Feature, ...]]]:
    schedule = timeline.schedule
    step, day = schedule.step, schedule.step.per_day
    coarse = not (step.subdaily or step.daily)
    for name, role in _columns(timeline):
        if role == "past":
            # Far enough back to be known for every step of the horizon, in training as in use.
            known = -(-schedule.reach // schedule.cycle) * schedule.cycle
            latest = Window(source=name, lag=known - schedule.cycle + 1, anchored=True)
            same_time = lags(-(-known // day) * day, source=name) if step.subdaily else ()
            yield name, (latest, *same_time)
        elif coarse:
            yield name, lags(0, source=name)
            if role == "input":
                yield f"{name}_growth", (Window(source=name, lag=0, width=2, statistic="growth"),)
        elif role == "holiday":
            yield name, lags(0, day, source=name)
            yield f"{name}_around", lags(-day, 7 * day, source=name)
        elif role == "temperature" and step.subdaily:
            yield from _hourly_temperature(name, day)
        else:
            yield name, lags(0, source=name)
            yield f"{name}_before", lags(day, source=name)
            if role == "temperature" and not name.casefold().endswith(("max", "min")):
                yield f"{name}_week", (*lags(7, source=name), Window(source=name, lag=1, width=7))


def _hourly_temperature(name: str, day: int) -> Iterator[tuple[str, tuple[Feature, ...]]]:
    def over(hours: int, days_back: int = 0, statistic: str = "mean") -> Window:
        width = max(1, hours * day // 24)
        return Window(source=name, lag=days_back * day, width=width, statistic=statistic)

    at_origin = Window(source=name, lag=1, width=max(1, day // 12), anchored=True)
    yield name, (over(0), over(4), over(24))
    yield f"{name}_before", (over(0, 1), over(4, 1), over(24, 1))
    yield f"{name}_history", (over(10), over(72), over(4, 7), at_origin)
    yield f"{name}_range", (over(24, 0, "max"), over(24, 0, "min"), over(24, 1, "max"))
