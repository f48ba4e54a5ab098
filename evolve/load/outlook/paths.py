"""A path is one possible future load: a weather scenario, plus past errors and a random drift."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from evolve.errors import InputError
from evolve.load.features.timeline import take
from evolve.load.outlook import weather_years
from evolve.load.outlook.fitted import FittedEnsemble
from evolve.load.outlook.weather_years import MAX_SHIFT_DAYS, YEAR_DAYS
from nets.arrays import Floats, Integers

PATHS = 400
"""The number of paths is this, rounded up to a multiple of the number of weather scenarios."""
ERROR_BLOCK_DAYS = 14
BIAS_DAYS, BIAS_SHARE = 30, 0.5
"""This share of the mean error over the last `BIAS_DAYS` days is assumed to persist."""
FADE_DAYS = 2.5
"""The last day's departure from each scenario fades by a factor of e in this many days."""
RANDOM_WALK_SD, GROWTH_SD = 0.01, 0.01
"""After t years, the log of the level has a variance of RANDOM_WALK_SD^2 t + (GROWTH_SD t)^2."""
MAX_CELLS = 1_500_000
"""A chunk of paths holds at most this many values, unless a single month needs more."""


def simulate(
    fitted: FittedEnsemble, stop: int, growth: float, warming: float, seed: int
) -> Iterator[tuple[pd.DatetimeIndex, Floats]]:
    """Yield the times and the paths (paths x times) in chunks of months, up to position `stop`.

    `growth` is a fraction per year, and `warming` is in degrees.
    """
    day, years = fitted.per_day, fitted.weather_years
    scenarios = years.scenarios() if years else [(0, 0)]
    past = weather_years.warmed(fitted.past, warming)
    random, count = np.random.default_rng(seed), -(-PATHS // len(scenarios)) * len(scenarios)
    levels = _level_factors(random, count, (stop - fitted.start) // day + 1, growth)
    bias, last_error = _recent_errors(fitted, scenarios)
    for rows in _month_chunks(fitted, stop, MAX_CELLS // count):
        loads = fitted.under_scenarios(rows, scenarios, past)
        if np.isnan(loads).any():
            lacking = fitted.timeline.times[int(rows[np.isnan(loads).any(axis=0).argmax()])]
            raise InputError(
                f"No year of the weather covers {lacking:%d %B}, so there is no outlook for it. "
                "Give weather without long gaps."
            )
        fade = np.exp((fitted.start - rows) / day / FADE_DAYS)
        loads += fitted.size(loads) * (bias + last_error[:, None] * fade)
        paths = np.tile(loads, (count // len(scenarios), 1))
        paths += fitted.size(paths) * _sample_errors(fitted, rows, count, random)
        paths *= levels[:, (rows - fitted.start) // day]
        yield fitted.timeline.times[rows], paths if np.nanmin(past.load) < 0 else paths.clip(min=0)


def _month_chunks(fitted: FittedEnsemble, stop: int, longest: int) -> list[Integers]:
    """Split the rows up to `stop` at month boundaries, into chunks of at most `longest` rows.

    A chunk always holds at least one month.
    """
    rows = np.arange(fitted.start, stop)
    starts = np.flatnonzero(np.diff(fitted.timeline.times[rows].month)) + 1
    months = max(1, longest // (31 * fitted.per_day))
    return np.split(rows, starts[months - 1 :: months])


def _level_factors(random: np.random.Generator, count: int, days: int, growth: float) -> Floats:
    """Return the factors (paths x days) by which growth and random drift scale the load.

    Each drift is paired with its opposite (antithetic sampling), so chance cannot move the median.
    """
    years, half = (np.arange(days) + 0.5) / YEAR_DAYS, (-(-count // 2), 1)
    drift = GROWTH_SD * random.normal(size=half) * years
    drift += RANDOM_WALK_SD * random.normal(size=(days, half[0])).cumsum(axis=0).T / YEAR_DAYS**0.5
    drift = random.permutation(np.vstack([drift, -drift]))[:count]
    return np.asarray((1 + growth) ** years * np.exp(drift), np.float32)


def _recent_errors(
    fitted: FittedEnsemble, scenarios: list[tuple[int, int]]
) -> tuple[float, Floats]:
    """Return the lasting bias, and the last day's error beyond that under each scenario.

    Both are relative to the load's size.
    """
    rows = np.arange(fitted.start - BIAS_DAYS * fitted.per_day, fitted.start)
    loads, last = fitted.past.measured[rows], slice(-fitted.per_day, None)

    def error(loads: Floats, expected: Floats) -> Floats:
        size = np.nansum(fitted.size(expected) * np.isfinite(loads), axis=-1)
        return np.asarray(np.nansum(loads - expected, axis=-1) / np.where(size > 0, size, np.inf))

    bias = BIAS_SHARE * float(error(loads, fitted.under_actual_weather(rows)))
    return bias, error(
        loads[last], fitted.under_scenarios(rows[last], scenarios, fitted.past)
    ) - bias


def _sample_errors(
    fitted: FittedEnsemble, rows: Integers, count: int, random: np.random.Generator
) -> Floats:
    """Sample each path's relative errors, in blocks from the same season of past years."""
    (errors, years), block = fitted.errors, ERROR_BLOCK_DAYS * fitted.per_day
    sampled = np.empty((count, len(rows)), np.float32)
    shifts = range(-MAX_SHIFT_DAYS, MAX_SHIFT_DAYS + 1)
    for first in range(0, len(rows), block):
        times = fitted.timeline.times[rows[first : first + block]]
        pool = take(
            errors, np.array([years.rows(times, y, s) for y in range(years.count) for s in shifts])
        )
        known = np.isfinite(pool).mean(axis=1)
        pool = np.nan_to_num(pool[known >= 0.9 * known.max()])
        sampled[:, first : first + block] = pool[
            random.permutation(max(count, len(pool)))[:count] % len(pool)
        ]
    return sampled
