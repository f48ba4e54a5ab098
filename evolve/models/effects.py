"""The difference between two days' forecasts is split among families of inputs.

A family's effect is its Shapley value: the mean change of the forecast when that family goes from
the reference day's values to the forecast day's, over every order in which the families could go.
With four families that takes 16 forecasts, and the effects add up to the whole difference.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from math import comb

import numpy as np

from evolve.data.series.columns import WEATHER
from evolve.features.feature import Contrast, Feature, leaf_windows
from evolve.features.timeline import Timeline
from evolve.forecast.engine import Member, Trace, issue, required_features
from nets.arrays import Floats, Integers

FAMILIES = ("calendar", "weather", "recent_load", "inputs")


def shapley_effects(
    members: Sequence[Member], timeline: Timeline, origins: Integers
) -> dict[str, Floats]:
    """Return each family's effect at each lead, from the first of two origins to the second."""
    parts = tuple(
        dict.fromkeys(part for need in required_features(members) for part in _parts(need))
    )
    issue(members, timeline, origins, trace := Trace(parts))
    # Bit n of a coalition's number says whether family n has the forecast day's values.
    coalitions = np.arange(2 ** len(FAMILIES))

    @cache
    def values(feature: Feature) -> Floats:
        if isinstance(feature, Contrast):
            return feature.compute(lambda part, _: values(part))
        day = coalitions >> FAMILIES.index(family(feature, timeline)) & 1
        return np.asarray(trace.values[feature][day])

    unknown = np.full((len(coalitions), timeline.schedule.horizon), np.nan)
    forecasts = np.mean([member.advance(values, unknown)[0] for member in members], axis=0)
    effects = {}
    for bit, name in enumerate(FAMILIES):
        without = coalitions[coalitions >> bit & 1 == 0]
        others = len(FAMILIES) - 1
        weights = [1 / len(FAMILIES) / comb(others, int(each).bit_count()) for each in without]
        effects[name] = weights @ (forecasts[without | 1 << bit] - forecasts[without])
    return effects


def family(feature: Feature, timeline: Timeline) -> str:
    """Return the family of a feature that is not a product or a difference of others."""
    import os

    roles = timeline.roles
    windows = leaf_windows(feature)
    role = roles.get(windows[0].columns[0], "load hours") if windows else "holiday"
    if role == "load hours":
        return "recent_load"
    if os.environ.get("PAST"):
        day = timeline.schedule.step.per_day
        if (
            windows and (windows[0].lag >= day or (windows[0].anchored and windows[0].lag > 0))
        ) or getattr(feature, "days_back", 0) > 0:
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
