"""A forecast takes account of the loads that have come in since its tested origin."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from evolve.load.features.timeline import take
from evolve.load.model.catch_up import ModelState
from evolve.load.online import daily_forecasts, intraday
from evolve.load.online.prediction import Prediction
from nets.arrays import Floats

HOW_TO_UPDATE = (
    "This model cannot use them: it is from an earlier release, or had under "
    f"{intraday.MIN_DAYS} days of held-out errors. Make it again with evolve pick."
)


class Updated(NamedTuple):
    prediction: Prediction
    """The steps that have passed keep the forecast that they were issued with."""
    loads: Floats
    """These are the accepted loads of the steps that have passed, and NaN for the others."""
    shift: Floats


def update(at_origin: ModelState, origin: int, latest: ModelState, end: int) -> Updated | None:
    """Update the forecast from `origin` with the loads before `end`, which `latest` has screened.

    Return None if they cannot tell anything.
    """
    learner, replayed = at_origin.model.learner, at_origin.replayed
    raw, screened = latest.snapshot
    schedule, level = raw.schedule, screened.level[end]
    if learner.error_root is None or origin not in replayed.origins:
        return None
    if not level or level != at_origin.snapshot.screened.level[origin]:
        return None
    row = int(replayed.origins.searchsorted(origin))
    issued = intraday.join_days(replayed.prediction.points, replayed.origins, schedule)[row]
    steps = origin + schedule.reach - len(issued) + np.arange(len(issued))
    loads = take(np.where(screened.timeline.filled, np.nan, raw.measured)[:end], steps)
    prediction = replayed.prediction.rows(np.array([row]))
    if not np.isfinite(loads - issued)[steps >= origin].any() or replayed.is_fallback[row]:
        return None
    size = level * daily_forecasts.sizes(screened.timeline, np.array([origin]), learner)[0]
    shift, width = intraday.update(
        learner.error_root, (loads - issued) / size, learner.error_days, schedule
    )
    # A forecast of exactly zero is that of a site which is shut.
    is_open = (steps[-schedule.horizon :] >= end) & (prediction.forecasts[0] != 0)
    shift = is_open * shift * size
    moved = replace(prediction, forecasts=prediction.forecasts + shift)
    return Updated(moved.widened(np.where(is_open, width, 1)), loads[-schedule.horizon :], shift)
