"""The daily correction regresses a model's errors on its inputs, and keeps learning.

Each slot (an hour of the day) has a Kalman filter for each of several speeds. The coefficients c
drift as c <- fade * c + noise, with a long-run variance that limits how far they go. Each day gives
one observation, error = x'c + noise. The speeds, and the option of no correction, are weighted by
their recent errors. A steady load is therefore corrected little, and after a level shift the
fastest filter takes over.
"""

from dataclasses import dataclass

import numpy as np

from nets.arrays import Floats

SPEEDS = ((0.998, 0.3), (0.997, 2.0), (0.995, 15.0))
"""Each speed is a daily fade and the coefficients' variance, in units of the mean error."""
NOISE = 2.5
"""This is the variance of an error of mean size 1. Long tails put it above a normal's."""
SCORE_FADE = 0.5 ** (1 / 45)
SHARPNESS = 30
"""A speed's weight is proportional to score ** -SHARPNESS, where the score is its recent error."""
MAX_DAY_ERROR = 5
"""An error adds at most this many times the best score to a speed's score."""

_FADES, _VARIANCES = np.array(SPEEDS).T[:, :, None, None]


def blend(coefficients: Floats, scores: Floats) -> Floats:
    """Average the speeds' coefficients, weighted by their scores. The result is slots x inputs."""
    weights = (scores / scores.min()) ** -SHARPNESS
    return np.tensordot(weights[1:] / weights.sum(), coefficients, 1)


@dataclass
class Filters:
    """The state of the Kalman filters, of which there is one for each speed and slot."""

    coefficients: Floats
    """The coefficients are laid out as speeds x slots x inputs."""
    covariances: Floats
    scores: Floats
    """The scores are the recent errors: first without a correction, then at each speed."""

    @classmethod
    def fresh(cls, slots: int, inputs: int, scores: Floats) -> "Filters":
        prior = _VARIANCES[..., None] * np.eye(inputs)
        return cls(np.zeros((len(SPEEDS), slots, inputs)), np.tile(prior, (1, slots, 1, 1)), scores)

    def blend(self) -> Floats:
        return blend(self.coefficients, self.scores)

    def fade(self, days: int) -> None:
        """Apply the filters' prediction step for this many days."""
        kept = _FADES**days
        self.coefficients = kept * self.coefficients
        self.covariances *= kept[..., None] ** 2
        diagonal = np.einsum("ksii->ksi", self.covariances)
        diagonal += (1 - kept**2) * _VARIANCES

    def learn(self, x: Floats, errors: Floats, issued: Floats | None = None) -> Floats | None:
        """Apply the filters' update step to each slot's inputs and error, which may be NaN.

        Return the day's scores, or None if no error is known. The `issued` coefficients are scored
        if they are given, and otherwise those from before this update.
        """
        known = np.isfinite(errors)
        if not known.any():
            return None
        innovations = np.where(known, errors - np.vecdot(self.coefficients, x), 0)
        cross_covariances = (self.covariances @ x[..., None])[..., 0]
        variances = np.vecdot(cross_covariances, x)
        # A larger innovation is treated as noisier, so that one extreme day has little effect.
        noise = NOISE * np.maximum(1, innovations**2 / (1 + variances))
        gains = known / (variances + noise)
        self.coefficients = self.coefficients + cross_covariances * (gains * innovations)[..., None]
        halves = cross_covariances * np.sqrt(gains)[..., None]
        self.covariances -= halves[..., :, None] * halves[..., None, :]
        residuals = innovations if issued is None else errors - np.vecdot(issued, x)
        sizes = np.abs(np.vstack([errors, residuals])[:, known])
        return np.asarray(np.minimum(sizes, MAX_DAY_ERROR * self.scores.min()).mean(axis=1))

    def update_scores(self, day: Floats) -> None:
        """Add one day's scores to the moving averages."""
        self.scores = np.maximum(SCORE_FADE * self.scores + (1 - SCORE_FADE) * day, 1e-6)
