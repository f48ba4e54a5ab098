import numpy as np
import pandas as pd

from evolve.load.fleet.series_status import SeriesStatus
from evolve.load.fleet.substitutes import _ratios


def test_a_newcomers_ratio_follows_the_fleets_own_weekend():
    def first_working_day(last_day, weekend):
        days = pd.date_range(end=last_day, periods=10)
        loads = pd.Series(np.where(days.day_of_week.isin(weekend), 20.0, 100.0), days)
        new, other = SeriesStatus(True, loads=loads), SeriesStatus(True, loads=0 * loads + 1)
        return _ratios(new, other, days[-1:] + pd.Timedelta(days=1), weekend).item()

    assert first_working_day("2024-03-02", [4, 5]) == first_working_day("2024-03-03", [5, 6]) > 60
