"""Loads that are really zero: nothing may be divided by them, and an input may announce them."""

import numpy as np

from evolve.features.feature import Contrast, Feature
from evolve.features.timeline import Timeline
from evolve.features.windows import Window

CERTAIN = 0.95
FEWEST_DAYS = 5


def meets_zero(timeline: Timeline, divisor: Window | None) -> bool:
    """Whether the loads in that window are ever all zero."""
    if divisor is None or not (timeline.load == 0).any():
        return False
    highest, lowest = (
        timeline.values(divisor.model_copy(update={"statistic": each})) for each in ("max", "min")
    )
    return bool(((highest == 0) & (lowest == 0)).any())


def gate(history: Timeline) -> Feature | None:
    """A flag that says for certain when there is no load, as an input that is 0 just then."""
    known, is_zero = np.isfinite(history.measured), history.measured == 0
    for name in history.roles.named("input") if is_zero.any() else ():
        flag, now = history.columns[name], Window(source=name, lag=0)
        if not np.isin(flag[np.isfinite(flag)], (0, 1)).all():
            continue
        for value, feature in ((0, now), (1, Contrast(of=now, less=1.0))):
            told = is_zero[known & (flag == value)]
            if len(told) >= FEWEST_DAYS * history.schedule.step.per_day and told.mean() >= CERTAIN:
                return feature
    return None
