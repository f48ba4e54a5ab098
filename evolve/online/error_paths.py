"""Whole courses of a forecast's errors, whose steps hang together as held-out errors did.

Only each error's rank among those at its lead is kept. A path takes the forecast's own quantile
at each rank, so the paths agree with the bounds however those have adapted.
"""

import numpy as np

from evolve.online.prediction import Prediction
from nets.arrays import Floats

KEPT = 250
FEWEST = 19
BLEND = 0.3
"""Past the kept days, each path has this much of another, in radians, so that none comes twice."""


def ranks(errors: Floats) -> Floats | None:
    """From origins x horizon, scaled to one size; between 0 and 1."""
    whole = errors[np.isfinite(errors).all(axis=1)]
    if len(whole) < FEWEST:
        return None
    kept = whole[np.unique(np.linspace(0, len(whole) - 1, KEPT).round().astype(int))]
    return np.asarray((kept.argsort(axis=0).argsort(axis=0) + 0.5) / len(kept))


def drawn(prediction: Prediction, kept: Floats, count: int, seed: int) -> Floats:
    """Paths x horizon, for a prediction of one origin."""
    from scipy.special import ndtr, ndtri

    random = np.random.default_rng(seed)
    rows = np.resize(random.permutation(len(kept)), count)
    levels, again = kept[rows], slice(len(kept), None)
    others = kept[random.integers(len(kept), size=len(rows[again]))]
    levels[again] = ndtr(np.cos(BLEND) * ndtri(levels[again]) + np.sin(BLEND) * ndtri(others))
    return prediction.at(levels)
