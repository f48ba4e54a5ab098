"""The wide pool: many more groups than any one load needs, for a search to choose among."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from evolve.data.series import calendars
from evolve.data.series.columns import WEATHER
from evolve.features.dates import AUGUST, CHRISTMAS, WEEKDAYS, Calendar, Holiday, WorkingDay, waves
from evolve.features.feature import Contrast, Earlier, Feature
from evolve.features.known_windows import at_origin, latest_day, recent_level
from evolve.features.shutdowns import meets_zero
from evolve.features.stations import Quantity
from evolve.features.timeline import Timeline
from evolve.features.weather_groups import KNOTS, Named
from evolve.features.windows import Window

MEMORY_DAYS = 28
HALF_LIVES_HOURS = (0.5, 2, 6, 16, 48)
SOFTNESS = 0.25
"""A hinge is rounded over about this share of its window's standard deviation."""


def groups(timeline: Timeline, known: list[Quantity], place: str | None) -> Named:
    """`place` is that of --holidays."""
    step = timeline.schedule.step
    if not (step.subdaily or step.daily):
        yield from _coarse_loads(timeline)
        return
    holidays = tuple(each.name for each in known if each.role == "holiday")
    working = partial(WorkingDay, holidays=holidays, weekend=timeline.weekend)
    yield from _loads(timeline, working)
    yield from _calendar(timeline, working, holidays)
    if place:
        yield from _named_holidays(place, timeline.times)
    if timeline.schedule.reach == 1 and (parts := [q for q in known if q.role == "load hours"]):
        windows = [each.window(like_load=True) for each in parts]
        yield "hours_week_ago", tuple(w.model_copy(update={"lag": 7}) for w in windows)
        alike = partial(Earlier, shifts=tuple(range(1, 15)), half_life=3, like=working())
        yield "hours_like_days", tuple(alike(of=window) for window in windows)
    temperatures = [each for each in known if each.role == "temperature"]
    for quantity in temperatures:
        make = _hourly_temperature if step.subdaily else _daily_temperature
        yield from make(timeline, quantity, Contrast(of=working(), less=1.0))
    for quantity in known if temperatures else ():
        if quantity.role in WEATHER and quantity.role != "temperature":
            now = _some_hours(timeline, quantity, 3)
            times = _bent(timeline, _some_hours(timeline, temperatures[-1], 3), KNOTS[1:3])
            mean = float(f"{np.nanmean(timeline.values(now)):.4g}")
            yield (
                f"{quantity.name}_by_temperature",
                _each_times([Contrast(of=now, less=mean)], times),
            )


def of_station(
    timeline: Timeline, own: Sequence[str], known: list[Quantity]
) -> tuple[Feature, ...]:
    """How a station's columns differ from the blend, and what that means in heat and in cold."""
    found: list[Feature] = []
    for name, quantity in zip(own, known, strict=True):
        blend = _some_hours(timeline, quantity, 3)
        alone = blend.model_copy(update={"source": name, "blend": ()})
        found.append(apart := Contrast(of=alone, less=blend))
        if quantity.role == "temperature":
            middle = float(f"{np.nanmedian(timeline.values(blend)):.4g}")
            hinge = _bent(timeline, blend, KNOTS[1:2])[1]
            found += _each_times([apart], [Contrast(of=blend, less=middle), hinge])
    return tuple(found)


def _loads(timeline: Timeline, working: Callable[..., WorkingDay]) -> Named:
    schedule, day = timeline.schedule, timeline.schedule.step.per_day
    level, now = recent_level(schedule), Window(lag=0)
    apart = partial(Contrast, over=None if meets_zero(timeline, level) else level)
    usual = level.model_copy(update={"statistic": "mean"})
    yesterday, last_week = latest_day(schedule, now), Window(lag=7 * day)
    last = at_origin(schedule, Window(lag=1))
    days = tuple(range((2 if schedule.lead_in else 1) * day, (MEMORY_DAYS + 1) * day, day))
    weeks = tuple(range(7 * day, (MEMORY_DAYS + 1) * day, 7 * day))

    yield "fortnight_lag", (Earlier(of=now, shifts=weeks[1::-1]),)
    yield "month_lags", tuple(Earlier(of=now, shifts=weeks[back::-1]) for back in (2, 3))
    for half_life in (2, 7, 21):
        yield f"smoothed_{half_life}_days", (Earlier(of=now, shifts=days, half_life=half_life),)
    for name, earlier in {
        "like_days": partial(Earlier, shifts=days, half_life=3, like=working()),
        "same_weekdays": partial(Earlier, shifts=weeks, half_life=2),
    }.items():
        whole_day = earlier(of=Window(lag=1 - schedule.cycle, width=day, anchored=True))
        yield f"{name}_level", (apart(of=whole_day, less=usual),)
        if day > 1:
            yield f"{name}_shape", (apart(of=earlier(of=now), less=whole_day),)
        yield f"{name}_step", (apart(of=earlier(of=now), less=earlier(of=last)),)

    recent = [apart(of=each, less=usual) for each in dict.fromkeys((yesterday, last_week, last))]
    yield "lags_by_day_type", _each_times(recent, [working(), working(days_back=1)])
    is_off = [weekday in timeline.weekend for weekday in range(7)]
    turns = [Calendar(name=WEEKDAYS[at]) for at in range(7) if is_off[at] != is_off[at - 1]]
    yield "lags_by_weekday", _each_times(recent, turns)
    yield "lags_by_season", _each_times(recent, waves("year", 1))
    if day == 1:
        return
    hour = max(1, day // 24)
    before = [Window(lag=hours * hour) for hours in (4, 5, 8, 10, 15, 21)]
    yield "yesterday_in_detail", tuple(at_origin(schedule, each) for each in before)
    yield "more_lags", (Window(lag=4 * day), Window(lag=5 * day), Window(lag=8 * day))
    shifts = [hours * hour for hours in (-2, -1, 1, 2)]
    known = {"last": -1 - schedule.lead_in, "retreat": day}
    # Two days back must lie before the origin, even from the last hour of a forecast.
    past = [shift for shift in shifts if day + shift >= schedule.lead_in]
    near = [now.model_copy(update={"lag": day + shift} | known) for shift in past]
    yield "around_yesterday", tuple(apart(of=each, less=yesterday) for each in near)
    near = [Window(lag=7 * day + shift) for shift in shifts]
    yield "around_last_week", tuple(apart(of=each, less=last_week) for each in near)


def _coarse_loads(timeline: Timeline) -> Named:
    for half_life in (2, 6):
        smoothed = Earlier(of=Window(lag=0), shifts=tuple(range(1, 13)), half_life=half_life)
        yield f"smoothed_{half_life}_steps", (smoothed,)
    if timeline.schedule.step.per_year > 12:
        yield "season_in_detail", waves("year", 3, 4)


def _calendar(
    timeline: Timeline, working: Callable[..., WorkingDay], holidays: tuple[str, ...]
) -> Named:
    day, off = timeline.schedule.step.per_day, Contrast(of=working(), less=1.0)
    yield "days_off_by_season", _each_times([off], waves("year", 1, 2))
    yield "season_in_detail", waves("year", 3, 4)
    yield "season_finely", waves("year", 5, 6, 7, 8)
    christmas = [Calendar(name=name) for name in CHRISTMAS]
    yield "christmas", tuple(christmas)
    yield "christmas_working_days", _each_times(christmas, [working()])
    yield "august", tuple(Calendar(name=name) for name in AUGUST)
    if holidays:
        yield "working_days_before", tuple(working(days_back=back) for back in (-1, 2, 3, 6, 8))
    for name in holidays:
        yield f"{name}_wider", tuple(Window(source=name, lag=back * day) for back in (2, 3, 4, 14))


def _named_holidays(place: str, times: pd.DatetimeIndex) -> Named:
    for name, dates in calendars.by_name(place, times).items():
        own = partial(Holiday, place=place, called=name, on=dates[0].isoformat())
        yield name, (own(), own(days_back=-1), own(days_back=1))
    ahead = (Holiday(place=place, called="holiday", days_back=back) for back in (-2, -3))
    yield "before_holidays", tuple(ahead)


def _hourly_temperature(timeline: Timeline, quantity: Quantity, off: Feature) -> Named:
    name, schedule, day = quantity.name, timeline.schedule, timeline.schedule.step.per_day
    hour = max(1, day // 24)
    for hours in HALF_LIVES_HOURS:
        steps = hours * day / 24
        stride = max(1, min(round(steps / 4), day // 4))
        width = max(2, min(round(4 * steps), 6 * day) // stride)
        now = quantity.window(0, width, stride=stride, half_life=steps / stride)
        today = _bent(timeline, now, KNOTS)
        yield f"{name}_{hours:g}h", today
        yield f"{name}_{hours:g}h_before", tuple(latest_day(schedule, each) for each in today)
        at_last_load = (at_origin(schedule, w.model_copy(update={"lag": 1})) for w in today)
        yield f"{name}_{hours:g}h_at_origin", tuple(at_last_load)
        yield f"{name}_{hours:g}h_days_off", _each_times([off], today[:1] + today[2:4])
    highest, lowest = (quantity.window(0, day, statistic=each) for each in ("max", "min"))
    swing = Contrast(of=highest, less=lowest)
    slopes = [Contrast(of=quantity.window(), less=quantity.window(n * hour)) for n in (1, 3)]
    heat = _bent(timeline, _some_hours(timeline, quantity, 3), KNOTS[2:3])[1:]
    yield f"{name}_swing", (swing, *_each_times([swing], [*heat, *waves("year", 1)]))
    yield f"{name}_slopes", (*slopes, *_each_times(slopes, heat))


def _daily_temperature(timeline: Timeline, quantity: Quantity, off: Feature) -> Named:
    name, today = quantity.name, _bent(timeline, quantity.window(), KNOTS)
    yield f"{name}_curve", today[1:]
    yield f"{name}_curve_before", tuple(w.model_copy(update={"lag": 1}) for w in today[1:])
    yield f"{name}_smoothed", _bent(timeline, quantity.window(0, 7, half_life=1.5), KNOTS)
    yield f"{name}_days_off", _each_times([off], today[:1] + today[2:4])
    yield f"{name}_seasons", _each_times(today[:1], waves("year", 1))


def _some_hours(timeline: Timeline, quantity: Quantity, hours: int) -> Window:
    return quantity.window(0, max(1, hours * timeline.schedule.step.per_day // 24))


def _bent(timeline: Timeline, window: Window, at: Sequence[float]) -> tuple[Window, ...]:
    """The window, and a soft hinge at each of these quantiles of it."""
    values = timeline.values(window)[timeline.known(window)]
    if not len(values):
        return (window,) * (1 + len(at))
    soft = float(f"{SOFTNESS * values.std():.3g}")
    knots = (float(f"{knot:.4g}") for knot in np.quantile(values, at))
    return (window, *(window.model_copy(update={"above": k, "soft": soft}) for k in knots))


def _each_times(features: Sequence[Feature], factors: Sequence[Feature]) -> tuple[Feature, ...]:
    return tuple(Contrast(of=each, times=factor) for each in features for factor in factors)
