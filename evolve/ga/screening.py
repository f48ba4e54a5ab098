"""Offspring screening: a small model of the scores so far picks the children worth scoring.

The model is a Gaussian process. Its targets are the normal scores of the fitness ranks, so that
it suits any objective. Two chromosomes have the covariance exp(-STEEPNESS * d), where d is the mean
distance over their genes, weighted by each gene's emphasis. Two categories are at the distance 0 or
1, and two ordered choices at ORDERED_SPAN times the share of the range between them.
"""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from evolve.ga.genes import Bits, Encoding

# These three did well untuned on the tabular benchmarks HPOlib and NAS-Bench-201.
STEEPNESS, ORDERED_SPAN, NOISE = 2.5, 1.5, 0.03
EXPLORATION = 3.0
"""A score is optimistic by this many standard deviations."""
MAX_OBSERVATIONS = 200
"""The model keeps the fittest so many, since its cost grows with the cube of their number."""


class Surrogate:
    """Predicts how a chromosome would rank among those that have been scored."""

    def __init__(self, encoding: Encoding) -> None:
        self._encoding = encoding
        self._positions: list[list[int]] = []
        self._fitness: list[float] = []

    def observe(self, bits: Bits, fitness: float) -> None:
        self._positions.append(self._encoding.positions(bits))
        self._fitness.append(fitness)

    def optimistic_scores(self, chromosomes: Sequence[Bits]) -> NDArray[np.float64]:
        """Return each chromosome's predicted score plus `EXPLORATION` standard deviations.

        The second term favours chromosomes that are unlike any scored so far.
        """
        return _optimistic(*self._posterior(chromosomes))

    def choose(self, chromosomes: Sequence[Bits], count: int) -> list[int]:
        """Return the positions of the chromosomes with the best optimistic scores, one by one.

        Each choice counts as scored for the next (Desautels and others, 2014). Its near copies
        then lose their uncertainty, so that a generation does not try one idea many times.
        """
        mean, covariance = self._posterior(chromosomes)
        chosen: list[int] = []
        for _ in range(count):
            scores = _optimistic(mean, covariance)
            scores[chosen] = -np.inf
            chosen.append(at := int(scores.argmax()))
            covariance -= np.outer(covariance[at], covariance[at]) / (covariance[at, at] + NOISE)
        return chosen

    def _posterior(
        self, chromosomes: Sequence[Bits]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        kept = np.argsort(self._fitness, kind="stable")[-MAX_OBSERVATIONS:]
        known = np.array([self._positions[at] for at in kept])
        new = np.array(list(map(self._encoding.positions, chromosomes)))
        inverse = np.linalg.inv(self._covariance(known, known) + NOISE * np.eye(len(known)))
        cross = self._covariance(new, known)
        weights = cross @ inverse
        mean = weights @ _normal_scores(np.array(self._fitness)[kept])
        return mean, self._covariance(new, new) - weights @ cross.T

    def _covariance(self, first: NDArray[np.intp], second: NDArray[np.intp]) -> NDArray[np.float64]:
        distance, total = np.zeros((len(first), len(second))), 0.0
        for at, gene in enumerate(self._encoding.genes):
            if gene.width:
                apart = np.abs(first[:, at, None] - second[:, at])
                steps = len(gene.choices) - 1
                distance += gene.emphasis * (
                    ORDERED_SPAN * apart / steps if gene.ordered else apart > 0
                )
                total += gene.emphasis
        return np.asarray(np.exp(-STEEPNESS * distance / (total or 1)))


def _optimistic(mean: NDArray[np.float64], covariance: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(mean + EXPLORATION * np.sqrt(np.maximum(covariance.diagonal(), 0)))


def _normal_scores(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the standard normal quantile of each value's rank. Ties share their mean rank."""
    below, equal = np.sum(values[:, None] > values, 1), np.sum(values[:, None] == values, 1)
    return np.array([NormalDist().inv_cdf(share) for share in (below + equal / 2) / len(values)])
