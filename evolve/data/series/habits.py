"""What is normal for a load, which only a long history can tell: zeros, and flat spells."""

import numpy as np
import pandas as pd

from evolve.data.series import holes
from evolve.data.series.step import Step
from nets.arrays import Flags, Floats

NEAR_ZERO = 0.05
"""As a share of the highest load of the same month."""
FEWEST_SHUTDOWNS = 10


def has_real_zeros(load: Floats, step: Step, flags: pd.DataFrame | None = None) -> bool:
    """They are if they keep coming, if one of the `flags` tells of them, or if loads come near."""
    if not len(zero := load == 0):
        return False
    if zero.mean() > 0.1 and len(holes.runs(zero)[0]) >= FEWEST_SHUTDOWNS:
        return True
    if zero.any() and flags is not None and any(_tells_of(zero, flags[name]) for name in flags):
        return True
    others = pd.Series(np.where(zero | holes.false_codes(load), np.nan, load))
    months = others.groupby(np.arange(len(load)) // (30 * step.per_day))
    near = (months.transform("min") <= NEAR_ZERO * months.transform("max")).to_numpy()
    return bool(near[zero if zero.any() else slice(None)].mean() > 0.5)


def _tells_of(zero: Flags, column: "pd.Series[float]") -> bool:
    """Whether most zeros, and little else, come with one value of it."""
    if not len(modes := column[zero].mode()):
        return False
    told = (column == modes.iloc[0]).to_numpy()
    return bool(told[zero].mean() > 0.5 and zero[told].mean() > 0.5)


def is_often_flat(load: Floats, step: Step) -> bool:
    """Such a load, as of a site that idles at night, cannot be told from a stuck meter."""
    flat = holes.stuck(load, step)
    repeats = (load[1:] == load[:-1]) & ~flat[1:] & (load[1:] != 0)
    spells = len(holes.runs(flat)[0])
    often = spells > max(2, len(load) / step.per_day / 60)
    return bool(
        step.months or often or flat.sum() > len(flat) / 2 or repeats.sum() > 0.1 * len(repeats)
    )
