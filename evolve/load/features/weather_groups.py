"""The groups of inputs that are made from temperature and other weather."""

from collections.abc import Sequence
from functools import partial
from itertools import product

import numpy as np

from evolve.data.series.columns import WEATHER
from evolve.data.tables.weather_names import extreme_suffix
from evolve.load.features.dates import waves
from evolve.load.features.feature import Contrast, Feature
from evolve.load.features.groups import KNOTS, MIDDLE_KNOTS, Context, Group, NamedGroups, products
from evolve.load.features.known_windows import at_origin, latest_day
from evolve.load.features.stations import Quantity
from evolve.load.features.windows import Window

HALF_LIVES_HOURS = (0.5, 2, 6, 16, 48)
"""Buildings follow the temperature at many speeds, so each half-life is about thrice the last."""


def _recent(
    context: Context, quantity: Quantity, hours: int, days_back: int = 0, statistic: str = "mean"
) -> Window:
    """Return a statistic of the latest `hours`, as it stood some days before the forecast step.

    One day back means the day of the latest load at that time of day, which this weather explains.
    """
    day = context.day
    window = quantity.window(days_back * day, max(1, hours * day // 24), statistic=statistic)
    return latest_day(context.schedule, window) if days_back == 1 else window


def _at_last_load(context: Context, window: Window) -> Window:
    return at_origin(context.schedule, window.model_copy(update={"lag": 1}))


def hourly_temperature(context: Context, quantity: Quantity) -> NamedGroups:
    name, schedule, day = quantity.name, context.schedule, context.day
    recent, hinges = partial(_recent, context, quantity), context.hinges

    yield name, (recent(0), recent(4), recent(24))
    yield f"{name}_before", (recent(0, 1), recent(4, 1), recent(24, 1))
    latest = _at_last_load(context, recent(2))
    yield f"{name}_history", (recent(10), recent(72), recent(4, 7), latest)
    yield f"{name}_range", (recent(24, 0, "max"), recent(24, 0, "min"), recent(24, 1, "max"))
    for back, group in enumerate((f"{name}_bends", f"{name}_bends_before")):
        yield group, hinges(recent(4, back), KNOTS) + hinges(recent(24, back), MIDDLE_KNOTS)
    earlier = hinges(recent(10), MIDDLE_KNOTS) + hinges(recent(4, 7), MIDDLE_KNOTS)
    yield f"{name}_bends_earlier", hinges(_at_last_load(context, recent(4)), KNOTS) + earlier
    pairs = product((recent(4), recent(4, 1)), ("year_sin1", "year_cos1"))
    yield f"{name}_by_season", tuple(w.model_copy(update={"season": wave}) for w, wave in pairs)
    # Weather is given only to the end of the horizon, so a look ahead needs that to end a day.
    if schedule.cycle < day or (schedule.reach - schedule.lead_in) % day:
        yield f"{name}_next", hinges(recent(0), KNOTS)
        return
    next_hour = quantity.window(-max(1, day // 24), last=day - 1)
    yield f"{name}_next", context.with_hinges(next_hour, KNOTS)
    whole_day = partial(quantity.window, 1 - day, day, anchored=True)
    highest = context.with_hinges(whole_day(statistic="max"), KNOTS[1:])
    yield f"{name}_day", highest + context.with_hinges(whole_day(), MIDDLE_KNOTS)


def daily_temperature(context: Context, quantity: Quantity) -> NamedGroups:
    name, window = quantity.name, quantity.window
    yield name, (window(),)
    yield f"{name}_before", (window(1),)
    if extreme_suffix(name) is None:
        yield f"{name}_week", (window(7), window(1, 7))
    if extreme_suffix(name) != "min":
        today = context.hinges(window(), KNOTS)
        yield f"{name}_bends", today + context.hinges(window(1), MIDDLE_KNOTS)


def other_hourly_weather(context: Context, quantity: Quantity) -> NamedGroups:
    name, recent = quantity.name, partial(_recent, context, quantity)
    yield name, (recent(0), recent(3))
    yield f"{name}_before", (recent(3, 1), recent(24, 1))
    if quantity.role in ("cloud", "radiation"):
        # Sunshine hides load behind solar panels, also in the lags, and warms buildings for hours.
        yield f"{name}_history", (recent(0, 1), recent(10), recent(3, 2), recent(3, 7))
    elif quantity.role == "dew point":  # cooling costs more only once the air is muggy
        yield f"{name}_history", (recent(24), *context.hinges(recent(3), KNOTS[2:]))
    else:
        yield f"{name}_history", (recent(24),)


def day_parts(context: Context) -> NamedGroups:
    """For daily peaks made from finer data, yield the temperature in each part of the day."""
    parts: dict[str, list[Window]] = {}
    for quantity in context.quantities:
        if quantity.role == "weather hours":
            parts.setdefault(quantity.column.source, []).append(quantity.window())
    for name, windows in parts.items():
        last_night = windows[-1].model_copy(update={"lag": 1})
        yield f"{name}_hours", (*windows[:-1], last_night)
        hinged = (context.hinges(w, KNOTS[1:]) for w in (windows[0], *windows[2:4], last_night))
        yield f"{name}_hours_bends", sum(hinged, ())


def smoothed_temperatures(context: Context) -> NamedGroups:
    """Yield each temperature smoothed at several speeds, with soft hinges."""
    make = _smoothed_hours if context.schedule.step.subdaily else _smoothed_days
    for quantity in context.quantities:
        if quantity.role == "temperature" and not context.is_coarse:
            yield from make(context, quantity)


def _smoothed_hours(context: Context, quantity: Quantity) -> NamedGroups:
    name, day = quantity.name, context.day
    for hours in HALF_LIVES_HOURS:
        steps = hours * day / 24
        stride = max(1, min(round(steps / 4), day // 4))
        width = max(2, min(round(4 * steps), 6 * day) // stride)
        smoothed = quantity.window(0, width, stride=stride, half_life=steps / stride)
        today, group = context.with_hinges(smoothed, KNOTS, soft=True), f"{name}_{hours:g}h"
        yield group, today
        yield f"{group}_before", tuple(latest_day(context.schedule, each) for each in today)
        yield f"{group}_at_origin", tuple(_at_last_load(context, each) for each in today)
        yield f"{group}_days_off", products([context.day_off], today[:1] + today[2:4])
    recent, hour = partial(_recent, context, quantity), max(1, day // 24)
    swing = Contrast(of=recent(24, 0, "max"), less=recent(24, 0, "min"))
    slopes = [Contrast(of=quantity.window(), less=quantity.window(n * hour)) for n in (1, 3)]
    heat = context.hinges(recent(3), KNOTS[2:3], soft=True)
    yield f"{name}_swing", (swing, *products([swing], [*heat, *waves("year", 1)]))
    yield f"{name}_slopes", (*slopes, *products(slopes, heat))


def _smoothed_days(context: Context, quantity: Quantity) -> NamedGroups:
    name, today = quantity.name, context.with_hinges(quantity.window(), KNOTS, soft=True)
    smoothed = quantity.window(0, 7, half_life=1.5)
    yield f"{name}_curve", today[1:]
    yield f"{name}_curve_before", tuple(w.model_copy(update={"lag": 1}) for w in today[1:])
    yield f"{name}_smoothed", context.with_hinges(smoothed, KNOTS, soft=True)
    yield f"{name}_days_off", products([context.day_off], today[:1] + today[2:4])
    yield f"{name}_seasons", products(today[:1], waves("year", 1))


def weather_by_temperature(context: Context) -> NamedGroups:
    """Yield other weather multiplied by the temperature, as wind matters most in the cold."""
    temperatures = [each for each in context.quantities if each.role == "temperature"]
    if not temperatures or context.is_coarse:
        return
    for quantity in context.quantities:
        if quantity.role in WEATHER and quantity.role != "temperature":
            now, temperature = (_recent(context, q, 3) for q in (quantity, temperatures[-1]))
            factors = context.with_hinges(temperature, MIDDLE_KNOTS, soft=True)
            mean = float(f"{np.nanmean(context.timeline.values(now)):.4g}")
            yield (
                f"{quantity.name}_by_temperature",
                products([Contrast(of=now, less=mean)], factors),
            )


def station_differences(context: Context, columns: Sequence[tuple[str, Quantity]]) -> Group:
    """Return how each of a station's columns differs from the stations' mean of its quantity.

    A difference in temperature also comes multiplied by the temperature, for heat and for cold.
    """
    features: list[Feature] = []
    for name, quantity in columns:
        mean = _recent(context, quantity, 3)
        difference = Contrast(of=mean.model_copy(update={"source": name, "blend": ()}), less=mean)
        features.append(difference)
        if quantity.role == "temperature":
            median = float(f"{np.nanmedian(context.timeline.values(mean)):.4g}")
            hinge = context.hinges(mean, KNOTS[1:2], soft=True)
            features += products([difference], [Contrast(of=mean, less=median), *hinge])
    return tuple(features)


def single_station_temperatures(context: Context) -> NamedGroups:
    """Yield, by column, the two inputs that a station has in a design that keeps stations apart."""
    for name in context.columns("temperature"):
        four_hours = Window(source=name, lag=0, width=max(1, context.day // 6))
        yield name, context.with_hinges(four_hours, MIDDLE_KNOTS[:1])
