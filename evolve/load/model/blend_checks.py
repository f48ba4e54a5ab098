"""A forecast warns wherever its blend has to do without someone else's forecast."""

from collections.abc import Iterator

import numpy as np

from evolve.data.series.findings import format_span
from evolve.load.features.timeline import within
from evolve.load.model.catch_up import ModelState
from evolve.load.model.fresh_data import ForecastContext
from evolve.load.online import daily_forecasts
from evolve.load.online.prediction import Prediction

LEAST_WEIGHT = 0.02
"""A forecast with less weight than this in a blend is not missed."""


def blend_warnings(
    context: ForecastContext, state: ModelState, prediction: Prediction
) -> Iterator[str]:
    """Warn of each forecast that has a weight in the blend, but is missing or unusable."""
    if (blend := state.learning.blend) is None or prediction.unblended is None:
        return
    (raw, screened), origin = state.snapshot, np.array([context.origin])
    ours = prediction.unblended[0]
    size = (
        screened.level[context.origin]
        * daily_forecasts.sizes(screened.timeline, origin, state.model.learner)[0]
    )
    theirs = daily_forecasts.their_forecasts(raw, origin)[0, : len(ours)]
    leads = state.learning.leads_from(daily_forecasts.steps_into_day(raw, context.origin))
    gaps = blend.gaps(
        ours / (size or 1), theirs / (size or 1), state.learning.slots[leads][: len(ours)]
    )
    times = context.times[: len(ours)]
    is_adjusted = within(times, context.series.about.options.adjusted_periods)
    for at, (name, weight) in enumerate(
        zip(raw.roles.named("blend"), blend.weights(), strict=True)
    ):
        is_missing = np.isnan(theirs[:, at])
        reasons = {
            "may already allow for your adjustment": is_adjusted,
            "is missing": is_missing & ~is_adjusted,
            "is far from the model's own forecast": np.isnan(gaps[:, at]) & ~is_missing,
        }
        for reason, steps in reasons.items():
            if weight > LEAST_WEIGHT and steps.any():
                span = format_span(times[steps])
                yield f"{name} {reason} for {span}. The blend does without it there."
