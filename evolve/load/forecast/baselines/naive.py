"""This baseline repeats the last step, day, week or year."""

import numpy as np
import pandas as pd

from evolve.load.features.timeline import Timeline, take
from nets.arrays import Floats, Integers


def forecast(timeline: Timeline, origins: Integers, period: int) -> Floats:
    """Return forecasts as origins x horizon that repeat the `period` steps before each origin."""
    return take(timeline.load, origins[:, None] - period + timeline.schedule.leads % period)


def forecast_through_gaps(timeline: Timeline, origins: Integers, period: int) -> Floats:
    """Return `forecast`, but where a load is missing, repeat the one a period before that."""
    rows = -(-len(timeline) // period)
    loads = np.pad(timeline.load, (0, rows * period - len(timeline)), constant_values=np.nan)
    latest = pd.DataFrame(loads.reshape(rows, period)).ffill().to_numpy().ravel()
    return take(latest, origins[:, None] - period + timeline.schedule.leads % period)


def best_period(history: Timeline) -> int:
    """Return the period with the lowest absolute error on the points that all can forecast."""
    step = history.schedule.step
    periods = [period for period in (1, *step.seasons) if period <= len(history) / 2]
    origins = np.arange(history.schedule.first_origin(history.times[0]), len(history), step.per_day)
    actual = take(history.measured, origins[:, None] + history.schedule.leads)
    errors = np.array([np.abs(forecast(history, origins, period) - actual) for period in periods])
    shared = np.isfinite(errors).all(axis=0)
    return periods[int(errors[:, shared].sum(axis=1).argmin())]
