"""A series that has no model yet is forecast from like ones, or else from its own last weeks."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from evolve.data.series.step import Step
from evolve.features.feature import is_yearly
from evolve.fleet.presence import Presence
from evolve.models.model_file import ModelFile
from nets.arrays import Floats

DAYS = 28
FEWEST_DAYS = 2
MOST_LIKES = 3
NEARLY_AS_LIKE = 1.3
FADE = 0.6
"""Of a day's say in the ratio between two series, for each day since."""
UNLIKE_DAY = 0.3
"""The say of a weekend day about a working day, or the reverse."""


class Like(NamedTuple):
    name: str
    misfit: float
    """The error of its load times yesterday's ratio, as a share of the newcomer's load."""


def likes(own: Presence, others: Mapping[str, Presence]) -> list[Like]:
    """Those whose loads move most as its own do, the best first."""
    step = own.step
    if step is None or not (step.subdaily or step.daily) or not (own.loads > 0).all():
        return []
    day = step.per_day
    clock = step.times(step.after(own.loads.index[-1], 1 - DAYS * day), DAYS * day)
    loads, found = own.loads.reindex(clock).to_numpy(), []
    for name, other in others.items():
        if other.step == step and (other.loads[clock[0] :] > 0).all():
            ratios = loads / other.loads.reindex(clock).to_numpy()
            errors = np.abs(ratios[:-day] / ratios[day:] - 1)
            if np.isfinite(errors).sum() >= max((FEWEST_DAYS - 1) * day, 3):
                found.append(Like(name, float(np.nanmean(errors))))
    found.sort(key=lambda like: like.misfit)
    return [like for like in found[:MOST_LIKES] if like.misfit <= NEARLY_AS_LIKE * found[0].misfit]


def error_of_repeating(own: Presence) -> float:
    """That of last week's load; infinite until there is a week more to judge by."""
    earlier = own.loads.shift(7, "D").reindex(own.loads.index).to_numpy()
    errors = np.abs(earlier / own.loads.to_numpy() - 1)
    is_known = own.step and np.isfinite(errors).sum() >= 7 * own.step.per_day
    return float(np.nanmean(errors)) if is_known else np.inf


def ratios(own: Presence, like: Presence, times: pd.DatetimeIndex) -> Floats:
    """Its load over the other's at these times of day, on the latest days."""
    days_back = np.arange(1, DAYS + 2 + (times[-1] - times[0]).days)[:, None]
    earlier = pd.DatetimeIndex((times.to_numpy() - days_back.astype("m8[D]")).ravel())
    ours, theirs = (each.loads.reindex(earlier).to_numpy() for each in (own, like))
    found = (ours / theirs).reshape(len(days_back), -1)
    alike = (earlier.day_of_week > 4).reshape(found.shape) == (times.day_of_week > 4)
    weights = FADE**days_back * np.where(alike, 1, UNLIKE_DAY) * np.isfinite(found)
    total = weights.sum(axis=0)
    return np.asarray(np.nansum(weights * found, axis=0) / np.where(total > 0, total, np.nan))


def steps_needed(like: ModelFile, step: Step) -> int:
    """To be trained on that one's designs."""
    if any(is_yearly(feature) for member in like.members for feature in member.features):
        return step.per_year
    return min(like.span.rows // 2, step.per_year)
