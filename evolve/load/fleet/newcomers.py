"""A new series without a model is forecast from similar series, or from its own last weeks."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from evolve.load.fleet.series_status import SeriesStatus
from nets.arrays import Floats

DAYS = 28
MIN_DAYS = 2
MAX_SIMILAR = 3
MISFIT_MARGIN = 1.3
"""A similar series is used only if its misfit is within this factor of the best."""
FADE = 0.6
"""A day's weight in the ratio between two series is FADE ** (its age in days)."""
OTHER_DAY_WEIGHT = 0.3
"""A weekend day has this weight in the ratio for a working day, and vice versa."""


class SimilarSeries(NamedTuple):
    name: str
    misfit: float
    """The misfit is the relative error of predicting the newcomer from this series.

    The prediction is this series' load times the ratio between the two a day earlier.
    """


def similar_series(
    newcomer: SeriesStatus, others: Mapping[str, SeriesStatus]
) -> list[SimilarSeries]:
    """Return the series whose loads move most like the newcomer's, best first."""
    step = newcomer.step
    if step is None or not (step.subdaily or step.daily) or not (newcomer.loads > 0).all():
        return []
    day = step.per_day
    clock = step.times(step.after(newcomer.loads.index[-1], 1 - DAYS * day), DAYS * day)
    loads, matches = newcomer.loads.reindex(clock).to_numpy(), []
    for name, other in others.items():
        if other.step == step and (other.loads[clock[0] :] > 0).all():
            ratios = loads / other.loads.reindex(clock).to_numpy()
            errors = np.abs(ratios[:-day] / ratios[day:] - 1)
            if np.isfinite(errors).sum() >= max((MIN_DAYS - 1) * day, 3):
                matches.append(SimilarSeries(name, float(np.nanmean(errors))))
    matches.sort(key=lambda match: match.misfit)
    return [
        match
        for match in matches[:MAX_SIMILAR]
        if match.misfit <= MISFIT_MARGIN * matches[0].misfit
    ]


def error_of_repeating(newcomer: SeriesStatus) -> float:
    """Return the relative error of repeating last week, or infinity without a week to score."""
    earlier = newcomer.loads.shift(7, "D").reindex(newcomer.loads.index).to_numpy()
    errors = np.abs(earlier / newcomer.loads.to_numpy() - 1)
    is_known = newcomer.step and np.isfinite(errors).sum() >= 7 * newcomer.step.per_day
    return float(np.nanmean(errors)) if is_known else np.inf


def ratios(
    newcomer: SeriesStatus, other: SeriesStatus, times: pd.DatetimeIndex, weekend: Sequence[int]
) -> Floats:
    """Return the recent ratio of the newcomer's load to the other's, at these times of day."""
    days_back = np.arange(1, DAYS + 2 + (times[-1] - times[0]).days)[:, None]
    earlier = pd.DatetimeIndex((times.to_numpy() - days_back.astype("m8[D]")).ravel())
    ours, theirs = (status.loads.reindex(earlier).to_numpy() for status in (newcomer, other))
    daily = (ours / theirs).reshape(len(days_back), -1)
    was_off, is_off = (np.isin(each.day_of_week, weekend) for each in (earlier, times))
    alike = was_off.reshape(daily.shape) == is_off
    weights = FADE**days_back * np.where(alike, 1, OTHER_DAY_WEIGHT) * np.isfinite(daily)
    total = weights.sum(axis=0)
    return np.asarray(np.nansum(weights * daily, axis=0) / np.where(total > 0, total, np.nan))
