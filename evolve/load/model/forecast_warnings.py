"""Warnings about when a forecast was made, what its blend lacked, and a clock that has moved."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from evolve.data.series.findings import format_span, format_time
from evolve.load.features.timeline import Timeline, within
from evolve.load.model.catch_up import ModelState
from evolve.load.model.fresh_data import ForecastContext
from evolve.load.model.model_file import ModelFile
from evolve.load.model.origins import When
from evolve.load.online import daily_forecasts, intraday
from evolve.load.online.prediction import Prediction
from nets.arrays import Floats

HOW_TO_UPDATE = (
    "This model cannot use them: it is from an earlier release, or had under "
    f"{intraday.MIN_DAYS} days of held-out errors. Make it again with evolve pick."
)
LEAST_WEIGHT = 0.02
"""A forecast with less weight than this in a blend is not missed."""
DAYS = 7
MIN_HOURS = 2
MAX_MISFIT_SHARE = 0.3
"""A shift must reduce the misfit between the two profiles to less than this share."""
_NAME_A_DAY = "To forecast a later day from these loads, name it with --for DATE."


def timing(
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


def of_the_blend(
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


def shifted_clock(model: ModelFile, raw: Timeline, end: int) -> Iterator[str]:
    """Warn if last week's daily profile is shifted from that of the model's stored weeks."""
    day, kept = raw.schedule.step.per_day, model.open_days
    if kept is None or day < 12 or end < DAYS * day:
        return
    first = daily_forecasts.position(raw, kept.start)
    usual = _daily_profile(kept.columns["load"], first, day)
    recent = _daily_profile(raw.load[end - DAYS * day : end], end - DAYS * day, day)
    # A load of the other sign looks like one that is half a day late.
    sign = np.sign(np.nansum(raw.load[end - DAYS * day : end]) * np.nansum(kept.columns["load"]))
    if sign > 0 and (hours := hours_later(recent, usual)):
        yield (
            f"The load's day runs about {abs(hours)} hours {'later' if hours > 0 else 'earlier'} "
            "than it did, and the forecast goes along with it. If the loads are now on another "
            "clock, such as UTC, say so in the heading of their times, and give --timezone."
        )


def hours_later(recent: Floats, usual: Floats) -> int:
    """Return how many hours `recent` lags `usual`, or 0 unless a shift explains the difference."""
    day = len(recent)
    misfits = np.abs(usual[np.arange(day) - np.arange(day)[:, None]] - recent).mean(axis=1)
    hours = round((24 * int(misfits.argmin()) / day + 12) % 24 - 12)
    return hours if abs(hours) >= MIN_HOURS and misfits.min() < MAX_MISFIT_SHARE * misfits[0] else 0


def _daily_profile(loads: Floats, first: int, day: int) -> Floats:
    """Return the standardised daily profile. It uses medians, so that bad readings do not count."""
    padded = np.pad(loads, (first % day, -(first + len(loads)) % day), constant_values=np.nan)
    days, steps = np.sort(padded.reshape(-1, day), axis=0), np.arange(day)  # NaN goes last
    count = np.isfinite(days).sum(axis=0)
    shape = (days[(count - 1) // 2, steps] + days[count // 2, steps]) / 2
    return np.asarray((shape - shape.mean()) / (shape.std() or np.nan))
