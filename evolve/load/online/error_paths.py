"""Paths are possible outcomes of a forecast, whose errors are correlated as held-out ones were.

Only the rank of each held-out error among those at its lead is stored. A path takes the forecast's
own quantile at each rank, so the paths agree with the bounds however those have adapted.
"""

import numpy as np

from evolve.load.online.prediction import Prediction
from nets.arrays import Floats

KEPT = 250
FEWEST = 19
"""Ranks are stored for at most KEPT origins, and only if there are at least FEWEST."""
BLEND = 0.3
"""A stored row that is reused is rotated toward another by this angle, so that paths differ."""


def ranks(errors: Floats) -> Floats | None:
    """Rank scaled errors (origins x horizon) from 0 to 1. Return None if there are too few."""
    complete = errors[np.isfinite(errors).all(axis=1)]
    if len(complete) < FEWEST:
        return None
    kept = complete[np.unique(np.linspace(0, len(complete) - 1, KEPT).round().astype(int))]
    return np.asarray((kept.argsort(axis=0).argsort(axis=0) + 0.5) / len(kept))


def draw_paths(prediction: Prediction, kept: Floats, count: int, seed: int) -> Floats:
    """Draw paths (paths x horizon) around a prediction from one origin, using the `kept` ranks."""
    from scipy.special import ndtr, ndtri

    random = np.random.default_rng(seed)
    rows = np.resize(random.permutation(len(kept)), count)
    levels, reused = kept[rows], slice(len(kept), None)
    others = kept[random.integers(len(kept), size=len(rows[reused]))]
    levels[reused] = ndtr(np.cos(BLEND) * ndtri(levels[reused]) + np.sin(BLEND) * ndtri(others))
    return prediction.at(levels)
