"""The groups of inputs that are made from earlier loads."""

from functools import partial

from evolve.load.features.dates import WEEKDAYS, Calendar, waves
from evolve.load.features.feature import Contrast, Earlier
from evolve.load.features.groups import Context, Group, NamedGroups, lags, products
from evolve.load.features.known_windows import at_origin, latest_day, recent_level
from evolve.load.features.shutdowns import is_ever_zero
from evolve.load.features.windows import Window

MEMORY_DAYS = 28
"""The smoothed loads look back four weeks, so that each weekday counts equally."""


def recent_loads(context: Context) -> NamedGroups:
    """Yield the lags and recent statistics of the load that suit the data's step."""
    step = context.schedule.step
    if step.subdaily:
        yield from _recent_hours(context)
    elif step.daily:
        yield "lags", lags(1, 2, 7)
        yield "midweek_lags", lags(3, 4, 5, 6)
        yield "older_lags", lags(8, 14)
        yield "recent_mean", (Window(lag=1, width=7),)
    elif step.annual:
        yield "lags", lags(1)
        yield "older_lags", lags(2)
    else:
        yield "lags", lags(1, 2)
        yield "year_lags", lags(step.per_year, step.per_year + 1)
        yield "recent_mean", (Window(lag=1, width=min(step.per_year, 12)),)


def _recent_hours(context: Context) -> NamedGroups:
    schedule, day = context.schedule, context.day

    def known(lag: int, width: int = 1, statistic: str = "mean") -> Window:
        return at_origin(schedule, Window(lag=lag, width=width, statistic=statistic))

    def hours_before(*hours: int) -> Group:
        return tuple(known(max(1, each * day // 24)) for each in hours)

    week = Window(lag=0, width=6 if schedule.lead_in else 7, stride=day)
    yield "lags", (latest_day(schedule, Window(lag=0)), *lags(2 * day, 7 * day))
    yield "last_load", (known(1), known(day + 1))
    yield "recent_mean", (known(1, day),)
    yield "recent_range", (known(1, day, "max"), known(1, day, "min"))
    yield "midweek_lags", lags(3 * day, 6 * day)
    yield "last_hours", hours_before(2, 3)
    yield "yesterday", hours_before(6, 12, 18)
    yield "week_ago", (known(7 * day + 1), known(7 * day + 1, day))
    yield "usual_load", (latest_day(schedule, week),)


def older_loads(context: Context) -> NamedGroups:
    """Yield smoothed loads, the loads of similar days, and lags multiplied by the calendar."""
    now = Window(lag=0)
    if context.is_coarse:
        for half_life in (2, 6):
            smoothed = Earlier(of=now, shifts=tuple(range(1, 13)), half_life=half_life)
            yield f"smoothed_{half_life}_steps", (smoothed,)
        return
    schedule, day = context.schedule, context.day
    level = recent_level(schedule)
    difference = partial(Contrast, over=None if is_ever_zero(context.timeline, level) else level)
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
        "like_days": partial(Earlier, shifts=days, half_life=3, like=context.working_day()),
        "same_weekdays": partial(Earlier, shifts=weeks, half_life=2),
    }.items():
        whole_day = earlier(of=Window(lag=1 - schedule.cycle, width=day, anchored=True))
        yield f"{name}_level", (difference(of=whole_day, less=usual),)
        if day > 1:
            yield f"{name}_shape", (difference(of=earlier(of=now), less=whole_day),)
        yield f"{name}_step", (difference(of=earlier(of=now), less=earlier(of=last)),)

    main_lags = dict.fromkeys((yesterday, last_week, last))
    recent = [difference(of=lag, less=usual) for lag in main_lags]
    yield "lags_by_day_type", products(recent, [context.working_day(), context.working_day(1)])
    is_off = [weekday in context.timeline.weekend for weekday in range(7)]
    turning_days = [Calendar(name=WEEKDAYS[at]) for at in range(7) if is_off[at] != is_off[at - 1]]
    yield "lags_by_weekday", products(recent, turning_days)
    yield "lags_by_season", products(recent, waves("year", 1))
    if day == 1:
        return

    hour = max(1, day // 24)
    before = [Window(lag=hours * hour) for hours in (4, 5, 8, 10, 15, 21)]
    yield "yesterday_in_detail", tuple(at_origin(schedule, each) for each in before)
    yield "more_lags", lags(4 * day, 5 * day, 8 * day)
    shifts = [hours * hour for hours in (-2, -1, 1, 2)]
    known = {"last": -1 - schedule.lead_in, "retreat": day}
    # Two days back must lie before the origin, even from the last hour of a forecast.
    past = [shift for shift in shifts if day + shift >= schedule.lead_in]
    near = [now.model_copy(update={"lag": day + shift} | known) for shift in past]
    yield "around_yesterday", tuple(difference(of=each, less=yesterday) for each in near)
    near = [Window(lag=7 * day + shift) for shift in shifts]
    yield "around_last_week", tuple(difference(of=each, less=last_week) for each in near)


def recent_day_parts(context: Context) -> NamedGroups:
    """For daily peaks made from finer data, yield the shape of the last day's load."""
    parts = [quantity for quantity in context.quantities if quantity.role == "load hours"]
    if not parts or context.schedule.reach > 1:  # the shape of an earlier day says little
        return
    shape = {part.name: part.window(1, like_load=True) for part in parts}
    late = [part.name for part in parts if (part.column.hours or (0, 24))[1] == 24]
    earlier = [shape[late[-2]].model_copy(update={"lag": lag}) for lag in (2, 8) if len(late) > 1]
    yield "last_hours", (*(shape[name] for name in late), *earlier)
    yield "yesterday", tuple(shape[name] for name in shape if name not in late)


def older_day_parts(context: Context) -> NamedGroups:
    """For daily peaks made from finer data, yield the shape of last week's and similar days."""
    parts = [quantity for quantity in context.quantities if quantity.role == "load hours"]
    if not parts or context.schedule.reach > 1 or context.is_coarse:
        return
    yield "hours_week_ago", tuple(part.window(7, like_load=True) for part in parts)
    alike = partial(Earlier, shifts=tuple(range(1, 15)), half_life=3, like=context.working_day())
    yield "hours_like_days", tuple(alike(of=part.window(like_load=True)) for part in parts)
