"""A fallback is a naive forecast for a series whose model cannot give one."""

import numpy as np
import pandas as pd

from evolve.data.series.step import Step
from nets.arrays import Floats

MAX_WEEKS = 8


def naive_forecast(loads: "pd.Series[float]", times: pd.DatetimeIndex, step: Step) -> Floats | None:
    """Repeat the latest load at the same time of week, or failing that at the same time of day.

    At steps longer than a day, repeat the last load. Return None if the loads do not suffice.
    """
    known = loads.dropna()
    known = known[known.index < times[0]]
    if known.empty:
        return None
    if not (step.subdaily or step.daily):
        return np.full(len(times), known.iloc[-1])
    values = np.full(len(times), np.nan)
    weeks = MAX_WEEKS + (times[-1] - times[0]).days // 7
    for days in sorted(range(1, 7 * weeks + 1), key=lambda back: back % 7 > 0):
        if not np.isnan(values).any():
            break
        earlier = known.reindex(times - pd.Timedelta(days=days)).to_numpy()
        values = np.where(np.isnan(values), earlier, values)
    return values if np.isfinite(values).all() else None
