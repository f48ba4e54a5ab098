"""Hong's "vanilla" regression is the baseline that planners run on past years' weather.

The load is fitted by a trend, the month, the weekday times the hour, and a cubic in the temperature
for each month and for each hour.
"""

from collections.abc import Sequence

import numpy as np

from evolve.load.features.timeline import take
from evolve.load.outlook.fitted import FittedEnsemble
from evolve.load.outlook.weather_years import YEAR_DAYS, fill_missing
from nets.arrays import Floats, Integers

TRAINING_YEARS = 3
"""The regression is fitted on this many of the latest years."""
MAX_ROWS, CHUNK_ROWS = 30_000, 3000


def scenario_loads(
    fitted: FittedEnsemble, rows: Integers, temperatures: Sequence[str]
) -> Floats | None:
    """Fit the regression, and return its loads as weather years x rows.

    Return None if there is no temperature.
    """
    if not temperatures or (years := fitted.weather_years) is None:
        return None
    past, times = fitted.past, fitted.timeline.times
    temperature = np.mean([past.columns[name] for name in temperatures], axis=0)
    temperature = (temperature - np.nanmean(temperature)) / (np.nanstd(temperature) or 1)

    def terms(rows: Integers, temperature: Floats) -> Floats:
        month, hour = np.eye(12)[times.month[rows] - 1], np.eye(24)[times.hour[rows]]
        week = np.eye(168)[24 * times.day_of_week[rows] + times.hour[rows]]
        cubics = (
            dummies * temperature[:, None] ** power
            for dummies in (month, hour)
            for power in (1, 2, 3)
        )
        trend = (rows - fitted.start) / (YEAR_DAYS * fitted.per_day)
        return np.column_stack([trend, month, week, *cubics])

    known = np.flatnonzero(np.isfinite(past.measured + temperature))
    known = known[known >= fitted.start - TRAINING_YEARS * YEAR_DAYS * fitted.per_day]
    known = np.random.default_rng(0).permutation(known)[:MAX_ROWS]
    # The normal equations are summed in chunks, to keep the design matrix small.
    xtx = xty = np.zeros(())
    for part in np.array_split(known, 1 + len(known) // CHUNK_ROWS):
        x = terms(part, temperature[part])
        xtx, xty = xtx + x.T @ x, xty + x.T @ past.measured[part]
    weights = np.linalg.lstsq(xtx, xty, rcond=1e-11)[0]
    loads = np.empty((years.count, len(rows)))
    for year in range(years.count):
        year_temperature = take(temperature, years.rows(times[rows], year))
        for part in np.array_split(np.arange(len(rows)), 1 + len(rows) // CHUNK_ROWS):
            loads[year, part] = terms(rows[part], year_temperature[part]) @ weights
    return fill_missing(loads)
