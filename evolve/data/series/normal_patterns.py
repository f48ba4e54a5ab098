"""Decide from a long history whether zeros and flat runs are normal for a load."""

import numpy as np
import pandas as pd

from evolve.data.series import bad_values
from evolve.data.series.step import Step
from nets.arrays import Flags, Floats

NEAR_ZERO = 0.05
"""A load is near zero if it is at most this share of the highest load of its month."""
MIN_SHUTDOWNS = 10
"""Zeros count as recurring only if they come in at least this many separate runs."""


def has_real_zeros(load: Floats, step: Step, flags: pd.DataFrame | None = None) -> bool:
    """Return whether zeros are real loads and not missing readings.

    They are real if they recur often, if a column of `flags` explains them, or if the other loads
    of their months come near zero.
    """
    if not len(zero := load == 0):
        return False
    if zero.mean() > 0.1 and len(bad_values.runs(zero)[0]) >= MIN_SHUTDOWNS:
        return True
    if (
        zero.any()
        and flags is not None
        and any(_explains_zeros(zero, flags[name]) for name in flags)
    ):
        return True
    others = pd.Series(np.where(zero | bad_values.load_codes(load), np.nan, load))
    months = others.groupby(np.arange(len(load)) // (30 * step.per_day))
    near = (months.transform("min") <= NEAR_ZERO * months.transform("max")).to_numpy()
    return bool(near[zero if zero.any() else slice(None)].mean() > 0.5)


def _explains_zeros(zero: Flags, column: "pd.Series[float]") -> bool:
    """Return whether one value of the column marks most of the zeros, and mostly marks zeros."""
    if not len(modes := column[zero].mode()):
        return False
    marked = (column == modes.iloc[0]).to_numpy()
    return bool(marked[zero].mean() > 0.5 and zero[marked].mean() > 0.5)


def is_often_flat(load: Floats, step: Step) -> bool:
    """Return whether flat runs are too common to mean a stuck meter, as at a site that idles."""
    flat = bad_values.stuck_repeats(load, step)
    repeats = (load[1:] == load[:-1]) & ~flat[1:] & (load[1:] != 0)
    run_count = len(bad_values.runs(flat)[0])
    often = run_count > max(2, len(load) / step.per_day / 60)
    return bool(
        step.months or often or flat.sum() > len(flat) / 2 or repeats.sum() > 0.1 * len(repeats)
    )
