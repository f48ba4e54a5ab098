"""Possible courses of the load: weather years, with past errors and doubt about the level."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from evolve.errors import InputError
from evolve.features.timeline import take
from evolve.outlooks import weather_years
from evolve.outlooks.fitted import Fitted
from evolve.outlooks.weather_years import MAX_SHIFT_DAYS, YEAR_DAYS
from nets.arrays import Floats, Integers

PATHS = 400
ERROR_BLOCK_DAYS = 14
BIAS_DAYS, BIAS_SHARE = 30, 0.5
"""So much of the error of its last days is taken to last."""
SPELL_DAYS = 2.5
"""How long the last day's weather, and its error, take to fade by a factor of e."""
WANDER, GROWTH_DOUBT = 0.01, 0.01
"""The level's standard deviation after t years is the root of WANDER^2 t + (GROWTH_DOUBT t)^2."""
MAX_CELLS = 1_500_000


def by_months(
    fitted: Fitted, stop: int, growth: float, warming: float, seed: int
) -> Iterator[tuple[pd.DatetimeIndex, Floats]]:
    """Times and paths x times, a few whole months at once, up to the position `stop`."""
    day, years = fitted.per_day, fitted.weather_years
    courses, past = (
        years.courses() if years else [(0, 0)],
        weather_years.warmed(fitted.past, warming),
    )
    random, count = np.random.default_rng(seed), -(-PATHS // len(courses)) * len(courses)
    levels = _levels(random, count, (stop - fitted.start) // day + 1, growth)
    bias, spell = _recent_errors(fitted, courses)
    for rows in _stretches(fitted, stop, MAX_CELLS // count):
        loads = fitted.under(rows, courses, past)
        if np.isnan(loads).any():
            lacking = fitted.whole.times[int(rows[np.isnan(loads).any(axis=0).argmax()])]
            raise InputError(
                f"No year of the weather covers {lacking:%d %B}, so there is no outlook for it. "
                "Give weather without long gaps."
            )
        fade = np.exp((fitted.start - rows) / day / SPELL_DAYS)
        loads += fitted.size(loads) * (bias + spell[:, None] * fade)
        paths = np.tile(loads, (count // len(courses), 1))
        paths += fitted.size(paths) * _errors(fitted, rows, count, random)
        paths *= levels[:, (rows - fitted.start) // day]
        yield fitted.whole.times[rows], paths if np.nanmin(past.load) < 0 else paths.clip(min=0)


def _stretches(fitted: Fitted, stop: int, longest: int) -> list[Integers]:
    rows = np.arange(fitted.start, stop)
    starts = np.flatnonzero(np.diff(fitted.whole.times[rows].month)) + 1
    months = max(1, longest // (31 * fitted.per_day))
    return np.split(rows, starts[months - 1 :: months])


def _levels(random: np.random.Generator, count: int, days: int, growth: float) -> Floats:
    """Paths x days. Each draw has its opposite, so that chance does not move the middle."""
    years, half = (np.arange(days) + 0.5) / YEAR_DAYS, (-(-count // 2), 1)
    doubt = GROWTH_DOUBT * random.normal(size=half) * years
    doubt += WANDER * random.normal(size=(days, half[0])).cumsum(axis=0).T / YEAR_DAYS**0.5
    doubt = random.permutation(np.vstack([doubt, -doubt]))[:count]
    return np.asarray((1 + growth) ** years * np.exp(doubt), np.float32)


def _recent_errors(fitted: Fitted, courses: list[tuple[int, int]]) -> tuple[float, Floats]:
    """The bias that lasts; and for each course, how far the last day was from its own."""
    rows = np.arange(fitted.start - BIAS_DAYS * fitted.per_day, fitted.start)
    loads, last = fitted.past.measured[rows], slice(-fitted.per_day, None)

    def error(loads: Floats, expected: Floats) -> Floats:
        size = np.nansum(fitted.size(expected) * np.isfinite(loads), axis=-1)
        return np.asarray(np.nansum(loads - expected, axis=-1) / np.where(size > 0, size, np.inf))

    bias = BIAS_SHARE * float(error(loads, fitted.as_it_was(rows)))
    return bias, error(loads[last], fitted.under(rows[last], courses, fitted.past)) - bias


def _errors(fitted: Fitted, rows: Integers, count: int, random: np.random.Generator) -> Floats:
    """Blocks of past errors, each from the same season of some year."""
    (errors, years), block = fitted.errors, ERROR_BLOCK_DAYS * fitted.per_day
    found = np.empty((count, len(rows)), np.float32)
    shifts = range(-MAX_SHIFT_DAYS, MAX_SHIFT_DAYS + 1)
    for first in range(0, len(rows), block):
        clock = fitted.whole.times[rows[first : first + block]]
        pool = take(
            errors, np.array([years.rows(clock, y, s) for y in range(years.count) for s in shifts])
        )
        known = np.isfinite(pool).mean(axis=1)
        pool = np.nan_to_num(pool[known >= 0.9 * known.max()])
        found[:, first : first + block] = pool[
            random.permutation(max(count, len(pool)))[:count] % len(pool)
        ]
    return found
