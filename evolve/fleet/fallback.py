"""A forecast for a series whose model cannot give one this morning."""

import numpy as np
import pandas as pd

from nets.arrays import Floats

MOST_WEEKS = 8


def repeated(loads: "pd.Series[float]", times: pd.DatetimeIndex, weekly: bool) -> Floats | None:
    """The load at the same time in the latest week that has one; at longer steps, the last load."""
    known = loads.dropna()
    known = known[known.index < times[0]]
    if known.empty:
        return None
    if not weekly:
        return np.full(len(times), known.iloc[-1])
    values = np.full(len(times), np.nan)
    for weeks in range(1, MOST_WEEKS + 1 + (times[-1] - times[0]).days // 7):
        earlier = known.reindex(times - pd.Timedelta(weeks=weeks)).to_numpy()
        values = np.where(np.isnan(values), earlier, values)
    return values if np.isfinite(values).all() else None
