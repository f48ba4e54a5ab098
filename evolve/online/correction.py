"""The daily correction: regressions of a model's errors on its inputs, which keep learning.

Each hour of the day has a Kalman filter for each speed. The coefficients c drift as
c <- fade * c + noise, with a long-run variance that says how far they may go, and each day
gives one observation, error = x'c + noise. The speeds, and no correction at all, are weighted by
their recent errors. So a steady load gets a light touch, and after a shift the quickest takes over.
"""

from dataclasses import dataclass

import numpy as np

from nets.arrays import Floats

SPEEDS = ((0.998, 0.3), (0.997, 2.0), (0.995, 15.0))
"""The fade for each day, and the coefficients' variance in units of an ordinary error."""
NOISE = 2.5
"""The variance of an error whose mean size is 1: more than a normal one's, for its long tails."""
SCORE_FADE = 0.5 ** (1 / 45)
SHARPNESS = 30
"""A speed's weight is its recent error to minus this power."""
WORST_DAY = 5
"""No error counts toward a speed's score for more than so many ordinary ones."""

_FADES, _VARIANCES = np.array(SPEEDS).T[:, :, None, None]


def blended(coefficients: Floats, scores: Floats) -> Floats:
    """Slots x inputs: the coefficients that are used."""
    weights = (scores / scores.min()) ** -SHARPNESS
    return np.tensordot(weights[1:] / weights.sum(), coefficients, 1)


@dataclass
class Filters:
    coefficients: Floats
    """Speeds x slots x inputs."""
    covariances: Floats
    scores: Floats
    """The recent error with no correction, and then at each speed."""

    @classmethod
    def fresh(cls, slots: int, inputs: int, scores: Floats) -> "Filters":
        prior = _VARIANCES[..., None] * np.eye(inputs)
        return cls(np.zeros((len(SPEEDS), slots, inputs)), np.tile(prior, (1, slots, 1, 1)), scores)

    def blended(self) -> Floats:
        return blended(self.coefficients, self.scores)

    def fade(self, days: int) -> None:
        kept = _FADES**days
        self.coefficients = kept * self.coefficients
        self.covariances *= kept[..., None] ** 2
        diagonal = np.einsum("ksii->ksi", self.covariances)
        diagonal += (1 - kept**2) * _VARIANCES

    def learn(self, x: Floats, errors: Floats, issued: Floats | None = None) -> Floats | None:
        """From each slot's inputs and error, which may be NaN.

        Returns the day's scores: those of the `issued` coefficients, or else of the latest.
        """
        known = np.isfinite(errors)
        if not known.any():
            return None
        surprises = np.where(known, errors - np.vecdot(self.coefficients, x), 0)
        pulls = (self.covariances @ x[..., None])[..., 0]
        doubts = np.vecdot(pulls, x)
        # A surprise counts as noisier the larger it is, so one wild day moves little.
        noise = NOISE * np.maximum(1, surprises**2 / (1 + doubts))
        gains = known / (doubts + noise)
        self.coefficients = self.coefficients + pulls * (gains * surprises)[..., None]
        halves = pulls * np.sqrt(gains)[..., None]
        self.covariances -= halves[..., :, None] * halves[..., None, :]
        left = surprises if issued is None else errors - np.vecdot(issued, x)
        sizes = np.abs(np.vstack([errors, left])[:, known])
        return np.asarray(np.minimum(sizes, WORST_DAY * self.scores.min()).mean(axis=1))

    def score(self, day: Floats) -> None:
        self.scores = np.maximum(SCORE_FADE * self.scores + (1 - SCORE_FADE) * day, 1e-6)
