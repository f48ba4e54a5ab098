"""Loads that arrive after an origin update the rest of its forecast.

A forecast that was too low all morning will probably be too low in the afternoon. The errors still
to come are regressed on a few summaries of those that have been seen, using the covariance of the
held-out errors. That gives a shift for each step, and the share of its variance that is left.

A row of errors runs on from one time to the next, and ends with the forecast's own horizon. If a
gap lies between the origin and the horizon, it is covered by the forecasts of earlier days.
"""

from typing import NamedTuple

import numpy as np

from evolve.load.features.schedule import Schedule
from nets.arrays import Flags, Floats, Integers

MIN_DAYS, MAX_DAYS = 20, 365
"""The covariance comes from at most MAX_DAYS of the latest forecasts, and needs MIN_DAYS."""
LATEST = 3
"""So many of the latest errors are regressors of their own."""
MEAN_HOURS = (2, 8, 24)
"""The mean errors over the last so many hours are regressors too."""
RIDGE = 1e-4
"""This share of each regressor's variance is added to it, since they are nearly collinear."""
FARTHEST = 4
"""A held-out day counts as if its errors were at most this many times the usual size."""


class Update(NamedTuple):
    """An update has a value for each step of the horizon."""

    shift: Floats
    width: Floats
    """The bounds' distances from the forecast are multiplied by this."""


def earlier_days(schedule: Schedule) -> int:
    """Return how many earlier days' forecasts it takes to cover the gap."""
    day = schedule.step.per_day
    return -(-schedule.gap // day) if schedule.horizon >= day else 0


def row_length(schedule: Schedule) -> int:
    return earlier_days(schedule) * schedule.step.per_day + schedule.horizon


def join_days(values: Floats, origins: Integers, schedule: Schedule) -> Floats:
    """Put the first day of each earlier forecast, or NaN, before each origin's values."""
    day, pieces = schedule.step.per_day, []
    for back in range(earlier_days(schedule), 0, -1):
        rows = origins.searchsorted(origins - back * day)
        exists = origins[rows] == origins - back * day
        pieces.append(np.where(exists[:, None], values[rows, :day], np.nan))
    return np.hstack([*pieces, values])


def covariance_root(
    errors: Floats, origins: Integers, schedule: Schedule
) -> tuple[Floats | None, int]:
    """Return R, where R.T @ R is the covariance of the rows of errors, and their number.

    R has at most a row for each day, so it is smaller than the covariance of a long horizon.
    It is None if there are too few days.
    """
    rows = join_days(errors, origins, schedule)
    rows = rows[np.isfinite(rows).all(axis=1)][-MAX_DAYS:]
    if len(rows) < MIN_DAYS or rows.shape[1] < 2:
        return None, 0
    sizes = np.sqrt(np.mean(rows**2, axis=1, keepdims=True))
    rows = rows / np.maximum(sizes / (FARTHEST * np.median(sizes) or 1), 1)
    return np.asarray(np.linalg.qr(rows / np.sqrt(len(rows)), mode="r")), len(rows)


def update(root: Floats, seen: Floats, days: int, schedule: Schedule) -> Update:
    """Return the update that the errors `seen` give. They are NaN where there is no load yet.

    `days` is the number of forecasts that the covariance rests on.
    """
    regressors = root @ (summaries := _summaries(np.isfinite(seen), schedule))
    gram, targets = regressors.T @ regressors, root[:, -schedule.horizon :]
    gram += np.diag(RIDGE * np.diag(gram) + 1e-18)
    coefficients = np.linalg.solve(gram, regressors.T @ targets)
    variances, count = np.maximum(np.sum(root**2, axis=0), 1e-18), len(gram)
    left = (
        np.sum((targets - regressors @ coefficients) ** 2, axis=0) / variances[-schedule.horizon :]
    )
    # A step's fit is shrunk by the share of it that chance alone would give (James and Stein).
    kept = np.maximum(1 - count / (days - count) * left / np.maximum(1 - left, 1e-9), 0)
    # Higher loads since the origin are never a reason to lower a forecast.
    kept *= (summaries @ coefficients)[-schedule.reach :].sum(axis=0) > 0
    shift = kept * (np.nan_to_num(seen) @ summaries @ coefficients)
    # A fit leaves less on its own days than on new ones (Akaike's final prediction error).
    width = np.sqrt(np.where(kept > 0, np.minimum(left * (days + count) / (days - count), 1), 1))
    # A day unlike any that the regression has met may be a meter's fault, which casts doubt on it.
    if np.nansum(seen**2) > FARTHEST**2 * variances[np.isfinite(seen)].sum():
        width = np.sqrt(1 + shift**2 / variances[-schedule.horizon :])
    return Update(shift, width)


def _summaries(is_seen: Flags, schedule: Schedule) -> Floats:
    """Return the weights (steps x summaries) that make each summary from a row of errors."""
    steps, seen = np.arange(len(is_seen)), np.flatnonzero(is_seen)
    hours_back = (seen[-1] - steps) * 24 / schedule.step.per_day
    groups = [steps == step for step in seen[-LATEST:]]
    groups += [is_seen & (hours_back < hours) for hours in MEAN_HOURS]
    # The forecast already knew the errors of earlier days' forecasts up to its origin.
    origin = len(steps) - schedule.reach
    groups += [is_seen & (steps == origin - 1), is_seen & (steps < origin)]
    distinct = np.unique([group for group in groups if group.any()], axis=0)
    return np.asarray((distinct / distinct.sum(axis=1, keepdims=True)).T)
