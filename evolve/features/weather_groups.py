"""The groups of inputs that are made from weather, and from the hours behind daily peaks."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from evolve.data.tables.weather_names import extreme
from evolve.features.feature import Feature
from evolve.features.known_windows import at_origin, latest_day
from evolve.features.schedule import Schedule
from evolve.features.stations import Quantity
from evolve.features.timeline import Timeline
from evolve.features.windows import Window

Named = Iterator[tuple[str, tuple[Feature, ...]]]

KNOTS = (0.2, 0.45, 0.7, 0.9)
"""Where the response to temperature may bend, as quantiles of it before the test."""
MIDDLE_KNOTS = KNOTS[1:3]


def _hinges(timeline: Timeline, window: Window, at: tuple[float, ...]) -> tuple[Feature, ...]:
    now = timeline.values(window.model_copy(update={"lag": min(window.lag, 0), "last": None}))
    if not np.isfinite(now).any():
        return ()
    knots = dict.fromkeys(float(f"{knot:.4g}") for knot in np.nanquantile(now, at))
    return tuple(window.model_copy(update={"above": knot}) for knot in knots)


def with_hinges(timeline: Timeline, window: Window, at: tuple[float, ...]) -> tuple[Feature, ...]:
    return (window, *_hinges(timeline, window, at))


def hourly_temperature(timeline: Timeline, quantity: Quantity) -> Named:
    name, schedule, day = quantity.name, timeline.schedule, timeline.schedule.step.per_day
    over = partial(_over, schedule, quantity)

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
    earlier = tuple(h for w in (over(10), over(4, 7)) for h in _hinges(timeline, w, MIDDLE_KNOTS))
    yield f"{name}_bends_earlier", _hinges(timeline, latest(4), KNOTS) + earlier
    waves = product((over(4), over(4, 1)), ("year_sin1", "year_cos1"))
    yield f"{name}_by_season", tuple(w.model_copy(update={"season": wave}) for w, wave in waves)
    # Weather is given only to the end of the horizon, so a look ahead needs that to end a day.
    if schedule.cycle < day or (schedule.reach - schedule.lead_in) % day:
        yield f"{name}_next", _hinges(timeline, over(0), KNOTS)
        return
    following = quantity.window(-max(1, day // 24), last=day - 1)
    yield f"{name}_next", with_hinges(timeline, following, KNOTS)
    whole_day = partial(quantity.window, 1 - day, day, anchored=True)
    highest = with_hinges(timeline, whole_day(statistic="max"), KNOTS[1:])
    yield f"{name}_day", highest + with_hinges(timeline, whole_day(), MIDDLE_KNOTS)


def other_weather(timeline: Timeline, quantity: Quantity) -> Named:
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


def daily_temperature(timeline: Timeline, quantity: Quantity) -> Named:
    name, window = quantity.name, quantity.window
    yield name, (window(),)
    yield f"{name}_before", (window(1),)
    if extreme(name) is None:
        yield f"{name}_week", (window(7), window(1, 7))
    if extreme(name) != "min":
        today = _hinges(timeline, window(), KNOTS)
        yield f"{name}_bends", today + _hinges(timeline, window(1), MIDDLE_KNOTS)


def from_hours(timeline: Timeline, known: list[Quantity]) -> Named:
    """What the hours behind daily peaks add: the shape of the last day, and of the weather."""
    back = timeline.schedule.reach
    shape = {q.name: q.window(back, like_load=True) for q in known if q.role == "load hours"}
    if shape and back == 1:  # the shape of an earlier day says little
        late = [q.name for q in known if q.name in shape and (q.column.hours or (0, 24))[1] == 24]
        ends = [shape[late[-2]].model_copy(update={"lag": lag}) for lag in (2, 8) if len(late) > 1]
        yield "last_hours", (*(shape[name] for name in late), *ends)
        yield "yesterday", tuple(shape[name] for name in shape if name not in late)
    parts: dict[str, list[Window]] = {}
    for quantity in known:
        if quantity.role == "weather hours":
            parts.setdefault(quantity.column.source, []).append(quantity.window())
    for name, windows in parts.items():
        last_night = windows[-1].model_copy(update={"lag": 1})
        yield f"{name}_hours", (*windows[:-1], last_night)
        bent = [windows[0], *windows[2:4], last_night]
        yield f"{name}_hours_bends", tuple(h for w in bent for h in _hinges(timeline, w, KNOTS[1:]))
