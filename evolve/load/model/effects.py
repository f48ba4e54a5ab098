"""The difference between two days' forecasts is split among families of inputs.

A family's effect is its Shapley value: the mean change of the forecast when that family goes from
the reference day's values to the forecast day's, over every order in which the families could go.
With four families that takes 16 forecasts, and the effects add up to the whole difference.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from math import comb

import numpy as np
import pandas as pd

from evolve.data.series.columns import WEATHER
from evolve.load.features.dates import WorkingDay
from evolve.load.features.feature import Contrast, Feature, Lagged, leaf_windows
from evolve.load.features.timeline import Timeline
from evolve.load.forecast.engine import Member, Trace, issue, required_features
from nets.arrays import Floats, Integers

FAMILIES = ("calendar", "weather", "recent_load", "inputs")
USUAL_WEEKS = 4
"""What usually differs between two weekdays' recent loads is taken from this many weeks."""


def split(
    members: Sequence[Member], timeline: Timeline, origin: int, back: int
) -> dict[str, Floats]:
    """Return each family's effect at each lead, against the forecast from `back` steps earlier."""
    week = 7 * timeline.schedule.step.per_day
    is_by_day = timeline.schedule.step.subdaily or timeline.schedule.step.daily
    weeks = np.arange(1 + USUAL_WEEKS * (is_by_day and back % week > 0))
    pairs = origin - week * weeks[:, None] - np.array([back, 0])
    pairs = pairs[pairs[:, 0] >= 0]
    needs = required_features(members)
    trace = Trace(tuple(dict.fromkeys(part for need in needs for part in _parts(need))))
    issue(members, timeline, pairs.ravel(), trace)
    count, bit = 2 ** len(FAMILIES), 1 << FAMILIES.index("recent_load")
    # For the earlier weeks it is enough to let the recent load go first, and to let it go last.
    coalitions = np.append(
        np.arange(count), [0, bit, count - 1 - bit, count - 1] * (len(pairs) - 1)
    )
    pair = np.repeat(np.arange(len(pairs)), [count, *[4] * (len(pairs) - 1)])
    forecasts = _coalition_forecasts(members, timeline, trace, coalitions.astype(int), 2 * pair)
    effects, earlier = shapley_values(forecasts[:count]), forecasts[count:]
    # A Monday's recent loads are a Sunday's, and always low. That is an effect of the calendar.
    usual = pd.DataFrame(
        (earlier[1::4] - earlier[::4] + earlier[3::4] - earlier[2::4]) / 2
    ).median()
    usual_part = usual.reindex(range(timeline.schedule.horizon)).fillna(0).to_numpy(float)
    moved = {"calendar": usual_part, "recent_load": -usual_part}
    return {name: values + moved.get(name, 0) for name, values in effects.items()}


def shapley_values(forecasts: Floats) -> dict[str, Floats]:
    """Return each family's value from a row of forecasts for each coalition.

    Bit n of a row's number says whether family n has the forecast day's values in it.
    """
    coalitions, values = np.arange(len(forecasts)), {}
    for bit, name in enumerate(FAMILIES):
        without = coalitions[coalitions >> bit & 1 == 0]
        ways = [len(FAMILIES) * comb(len(FAMILIES) - 1, int(each).bit_count()) for each in without]
        values[name] = (1 / np.array(ways)) @ (forecasts[without | 1 << bit] - forecasts[without])
    return values


def _coalition_forecasts(
    members: Sequence[Member],
    timeline: Timeline,
    trace: Trace,
    coalitions: Integers,
    rows: Integers,
) -> Floats:
    """Forecast with each coalition's mix of its row of the trace and the row after that."""

    @cache
    def values(feature: Feature) -> Floats:
        if isinstance(feature, Contrast):
            return feature.compute(lambda part, _: values(part))
        is_later = coalitions >> FAMILIES.index(_family(feature, timeline)) & 1
        return np.asarray(trace.values[feature][rows + is_later])

    unknown = np.full((len(coalitions), timeline.schedule.horizon), np.nan)
    return np.asarray(np.mean([member.advance(values, unknown)[0] for member in members], axis=0))


def _family(feature: Feature, timeline: Timeline) -> str:
    """Return the family of a feature that is not a product or a difference of others.

    The weather and the calendar of earlier days count as recent load. A network reads them mainly
    to take their share out of those days' loads, so apart the two would cancel.
    """
    if isinstance(feature, Lagged):
        return "recent_load"
    window = next(iter(leaf_windows(feature)), None)
    if window is None:
        is_earlier = isinstance(feature, WorkingDay) and feature.days_back > 0
        return "recent_load" if is_earlier else "calendar"
    role = timeline.roles.get(window.columns[0], "load hours")
    is_earlier = window.lag >= (1 if window.anchored else timeline.schedule.step.per_day)
    if role == "load hours" or (is_earlier and role != "past"):
        return "recent_load"
    if role == "holiday":
        return "calendar"
    return "weather" if role in (*WEATHER, "weather hours") else "inputs"


def _parts(feature: Feature | float | None) -> Iterator[Feature]:
    if isinstance(feature, Contrast):
        for part in (feature.of, feature.less, feature.over, feature.times):
            yield from _parts(part)
    elif feature is not None and not isinstance(feature, float):
        yield feature
