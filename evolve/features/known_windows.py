"""Windows on the latest values that are known at an origin."""

from evolve.features.schedule import Schedule
from evolve.features.windows import Window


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
