"""The groups of inputs that are made from the date, the time of day and the holidays."""

from functools import partial

from evolve.data.series import calendars
from evolve.load.features.dates import AUGUST, CHRISTMAS, HOURS, WEEKDAYS, Calendar, Holiday, waves
from evolve.load.features.groups import Context, Group, NamedGroups, products
from evolve.load.features.windows import Window


def by_name(*names: str) -> Group:
    return tuple(Calendar(name=name) for name in names)


def cycles(context: Context) -> NamedGroups:
    """Yield the day, the week and the year, as far as the data's step shows them."""
    step = context.schedule.step
    if step.annual:
        return
    if step.subdaily:
        yield "hour", waves("day", 1, 2)
        yield "hour_detail", waves("day", 3, 4)
    if not context.is_coarse:
        yield "weekday", by_name(*WEEKDAYS)
    yield "season", waves("year", 1)
    yield "half_year", waves("year", 2) if step.per_year > 4 else ()
    if step.subdaily:
        yield "year_end", by_name("year_end", "year_end_week_ago")
    elif step.daily:
        yield "year_end", by_name("year_end")


def working_days(context: Context) -> NamedGroups:
    """Yield whether today and recent days were working days, if there is a column of holidays."""
    if context.columns("holiday") and not context.is_coarse:
        recent = (0, 1, 2, 7) if context.schedule.gap else (0, 1, 7)
        yield "working_days", (*map(context.working_day, recent), context.working_day(bridge=True))


def year_in_detail(context: Context) -> NamedGroups:
    """Yield finer seasons, the usual vacations, and more days around holidays."""
    if context.is_coarse:
        if context.schedule.step.per_year > 12:
            yield "season_in_detail", waves("year", 3, 4)
        return
    yield "days_off_by_season", products([context.day_off], waves("year", 1, 2))
    yield "season_in_detail", waves("year", 3, 4)
    yield "season_finely", waves("year", 5, 6, 7, 8)
    yield "christmas", by_name(*CHRISTMAS)
    yield "christmas_working_days", products(by_name(*CHRISTMAS), [context.working_day()])
    yield "august", by_name(*AUGUST)
    if holidays := context.columns("holiday"):
        yield "working_days_before", tuple(map(context.working_day, (-1, 2, 3, 6, 8)))
    for name in holidays:
        days = (2, 3, 4, 14)
        yield f"{name}_wider", tuple(Window(source=name, lag=back * context.day) for back in days)


def hour_flags(context: Context) -> NamedGroups:
    """Yield a flag for each hour, with which one network can treat every hour in its own way."""
    if context.schedule.step.subdaily:
        yield "hour_flags", by_name(*HOURS)


def named_holidays(context: Context) -> NamedGroups:
    """Yield a group for each public holiday: the day itself, its eve, and the day after."""
    if context.is_coarse or not (place := context.holiday_place):
        return
    for name, dates in calendars.by_name(place, context.timeline.times).items():
        holiday = partial(Holiday, place=place, called=name, on=dates[0].isoformat())
        yield name, (holiday(), holiday(days_back=-1), holiday(days_back=1))
    ahead = (Holiday(place=place, called="holiday", days_back=back) for back in (-2, -3))
    yield "before_holidays", tuple(ahead)
