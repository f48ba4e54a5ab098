"""Making the forecasts of some parts add up to that of their total."""

from typing import NamedTuple

import numpy as np

from nets.arrays import Floats

TOTALS_WEIGHT = 0.5
"""Its errors and those of the parts' sum are too alike for a fitted weight to be trusted."""


class Part(NamedTuple):
    error: float
    """Its held-out RMSE. Parts err together, so each owns that share of the sum's error."""
    never_negative: bool


def reconciled(forecasts: Floats, total: Floats, parts: list[Part]) -> Floats:
    """`forecasts`, parts x times, moved so that their sum lies between itself and `total`.

    None moves by more than its own error, so that a fault in one part cannot wreck the rest.
    """
    errors = np.maximum([part.error for part in parts], 1e-12)
    gap = np.clip(TOTALS_WEIGHT * (total - forecasts.sum(axis=0)), -errors.sum(), errors.sum())
    floors = np.array([0.0 if part.never_negative else -np.inf for part in parts])
    return np.asarray(np.maximum(forecasts + np.outer(errors / errors.sum(), gap), floors[:, None]))
