"""This module handles loads that really are zero, such as those of a plant that shuts down."""

import numpy as np

from evolve.load.features.dates import WorkingDay
from evolve.load.features.feature import Contrast, Feature
from evolve.load.features.timeline import Timeline
from evolve.load.features.windows import Window

MIN_ZERO_SHARE = 0.95
"""A flag announces shutdowns if the load is zero in at least this share of the flagged steps."""
MIN_DAYS = 5
"""The flagged steps must also add up to this many days."""


def is_ever_zero(timeline: Timeline, divisor: Window | None) -> bool:
    """Return whether the loads in the divisor's window are ever all zero."""
    if divisor is None or not (timeline.load == 0).any():
        return False
    highest, lowest = (
        timeline.values(divisor.model_copy(update={"statistic": statistic}))
        for statistic in ("max", "min")
    )
    return bool(((highest == 0) & (lowest == 0)).any())


def find_gate(history: Timeline) -> Feature | None:
    """Return a feature that is 0 during shutdowns, or None if nothing announces them.

    A 0/1 input may, or else the days of the week on which the load has always been zero. Outside
    shutdowns the feature is 1 or -1.
    """
    known, is_zero = np.isfinite(history.measured), history.measured == 0
    for name in history.roles.named("input") if is_zero.any() else ():
        flag, now = history.columns[name], Window(source=name, lag=0)
        if not np.isin(flag[np.isfinite(flag)], (0, 1)).all():
            continue
        for value, feature in ((0, now), (1, Contrast(of=now, less=1.0))):
            zero_when_flagged = is_zero[known & (flag == value)]
            is_often_flagged = len(zero_when_flagged) >= MIN_DAYS * history.schedule.step.per_day
            if is_often_flagged and zero_when_flagged.mean() >= MIN_ZERO_SHARE:
                return feature
    step, weekdays = history.schedule.step, history.weekdays()
    zeros = [is_zero[known & (weekdays == day)] for day in range(7)]
    closed = [
        day for day in range(7) if len(zeros[day]) >= MIN_DAYS * step.per_day and zeros[day].all()
    ]
    return WorkingDay(weekend=tuple(closed)) if closed and (step.subdaily or step.daily) else None
