"""Loads whose day has slid by hours, as when an export changes to UTC."""

from collections.abc import Iterator

import numpy as np

from evolve.features.timeline import Timeline
from evolve.models.model_file import ModelFile
from evolve.online import daily_forecasts
from nets.arrays import Floats

DAYS = 7
LEAST_HOURS = 2
BETTER = 0.3
"""The shifted day must leave no more than this share of the unshifted one's misfit."""


def doubts(model: ModelFile, read: Timeline, end: int) -> Iterator[str]:
    """The mean day of the last week, against that of the weeks which the model has kept."""
    day, kept = read.schedule.step.per_day, model.open_days
    if kept is None or day < 12 or end < DAYS * day:
        return
    first = daily_forecasts.position(read, kept.start)
    usual = _mean_day(kept.columns["load"], first, day)
    now = _mean_day(read.load[end - DAYS * day : end], end - DAYS * day, day)
    if hours := hours_later(now, usual):
        yield (
            f"The load's day runs about {abs(hours)} hours {'later' if hours > 0 else 'earlier'} "
            "than it did, and the forecast goes along with it. If the loads are now on another "
            "clock, such as UTC, say so in the heading of their times, and give --timezone."
        )


def hours_later(now: Floats, usual: Floats) -> int:
    """0 unless a shift explains most of the difference."""
    day = len(now)
    misfits = np.abs(usual[np.arange(day) - np.arange(day)[:, None]] - now).mean(axis=1)
    hours = round((24 * int(misfits.argmin()) / day + 12) % 24 - 12)
    return hours if abs(hours) >= LEAST_HOURS and misfits.min() < BETTER * misfits[0] else 0


def _mean_day(loads: Floats, first: int, day: int) -> Floats:
    """Of unit spread. Medians, so that a bad reading has no say."""
    padded = np.pad(loads, (first % day, -(first + len(loads)) % day), constant_values=np.nan)
    days, steps = np.sort(padded.reshape(-1, day), axis=0), np.arange(day)  # NaN goes last
    count = np.isfinite(days).sum(axis=0)
    shape = (days[(count - 1) // 2, steps] + days[count // 2, steps]) / 2
    return np.asarray((shape - shape.mean()) / (shape.std() or np.nan))
