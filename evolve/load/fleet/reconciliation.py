"""Reconciliation moves the forecasts of a total's parts toward the total's own forecast."""

from typing import NamedTuple

import numpy as np

from nets.arrays import Floats

TOTALS_WEIGHT = 0.5
"""This weight is fixed, since the total and the parts' sum err too much alike to fit one."""


class Part(NamedTuple):
    error: float
    """This is the part's held-out RMSE. Parts err together, so they share a gap in this ratio."""
    never_negative: bool


def reconcile(forecasts: Floats, total: Floats, parts: list[Part]) -> Floats:
    """Move `forecasts` (parts x times) so that their sum goes TOTALS_WEIGHT of the way to `total`.

    No part moves by more than its own error, so that a fault in one cannot wreck the rest.
    """
    errors = np.maximum([part.error for part in parts], 1e-12)
    gap = np.clip(TOTALS_WEIGHT * (total - forecasts.sum(axis=0)), -errors.sum(), errors.sum())
    floors = np.array([0.0 if part.never_negative else -np.inf for part in parts])
    return np.asarray(np.maximum(forecasts + np.outer(errors / errors.sum(), gap), floors[:, None]))
