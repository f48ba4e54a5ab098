"""This module gives an input as it was known at an origin: measured before, forecast after.

The forecasts are corrected first. For each lead, a ridge regression of the forecast's error on the
forecast itself and on its latest known errors is fitted to the months before. In a search those are
the months before each origin; a model keeps the fit with which its training ended.

A `phase` is an origin's position modulo the steps in a day.
"""

import numpy as np

from evolve.load.features.timeline import Timeline, take
from nets.arrays import Flags, Floats, Integers

WINDOW_DAYS = 120
"""The correction at an origin is fitted to this many days before it."""
FINAL_DAYS = 365
"""The correction that a model keeps is fitted to a year, since it must serve every season."""
TERMS = 5
"""The terms are a constant, the forecast, and three summaries of the last day's errors."""
MIN_DAYS = 20
RIDGE_DAYS = 5
"""The slopes are shrunk as if there were this many more days on which they explained nothing."""
NEVER_NEGATIVE = ("humidity", "wind", "cloud", "radiation")


def as_known(timeline: Timeline, name: str, origins: Integers, back: int, ahead: int) -> Floats:
    """Return an input as origins x steps, from `back` steps before each origin to `ahead` after.

    Measured values stand in wherever no forecast was issued.
    """
    positions = origins[:, None] + np.arange(-back, ahead)
    values = take(timeline.columns[name], positions)
    if timeline.issued_forecasts(name) is None:
        return values
    issued = _issued_by(timeline, name, origins, np.arange(-back, ahead))
    issued[:, back:] += _corrections(timeline, name, origins, ahead)
    if timeline.roles[name] in NEVER_NEGATIVE:
        issued = np.maximum(issued, 0)
    # A gap that was still open at the origin could not yet have been imputed from its far side.
    unsettled = _is_unsettled(timeline, name, positions[:, :back])
    open_gap = np.logical_and.accumulate(unsettled[:, ::-1], axis=1)[:, ::-1]
    unknown = np.hstack([open_gap, np.ones((len(origins), ahead), bool)])
    return np.where(unknown & np.isfinite(issued), issued, values)


def _issued_by(timeline: Timeline, name: str, origins: Integers, leads: Integers) -> Floats:
    """Return the latest forecasts that were out at each origin, as origins x leads."""
    roles, positions = timeline.roles, origins[:, None] + leads
    issued = take(timeline.columns[roles.forecasts[name]], positions)
    for heading in reversed(roles.named("newer forecast")):
        _, source, hours = roles.columns[heading]
        if source == name and hours:
            newer = take(timeline.columns[heading], positions)
            is_out = leads * timeline.schedule.step.minutes < 60 * hours[1]
            issued = np.where(is_out & np.isfinite(newer), newer, issued)
    return issued


def were_issued(timeline: Timeline, origins: Integers) -> Flags:
    """Flag the origins at which every input that has forecasts has them for the whole reach."""
    steps = origins[:, None] + np.arange(timeline.schedule.reach)
    issued = [take(timeline.columns[name], steps) for name in timeline.roles.forecasts.values()]
    return np.asarray(np.isfinite(sum(issued, np.zeros(steps.shape))).all(axis=1))


def final_fits(timeline: Timeline) -> dict[str, Floats]:
    """Return the latest weights, as leads x terms, for each input with enough past forecasts."""
    fits, phase = {}, timeline.schedule.first_origin(timeline.times[0])
    for name in timeline.forecast_inputs:
        weights, fitted = _rolling_fits(timeline, name, phase, FINAL_DAYS)
        if len(days := np.flatnonzero(fitted.all(axis=1))):
            fits[name] = weights[days[-1]]
    return fits


def _corrections(timeline: Timeline, name: str, origins: Integers, ahead: int) -> Floats:
    """Return the amounts to add to an input's forecasts, as origins x `ahead` steps."""
    day, reach = timeline.schedule.step.per_day, timeline.schedule.reach
    corrections = np.zeros((len(origins), max(ahead, reach)))
    for phase in np.unique(origins % day).tolist():
        if (name, phase) not in timeline.corrections:
            terms, weights = (
                _regression_data(timeline, name, phase)[0],
                _correction_weights(timeline, name, phase),
            )
            timeline.corrections[name, phase] = np.vecdot(terms, weights)
        in_phase, by_day = origins % day == phase, timeline.corrections[name, phase]
        corrections[in_phase, :reach] = by_day.take(origins[in_phase] // day, 0, mode="clip")
    return corrections[:, :ahead]


def _correction_weights(timeline: Timeline, name: str, phase: int) -> Floats:
    """Return a model's stored weights, or in a search those fitted to the months before."""
    if timeline.stored_fits is None:
        return _rolling_fits(timeline, name, phase, WINDOW_DAYS)[0]
    stored = np.zeros((timeline.schedule.reach, TERMS))
    if (fit := timeline.stored_fits.get(name)) is not None:
        stored[: len(fit)] = fit[: len(stored)]
        if phase != timeline.schedule.first_origin(timeline.times[0]):
            stored[:, :2] = fit[:, :2].mean(axis=0)  # a lead's bias is that of its own time of day
    return stored


def _regression_data(timeline: Timeline, name: str, phase: int) -> tuple[Floats, Floats]:
    """Return the regression's terms and the forecast's error, for each day and lead."""
    day, leads = timeline.schedule.step.per_day, np.arange(timeline.schedule.reach)
    unsettled = _is_unsettled(timeline, name, np.arange(len(timeline)))
    origins, steps = np.arange(phase, len(timeline), day), np.append(np.arange(-day, 0), leads)
    issued = _issued_by(timeline, name, origins, steps)
    measured = np.where(unsettled, np.nan, timeline.columns[name])
    errors = take(measured, origins[:, None] + steps) - issued
    last_day = np.nan_to_num(errors[:, :day])
    columns = [
        np.ones(1),
        np.nan_to_num(issued[:, day:]),
        last_day[:, -1:],
        last_day[:, leads % day],
        last_day.mean(axis=1, keepdims=True),
    ]
    return np.stack(np.broadcast_arrays(*columns), axis=-1), errors[:, day:]


def _rolling_fits(timeline: Timeline, name: str, phase: int, days: int) -> tuple[Floats, Flags]:
    """Fit each day and lead to the `days` before. Return the weights and where there is a fit."""
    day, leads = timeline.schedule.step.per_day, np.arange(timeline.schedule.reach)
    terms, outcome = _regression_data(timeline, name, phase)
    rows = np.concatenate([terms, outcome[..., None]], axis=-1)
    rows[np.isnan(outcome)] = 0
    running = np.cumsum(rows[..., :, None] * rows[..., None, :], axis=0)
    running = np.concatenate([np.zeros_like(running[:1]), running])
    # The error of a lead in the origin's second day is known only two origins later.
    newest = np.arange(len(terms))[:, None] - leads // day
    last, first = np.maximum(newest, 0), np.maximum(newest - days, 0)
    sums = running[last, leads] - running[first, leads]
    fitted = sums[..., 0, 0] >= MIN_DAYS
    return _ridge(sums) * fitted[..., None], fitted


def _ridge(sums: Floats) -> Floats:
    """Return ridge weights from the sums of products of [1, terms..., outcome].

    The constant is not penalised.
    """
    count = np.maximum(sums[..., :1, :1], 1)
    means = sums[..., :1, 1:] / count
    centred = sums[..., 1:, 1:] - count * means.mT * means
    spread, eye = centred[..., :-1, :-1], np.eye(centred.shape[-1] - 1)
    ridge = eye * (RIDGE_DAYS * np.abs(spread) / count + 1e-6 * sums[..., 1:-1, 1:-1] + 1e-9)
    slopes = np.linalg.solve(spread + ridge, centred[..., :-1, -1:])[..., 0]
    constant = means[..., 0, -1] - np.vecdot(means[..., 0, :-1], slopes)
    return np.concatenate([constant[..., None], slopes], axis=-1)


def _is_unsettled(timeline: Timeline, name: str, positions: Integers) -> Flags:
    """Flag the positions whose value is missing, or was derived from later values."""
    missing = np.isnan(take(timeline.columns[name], positions))
    flags = timeline.columns.get(timeline.roles.unsettled.get(name, ""))
    return np.asarray(missing if flags is None else missing | (take(flags, positions) > 0))
