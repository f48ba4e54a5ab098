"""An input as it was known at an origin: measured before it, and forecast after it.

The forecasts are corrected first. For each lead, a ridge regression of the forecast's error on
the forecast itself and on its latest known errors is fitted to the months before. In a search
those are the months before each origin; a model keeps the fit with which its training ended.
"""

import numpy as np

from evolve.features.timeline import Timeline, take
from nets.arrays import Flags, Floats, Integers

WINDOW_DAYS = 120
FINAL_DAYS = 365
"""A fit that is kept must serve every season."""
TERMS = 5
FEWEST_DAYS = 20
RIDGE_DAYS = 5
"""The slopes are held back as if by so many days on which they explained nothing."""
NEVER_NEGATIVE = ("humidity", "wind", "cloud", "radiation")


def as_known(timeline: Timeline, name: str, origins: Integers, back: int, ahead: int) -> Floats:
    """Origins x steps, from `back` before each. Where no forecast was issued, what was measured."""
    positions = origins[:, None] + np.arange(-back, ahead)
    values = take(timeline.columns[name], positions)
    if (issued := timeline.issued(name)) is None:
        return values
    issued = take(issued, positions)
    issued[:, back:] += _corrections(timeline, name, origins, ahead)
    if timeline.roles[name] in NEVER_NEGATIVE:
        issued = np.maximum(issued, 0)
    # A hole that was still open at the origin had not been filled in from its far side.
    unsettled = _unsettled(timeline, name, positions[:, :back])
    open_hole = np.logical_and.accumulate(unsettled[:, ::-1], axis=1)[:, ::-1]
    unknown = np.hstack([open_hole, np.ones((len(origins), ahead), bool)])
    return np.where(unknown & np.isfinite(issued), issued, values)


def were_issued(timeline: Timeline, origins: Integers) -> Flags:
    """For each origin, whether every input that has forecasts has them for its whole reach."""
    steps = origins[:, None] + np.arange(timeline.schedule.reach)
    issued = [take(timeline.columns[name], steps) for name in timeline.roles.forecasts.values()]
    return np.asarray(np.isfinite(sum(issued, np.zeros(steps.shape))).all(axis=1))


def final_fits(timeline: Timeline) -> dict[str, Floats]:
    """Leads x terms, for each input that has had forecasts for long enough."""
    found, phase = {}, timeline.schedule.first_origin(timeline.times[0])
    for name in timeline.forecast_inputs:
        weights, fitted = _fits(timeline, name, phase, FINAL_DAYS)
        if len(days := np.flatnonzero(fitted.all(axis=1))):
            found[name] = weights[days[-1]]
    return found


def _corrections(timeline: Timeline, name: str, origins: Integers, ahead: int) -> Floats:
    day, reach = timeline.schedule.step.per_day, timeline.schedule.reach
    corrections = np.zeros((len(origins), max(ahead, reach)))
    for phase in np.unique(origins % day).tolist():
        if (name, phase) not in timeline.corrections:
            terms, weights = _terms(timeline, name, phase)[0], _weights(timeline, name, phase)
            timeline.corrections[name, phase] = np.vecdot(terms, weights)
        own, by_day = origins % day == phase, timeline.corrections[name, phase]
        corrections[own, :reach] = by_day.take(origins[own] // day, 0, mode="clip")
    return corrections[:, :ahead]


def _weights(timeline: Timeline, name: str, phase: int) -> Floats:
    reach = timeline.schedule.reach
    is_usual = phase == timeline.schedule.first_origin(timeline.times[0])
    stored = np.zeros((reach, TERMS))
    if (fit := timeline.stored_fits.get(name)) is not None:
        stored[: len(fit)] = fit[:reach]
        if not is_usual:  # each lead's bias is that of its own time of day
            stored[:, :2] = fit[:, :2].mean(axis=0)
    if timeline.fits_are_final:
        return stored
    weights, fitted = _fits(timeline, name, phase, WINDOW_DAYS)
    return np.where(fitted[..., None], weights, stored * is_usual)


def _terms(timeline: Timeline, name: str, phase: int) -> tuple[Floats, Floats]:
    """For each day and lead: what the forecast's error is regressed on, and that error."""
    day, leads = timeline.schedule.step.per_day, np.arange(timeline.schedule.reach)
    issued = timeline.columns[timeline.roles.forecasts[name]]
    unsettled = _unsettled(timeline, name, np.arange(len(timeline)))
    errors = np.where(unsettled, np.nan, timeline.columns[name] - issued)
    origins = np.arange(phase, len(timeline), day)[:, None]
    last_day = np.nan_to_num(take(errors, origins + np.arange(-day, 0)))
    columns = [
        np.ones(1),
        np.nan_to_num(take(issued, origins + leads)),
        last_day[:, -1:],
        last_day[:, leads % day],
        last_day.mean(axis=1, keepdims=True),
    ]
    return np.stack(np.broadcast_arrays(*columns), axis=-1), take(errors, origins + leads)


def _fits(timeline: Timeline, name: str, phase: int, days: int) -> tuple[Floats, Flags]:
    """For each day and lead: the terms' weights, and whether there were days enough."""
    day, leads = timeline.schedule.step.per_day, np.arange(timeline.schedule.reach)
    terms, outcome = _terms(timeline, name, phase)
    rows = np.concatenate([terms, outcome[..., None]], axis=-1)
    rows[np.isnan(outcome)] = 0
    running = np.cumsum(rows[..., :, None] * rows[..., None, :], axis=0)
    running = np.concatenate([np.zeros_like(running[:1]), running])
    # The error of a lead in the origin's second day is known only two origins later.
    newest = np.arange(len(terms))[:, None] - leads // day
    last, first = np.maximum(newest, 0), np.maximum(newest - days, 0)
    sums = running[last, leads] - running[first, leads]
    fitted = sums[..., 0, 0] >= FEWEST_DAYS
    return _ridge(sums) * fitted[..., None], fitted


def _ridge(sums: Floats) -> Floats:
    """From the sums of products of [1, terms..., outcome]; the constant is not held back."""
    count = np.maximum(sums[..., :1, :1], 1)
    means = sums[..., :1, 1:] / count
    centred = sums[..., 1:, 1:] - count * means.mT * means
    spread, eye = centred[..., :-1, :-1], np.eye(centred.shape[-1] - 1)
    ridge = eye * (RIDGE_DAYS * np.abs(spread) / count + 1e-6 * sums[..., 1:-1, 1:-1] + 1e-9)
    slopes = np.linalg.solve(spread + ridge, centred[..., :-1, -1:])[..., 0]
    constant = means[..., 0, -1] - np.vecdot(means[..., 0, :-1], slopes)
    return np.concatenate([constant[..., None], slopes], axis=-1)


def _unsettled(timeline: Timeline, name: str, positions: Integers) -> Flags:
    missing = np.isnan(take(timeline.columns[name], positions))
    flags = timeline.columns.get(timeline.roles.unsettled.get(name, ""))
    return np.asarray(missing if flags is None else missing | (take(flags, positions) > 0))
