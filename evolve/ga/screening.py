"""Offspring screening: a small model of the scores so far picks the children worth scoring.

The model is a Gaussian process. Its targets are the normal scores of each aim's ranks, so that
it suits any objective. Two chromosomes have the covariance exp(-STEEPNESS * d), where d is the mean
distance over their genes, weighted by each gene's emphasis. Two categories are at the distance 0 or
1, and two ordered choices at ORDERED_SPAN times the share of the range between them.
"""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from evolve.ga.genes import Bits, Encoding
from evolve.ga.method import Aims

Floats = NDArray[np.float64]

# These three did well untuned on the tabular benchmarks HPOlib and NAS-Bench-201.
STEEPNESS, ORDERED_SPAN, NOISE = 2.5, 1.5, 0.03
MAX_OBSERVATIONS = 200
"""The model keeps the best so many, since its cost grows with the cube of their number."""


class Surrogate:
    """Predicts how a chromosome would rank among those that have been scored."""

    def __init__(self, encoding: Encoding, exploration: float) -> None:
        self._encoding, self._exploration = encoding, exploration
        self._positions: list[list[int]] = []
        self._aims: list[Aims] = []

    def observe(self, bits: Bits, aims: Aims) -> None:
        self._positions.append(self._encoding.positions(bits))
        self._aims.append(aims)

    def optimistic_scores(self, chromosomes: Sequence[Bits]) -> Floats:
        """Return each chromosome's predicted score plus `exploration` standard deviations.

        The second term favours chromosomes that are unlike any scored so far. The result has a
        column for each aim.
        """
        new = np.array(list(map(self._encoding.positions, chromosomes)))
        aims = range(max(1, *map(len, self._aims)))
        return np.column_stack([self._optimistic(*self._posterior(new, aim)) for aim in aims])

    def choose(self, chromosomes: Sequence[Bits], count: int) -> list[int]:
        """Return the positions of the chromosomes with the best optimistic fitness, one by one.

        Each choice counts as scored for the next (Desautels and others, 2014). Its near copies
        then lose their uncertainty, so that a generation does not try one idea many times.
        """
        new = np.array(list(map(self._encoding.positions, chromosomes)))
        mean, explained = self._posterior(new, aim=0)
        chosen: list[int] = []
        for _ in range(count):
            scores = self._optimistic(mean, explained)
            scores[chosen] = -np.inf
            chosen.append(at := int(scores.argmax()))
            left = self._covariance(new[[at]], new)[0] - explained[:, at] @ explained
            explained = np.vstack([explained, left / np.sqrt(left[at] + NOISE)])
        return chosen

    def _posterior(self, new: NDArray[np.intp], aim: int) -> tuple[Floats, Floats]:
        """Return the predicted scores, and a matrix E such that their covariance is K - E'E."""
        values = np.array([aims[aim] if aims else -np.inf for aims in self._aims])
        kept = np.argsort(values, kind="stable")[-MAX_OBSERVATIONS:]
        known = np.array([self._positions[at] for at in kept])
        root = np.linalg.cholesky(self._covariance(known, known) + NOISE * np.eye(len(known)))
        whitening = np.linalg.inv(root)
        explained = whitening @ self._covariance(known, new)
        return whitening @ _normal_scores(values[kept]) @ explained, explained

    def _optimistic(self, mean: Floats, explained: Floats) -> Floats:
        variance = np.maximum(1 - np.einsum("ij,ij->j", explained, explained), 0)
        # Rounded, so that children which tie do so on every processor.
        return np.asarray(np.round(mean + self._exploration * np.sqrt(variance), 9))

    def _covariance(self, first: NDArray[np.intp], second: NDArray[np.intp]) -> Floats:
        distance, total = np.zeros((len(first), len(second))), 0.0
        for at, gene in enumerate(self._encoding.genes):
            if gene.width:
                apart = np.abs(first[:, at, None] - second[:, at])
                if gene.ordered:
                    distance += gene.emphasis * ORDERED_SPAN / (len(gene.choices) - 1) * apart
                else:
                    distance += gene.emphasis * (apart > 0)
                total += gene.emphasis
        return np.asarray(np.exp(-STEEPNESS * distance / (total or 1)))


def _normal_scores(values: Floats) -> Floats:
    """Return the standard normal quantile of each value's rank. Ties share their mean rank."""
    below, equal = np.sum(values[:, None] > values, 1), np.sum(values[:, None] == values, 1)
    return np.array([NormalDist().inv_cdf(share) for share in (below + equal / 2) / len(values)])
