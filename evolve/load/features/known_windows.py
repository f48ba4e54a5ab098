"""These functions place windows on the latest values that are known at an origin."""

from evolve.load.features.schedule import Schedule
from evolve.load.features.windows import Window


def at_origin(schedule: Schedule, window: Window) -> Window:
    """Return the window with its lag counted from the origin instead of the forecast step."""
    return window.model_copy(update={"lag": window.lag + schedule.lead_in, "anchored": True})


def latest_day(schedule: Schedule, window: Window) -> Window:
    """Return the window at the same time of day on the latest day known at the origin.

    That is one day before the forecast step, or two if that time is not yet before the origin.
    """
    day = schedule.step.per_day
    unknown = {"last": -1 - schedule.lead_in, "retreat": day} if schedule.lead_in else {}
    return window.model_copy(update={"lag": day} | unknown)


def recent_level(schedule: Schedule) -> Window:
    """Return the window on the load's mean magnitude just before the origin.

    It spans the shortest season, such as a day of hourly data, or one step if there is no season.
    """
    width = (*schedule.step.seasons, 1)[0]
    return at_origin(schedule, Window(lag=1, width=width, statistic="size"))
