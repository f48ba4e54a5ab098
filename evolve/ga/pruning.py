"""Pruning: learning curves as the surrogate's observations, and the rule that stops a trial.

The surrogate sees each curve at a few checkpoints. A trial is sent the joint Gaussian of its own
scores at those and at the end, so it decides alone, and alike on any number of workers.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evolve.ga.method import Aims

Floats = NDArray[np.float64]
Curve = Sequence[tuple[float, float]]
"""Rising, positive steps, each with the score that was reported there. Greater is better."""

SHARES = (1 / 16, 1 / 8, 1 / 4, 1 / 2)
"""The checkpoints are the first steps that reach these shares of a whole training."""
CAUTION = 1.5
"""A trial stops if it would not beat the best even by this many standard deviations of luck."""


class Observation(NamedTuple):
    member: int
    share: float
    """The share of a whole training after which the score was seen."""
    score: float


def checkpoints(whole: Curve) -> dict[float, float]:
    """Return the steps at which trials are judged, each with its share of this whole training."""
    last = whole[-1][0]
    steps = (whole[bisect_left(whole, (share * last,))][0] for share in SHARES)
    return {step: step / last for step in steps if step < last}


def thinned(curve: Curve, most: int) -> Curve:
    """Return at most so many evenly spaced points of a curve, among them its last."""
    return curve[:: -1 - len(curve) // most][::-1]


def scores_at(curve: Curve, steps: Sequence[float]) -> list[float]:
    """Return the first score from each step on, for those steps that the curve has reached."""
    return [
        curve[bisect_left(curve, (step,))][1] for step in steps if curve and step <= curve[-1][0]
    ]


def observations(
    aims: Sequence[Aims], curves: Sequence[Curve], shares: dict[float, float]
) -> list[Observation]:
    """Return what the members showed at the checkpoints and at the end, all on one scale.

    An objective may return something other than what it reports. So the finished members keep the
    order of their fitness, but take their last reports as their final scores.
    """
    finished = [at for at, own in enumerate(aims) if own]
    fitness = np.array([aims[at][0] for at in finished])
    places = np.searchsorted(np.sort(fitness), fitness) / max(len(finished) - 1, 1)
    last_reports = [curves[at][-1][1] for at in finished if curves[at]]
    finals = np.quantile(last_reports, places, method="nearest").tolist()
    found = [Observation(at, 1.0, final) for at, final in zip(finished, finals, strict=True)]
    for at, curve in enumerate(curves):
        early = zip(shares.values(), scores_at(curve, list(shares)), strict=False)
        seen = [Observation(at, share, score) for share, score in early]
        found += seen if seen or aims[at] else [Observation(at, 1.0, -np.inf)]
    return found


@dataclass(frozen=True)
class Pruner:
    """What is expected of one trial, in normal scores."""

    steps: Sequence[float]
    mean: Floats
    """The expected score at each of the `steps`, and then at the end."""
    covariance: Floats
    scale: tuple[Floats, Floats]
    """The scores that have been seen, in rising order, and their normal scores."""
    best: float
    leader: Sequence[float]
    """The best finished trial's scores at the `steps`. A trial that keeps up with it goes on."""

    def stops(self, curve: Curve) -> bool:
        """Return whether the curve has just reached a checkpoint, and is hopeless."""
        before = curve[-2][0] if len(curve) > 1 else 0
        if not any(before < step <= curve[-1][0] for step in self.steps):
            return False
        reported = scores_at(curve, self.steps)
        seen = slice(len(reported))
        if reported[-1] >= self.leader[seen][-1]:
            return False
        scores = np.interp(reported, *self.scale)
        gains = np.linalg.solve(self.covariance[seen, seen], self.covariance[seen, -1])
        final = self.mean[-1] + gains @ (scores - self.mean[seen])
        variance = self.covariance[-1, -1] - gains @ self.covariance[seen, -1]
        return bool(final + CAUTION * np.sqrt(max(variance, 0)) < self.best)
