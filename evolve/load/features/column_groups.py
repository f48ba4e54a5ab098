"""The standard groups of each input column, which follow from the column's role."""

from evolve.data.series.columns import COMPANIONS, FROM_HOURS, WEATHER
from evolve.load.features import weather_groups
from evolve.load.features.groups import Context, Group, NamedGroups
from evolve.load.features.stations import Quantity


def each_column(context: Context) -> NamedGroups:
    day, is_subdaily = context.day, context.schedule.step.subdaily
    for quantity in context.quantities:
        name, role, window = quantity.name, quantity.role, quantity.window
        if role in (*FROM_HOURS, *COMPANIONS):
            continue
        if role == "past":
            yield name, _latest_known(context, quantity)
        elif context.is_coarse:
            yield name, (window(),)
            if role == "input":
                yield f"{name}_growth", (window(0, 2, statistic="growth"),)
        elif role == "holiday":
            yield name, (window(), window(day))
            yield f"{name}_around", (window(-day), window(7 * day))
        elif role == "temperature" and is_subdaily:
            yield from weather_groups.hourly_temperature(context, quantity)
        elif role == "temperature":
            yield from weather_groups.daily_temperature(context, quantity)
        elif role in WEATHER and is_subdaily:
            yield from weather_groups.other_hourly_weather(context, quantity)
        else:
            yield name, (window(),)
            yield f"{name}_before", (window(day),)


def _latest_known(context: Context, quantity: Quantity) -> Group:
    """Return a past input from far enough back to be known for every step of the horizon."""
    schedule, day = context.schedule, context.day
    cycles = -(-(schedule.reach - schedule.lead_in) // schedule.cycle)
    back = cycles * schedule.cycle + schedule.lead_in
    latest = quantity.window(back - schedule.cycle + 1, anchored=True)
    same_time_of_day = quantity.window(-(-back // day) * day)
    return (latest, same_time_of_day) if schedule.step.subdaily else (latest,)
