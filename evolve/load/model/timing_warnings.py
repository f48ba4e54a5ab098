"""These warnings say that the loads end before a forecast's tested origin, or after it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from evolve.data.series.findings import format_time
from evolve.load.model.fresh_data import ForecastContext
from evolve.load.model.later_loads import HOW_TO_UPDATE
from evolve.load.model.model_file import ModelFile
from evolve.load.model.origins import When
from evolve.load.online import daily_forecasts

_NAME_A_DAY = "To forecast a later day from these loads, name it with --for DATE."


def describe(
    model: ModelFile, context: ForecastContext, when: When, later_end: int, is_updated: bool
) -> Iterator[str]:
    """Describe the timing. `later_end` is where loads past the tested origin end, or else 0."""
    timeline, schedule, label = context.timeline, model.schedule, model.schedule.step.label
    start, last = timeline.times[context.origin + schedule.gap], context.series.last_reading
    tested = context.origin - daily_forecasts.steps_into_day(timeline, context.origin)
    if context.late:
        yield (
            f"The loads end at {label(timeline.times[context.origin - context.late - 1])}, "
            f"{schedule.step.span(context.late)} short of the origin. The gap was imputed, "
            "so the forecast is less sure and its bounds are wider."
        )
    if not timeline.is_origin(np.array([context.origin]))[0]:
        opening = f"The forecast starts at {label(start)}, in a day that is under way"
        if is_updated:
            yield (
                f"{opening}. Its loads so far have updated the forecast up to "
                f"{label(timeline.times[tested + schedule.reach - 1])}, and any later bounds are "
                f"approximate. {_NAME_A_DAY}"
            )
        else:
            yield (
                f"{opening}, but the model was tested from {schedule.origin_hour:02}:00, so its "
                f"interval is approximate. {_NAME_A_DAY}"
            )
    elif not (when.cut or when.day or schedule.step.months) and last is not None and last >= start:
        yield (
            f"The forecast is for {start:%Y-%m-%d}, which is under way or over: the file has "
            f"readings up to {format_time(last, pd.Index([last]))}, but they could not be used. "
            f"{_NAME_A_DAY}"
        )
    if later_end and model.learner.error_root is None and schedule.cycle == schedule.step.per_day:
        span = schedule.step.span(later_end - tested)
        yield f"The loads go on for {span} after the tested origin. {HOW_TO_UPDATE}"
