"""The backtest blends the recommended model with other people's forecasts, and scores all three."""

from typing import Any

import numpy as np
import pandas as pd

from evolve.load.features.timeline import Timeline
from evolve.load.forecast.measures import measures
from evolve.load.online import blending, daily_forecasts
from evolve.load.online.blending import Blend
from evolve.load.online.stored_learning import LearningSetup
from nets.arrays import Floats, Integers


def replay(
    learner: LearningSetup, timeline: Timeline, origins: Integers, ours: Floats
) -> tuple[Floats, Blend]:
    """Return the blend of our forecasts from these origins, and the state that it ends in."""
    state = learner.blend or Blend.fresh(len(timeline.roles.named("blend")), timeline.schedule)
    actual = np.where(timeline.excluded, np.nan, timeline.measured)
    days = blending.Forecasts(
        origins,
        ours,
        daily_forecasts.their_forecasts(timeline, origins),
        daily_forecasts.at_leads(actual, timeline, origins),
        daily_forecasts.sizes(timeline, origins, learner),
    )
    blends, _, state = blending.replay(state, days, timeline.schedule, len(timeline))
    return blends, state


def after_the_test(
    learner: LearningSetup, timeline: Timeline, backtest: pd.DataFrame, model: str
) -> Blend:
    """Return the blend's state once it has also learned from a model's forecasts in the test."""
    ours = backtest.pivot(index="origin", columns="lead", values=model)
    ours = ours.reindex(columns=range(1, timeline.schedule.horizon + 1))
    return replay(learner, timeline, timeline.times.get_indexer(ours.index), ours.to_numpy())[1]


def scores(
    timeline: Timeline,
    origins: Integers,
    actual: Floats,
    ours: Floats,
    blends: Floats,
    state: Blend,
) -> dict[str, Any]:
    """Score ours, theirs and the blend on the points that each of their forecasts covers."""
    found, theirs = {}, daily_forecasts.their_forecasts(timeline, origins)
    for at, name in enumerate(timeline.roles.named("blend")):
        covered = np.where(np.isfinite(theirs[..., at]), actual, np.nan)
        forecasts = {"ours": ours, "theirs": theirs[..., at], "blend": blends}
        points = int(np.isfinite(covered).sum())
        errors = {key: measures(covered, each) for key, each in forecasts.items() if points}
        found[name] = {"points": points, "weight": state.weights()[at]} | errors
    return found
