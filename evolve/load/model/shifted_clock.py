"""This check finds a daily profile that has shifted by hours, as when an export changes to UTC."""

from collections.abc import Iterator

import numpy as np

from evolve.load.features.timeline import Timeline
from evolve.load.model.model_file import ModelFile
from evolve.load.online import daily_forecasts
from nets.arrays import Floats

DAYS = 7
MIN_HOURS = 2
MAX_MISFIT_SHARE = 0.3
"""A shift must reduce the misfit between the two profiles to less than this share."""


def clock_warnings(model: ModelFile, raw: Timeline, end: int) -> Iterator[str]:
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
