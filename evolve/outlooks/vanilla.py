"""Hong's "vanilla" regression, which planners run on past years' weather.

The load is fitted by a trend, the month, the weekday times the hour, and a cubic in the
temperature for each month and for each hour.
"""

from collections.abc import Sequence

import numpy as np

from evolve.features.timeline import take
from evolve.outlooks.fitted import Fitted
from evolve.outlooks.weather_years import YEAR_DAYS, without_holes
from nets.arrays import Floats, Integers

YEARS = 3
MAX_ROWS, AT_ONCE = 30_000, 3000


def courses(fitted: Fitted, rows: Integers, temperatures: Sequence[str]) -> Floats | None:
    """Weather years x rows; None without a temperature."""
    if not temperatures or (years := fitted.weather_years) is None:
        return None
    past, times = fitted.past, fitted.whole.times
    heat = np.mean([past.columns[name] for name in temperatures], axis=0)
    heat = (heat - np.nanmean(heat)) / (np.nanstd(heat) or 1)

    def terms(rows: Integers, heat: Floats) -> Floats:
        month, hour = np.eye(12)[times.month[rows] - 1], np.eye(24)[times.hour[rows]]
        week = np.eye(168)[24 * times.day_of_week[rows] + times.hour[rows]]
        cubics = (each * heat[:, None] ** power for each in (month, hour) for power in (1, 2, 3))
        trend = (rows - fitted.start) / (YEAR_DAYS * fitted.per_day)
        return np.column_stack([trend, month, week, *cubics])

    known = np.flatnonzero(np.isfinite(past.measured + heat))
    known = known[known >= fitted.start - YEARS * YEAR_DAYS * fitted.per_day]
    known = np.random.default_rng(0).permutation(known)[:MAX_ROWS]
    products = pull = np.zeros(())
    for part in np.array_split(known, 1 + len(known) // AT_ONCE):
        x = terms(part, heat[part])
        products, pull = products + x.T @ x, pull + x.T @ past.measured[part]
    weights = np.linalg.lstsq(products, pull, rcond=1e-11)[0]
    found = np.empty((years.count, len(rows)))
    for year in range(years.count):
        theirs = take(heat, years.rows(times[rows], year))
        for part in np.array_split(np.arange(len(rows)), 1 + len(rows) // AT_ONCE):
            found[year, part] = terms(rows[part], theirs[part]) @ weights
    return without_holes(found)
