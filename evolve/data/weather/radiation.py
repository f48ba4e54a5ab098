"""Turn radiation that adds up through each day, as ERA5-Land's does, into that of each row."""

import pandas as pd

from evolve.data.series.columns import Roles
from evolve.data.series.findings import Findings

UNCHANGED = 1e-4
"""A sum that changes by less than this share has only been rounded."""


def difference_daily_sums(values: pd.DataFrame, roles: Roles, findings: Findings) -> pd.DataFrame:
    """Difference each column of radiation that accumulates. The rows are in order of time."""
    for name in roles:
        if roles.get(roles.measured(name)) == "radiation" and _accumulates(sums := values[name]):
            findings.note(f"{name} adds up through each day, so its differences were taken.")
            gains = sums.diff().clip(lower=0).mask(sums < 0.9 * sums.shift(), sums)
            values = values.assign(**{name: gains.bfill(limit=1)})
    return values


def _accumulates(radiation: "pd.Series[float]") -> bool:
    """Return whether radiation rises by day, stays up through the night, and falls once a day."""
    changes, days = radiation.diff() / radiation, pd.DatetimeIndex(radiation.index).normalize()
    falls, rises = (changes < -UNCHANGED).sum(), (changes > UNCHANGED).sum()
    stays = (changes.abs() < UNCHANGED).mean()
    return bool(stays > 0.1 and falls <= days.nunique() and rises >= 3 * max(falls, 1))
