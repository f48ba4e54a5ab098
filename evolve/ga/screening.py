"""The surrogate: a small model of the scores so far, which picks children and stops trials.

The model is a Gaussian process. Its targets are the normal scores of each aim's ranks, so that
it suits any objective. Two chromosomes have the covariance exp(-STEEPNESS * d), where d is the mean
distance over their genes, weighted by each gene's emphasis. Two categories are at the distance 0 or
1, and two ordered choices at ORDERED_SPAN times the share of the range between them. An inactive
gene is equally far from every choice, whatever its bits.

With learning curves, two scores that were seen after the shares s and t of a training have the
covariance (that of their chromosomes + COMMON) * exp(-|log s - log t| / MEMORY).
"""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from evolve.ga import pruning
from evolve.ga.genes import INACTIVE, Bits, Encoding
from evolve.ga.method import Aims
from evolve.ga.pruning import Curve, Floats, Observation, Pruner

# These three did well untuned on the tabular benchmarks HPOlib and NAS-Bench-201.
STEEPNESS, ORDERED_SPAN, NOISE = 2.5, 1.5, 0.03
COMMON, MEMORY = 0.5, 4.0
"""The first is the variance of what all learning curves have in common."""
CURVE_EXPLORATION = 1.2
"""Where a poor child is soon pruned, it pays to explore this many times as much."""
MAX_MEMBERS, MAX_MEMBERS_WITH_CURVES = 200, 150
"""The model keeps the best so many, since its cost grows with the cube of their number."""


class _Fit(NamedTuple):
    known: Floats
    """The positions of each kept member's genes."""
    members: list[int]
    shares: Floats
    scores: Floats
    """These three hold the fields of each `Observation`."""
    normal_scores: Floats
    whitening: Floats


class Surrogate:
    """Predicts how a chromosome would rank among those that have been scored."""

    def __init__(self, encoding: Encoding, exploration: float) -> None:
        self._encoding, self._exploration = encoding, exploration
        self._positions: list[list[int]] = []
        self._aims: list[Aims] = []
        self._curves: list[Curve] = []
        self._longest: Curve = ()
        self._leader: Curve = ()
        self._leading_aims: Aims = ()
        self._fits: dict[int, _Fit] = {}

    @property
    def has_curves(self) -> bool:
        """Whether any member has finished with a learning curve."""
        return bool(self._longest)

    def observe(self, bits: Bits, aims: Aims, curve: Curve = ()) -> None:
        """Add a member. One with a curve and no aims was pruned, and one with neither failed."""
        self._positions.append(self._encoding.positions(bits))
        self._aims.append(aims)
        self._curves.append(curve)
        if len(aims) == 1 and curve:
            self._longest = max(self._longest or curve, curve, key=lambda each: each[-1][0])
            if aims > self._leading_aims:
                self._leader, self._leading_aims = curve, aims
        self._fits.clear()

    def predicted(self, chromosomes: Sequence[Bits]) -> Floats:
        """Return each chromosome's expected final score."""
        return np.round(self._posterior(self._rows(chromosomes), aim=0)[0], 9)

    def optimistic_scores(self, chromosomes: Sequence[Bits]) -> Floats:
        """Return each chromosome's predicted score plus `exploration` standard deviations.

        The second term favours chromosomes that are unlike any scored so far. The result has a
        column for each aim.
        """
        new, aims = self._rows(chromosomes), range(max(1, *map(len, self._aims)))
        return np.column_stack([self._optimistic(*self._posterior(new, aim)) for aim in aims])

    def choose(
        self, chromosomes: Sequence[Bits], count: int, pending: Sequence[Bits] = ()
    ) -> list[int]:
        """Return the positions of the chromosomes with the best optimistic fitness, one by one.

        Each choice counts as scored for the next, as the `pending` ones do (Desautels and others,
        2014). Its near copies then lose their uncertainty, so that no idea is tried many times.
        """
        new = self._rows([*chromosomes, *pending])
        mean, explained = self._posterior(new, aim=0)
        chosen = list(range(len(chromosomes), len(new)))
        for turn in range(len(pending) + count):
            if turn == len(chosen):
                scores = self._optimistic(mean, explained)
                scores[chosen] = -np.inf
                chosen.append(int(scores.argmax()))
            at = chosen[turn]
            left = self._covariance(new[[at]], new)[0] - explained[:, at] @ explained
            explained = np.vstack([explained, left / np.sqrt(left[at] + NOISE)])
        return chosen[len(pending) :]

    def pruner(self, bits: Bits) -> Pruner | None:
        """Return the rule that stops this chromosome's trial, once there are curves to go by."""
        if not (self.has_curves and (checkpoints := pruning.checkpoints(self._longest))):
            return None
        fit, shares = self._fit(0), np.array([*checkpoints.values(), 1.0])
        mean, explained = self._posterior(self._rows([bits]), 0, shares)
        covariance = (1 + COMMON) * _over_time(shares, shares) - explained.T @ explained
        scores, first = np.unique(np.nan_to_num(fit.scores), return_index=True)
        return Pruner(
            list(checkpoints),
            mean,
            covariance + NOISE * np.diag(shares < 1),
            (scores, fit.normal_scores[first]),
            float(fit.normal_scores[fit.shares == 1].max()),
            pruning.scores_at(self._leader, list(checkpoints)) or [self._leader[-1][1]],
        )

    def _rows(self, chromosomes: Sequence[Bits]) -> Floats:
        return np.array(list(map(self._encoding.positions, chromosomes)), float)

    def _fit(self, aim: int) -> _Fit:
        if aim not in self._fits:
            kept, seen = self._with_curves() if self.has_curves else self._at_the_end(aim)
            known = np.array([self._positions[at] for at in kept], float)
            members, shares, scores = map(list, zip(*seen, strict=True))
            covariance = self._covariance(known, known)[np.ix_(members, members)]
            covariance *= _over_time(np.array(shares), np.array(shares))
            whitening = np.linalg.inv(np.linalg.cholesky(covariance + NOISE * np.eye(len(seen))))
            arrays = np.array(shares), np.array(scores), _normal_scores(np.array(scores))
            self._fits[aim] = _Fit(known, members, *arrays, whitening)
        return self._fits[aim]

    def _at_the_end(self, aim: int) -> tuple[list[int], list[Observation]]:
        """Return the members that the model keeps, and their observations."""
        values = [aims[aim] if aims else -np.inf for aims in self._aims]
        kept = np.argsort(values, kind="stable")[-MAX_MEMBERS:].tolist()
        return kept, [Observation(at, 1.0, values[member]) for at, member in enumerate(kept)]

    def _with_curves(self) -> tuple[list[int], list[Observation]]:
        """Do the same for the best of the finished members, and the latest of the others."""
        finished = [at for at, aims in enumerate(self._aims) if aims]
        finished.sort(key=lambda at: (bool(self._curves[at]), self._aims[at]))
        others = [at for at, aims in enumerate(self._aims) if not aims]
        kept = finished[-MAX_MEMBERS_WITH_CURVES // 3 :]
        kept += others[len(kept) - MAX_MEMBERS_WITH_CURVES :]
        aims, curves = [self._aims[at] for at in kept], [self._curves[at] for at in kept]
        return kept, pruning.observations(aims, curves, pruning.checkpoints(self._longest))

    def _posterior(
        self, new: Floats, aim: int, shares: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Return the predicted scores, and a matrix E such that their covariance is K - E'E.

        They are the final scores of the `new` rows, or the scores of one row at several `shares`.
        """
        fit = self._fit(aim)
        over_time = _over_time(fit.shares, np.ones(1) if shares is None else shares)
        explained = fit.whitening @ (self._covariance(fit.known, new)[fit.members] * over_time)
        return fit.whitening @ fit.normal_scores @ explained, explained

    def _optimistic(self, mean: Floats, explained: Floats) -> Floats:
        prior, more = (1 + COMMON, CURVE_EXPLORATION) if self.has_curves else (1, 1)
        variance = np.maximum(prior - np.einsum("ij,ij->j", explained, explained), 0)
        # Rounded, so that children which tie do so on every processor.
        return np.asarray(np.round(mean + more * self._exploration * np.sqrt(variance), 9))

    def _covariance(self, first: Floats, second: Floats) -> Floats:
        distance, total = np.zeros((len(first), len(second))), 0.0
        for at, gene in enumerate(self._encoding.genes):
            if gene.width:
                ours, theirs = first[:, at, None], second[:, at]
                apart = np.abs(ours - theirs)
                apart = apart / (len(gene.choices) - 1) if gene.ordered else np.sign(apart)
                apart[(ours == INACTIVE) != (theirs == INACTIVE)] = 0.5
                distance += gene.emphasis * (ORDERED_SPAN if gene.ordered else 1) * apart
                total += gene.emphasis
        common = COMMON if self.has_curves else 0
        return np.asarray(np.exp(-STEEPNESS * distance / (total or 1)) + common)


def _over_time(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.exp(-np.abs(np.log(first)[:, None] - np.log(second)) / MEMORY))


def _normal_scores(values: Floats) -> Floats:
    """Return the standard normal quantile of each value's rank. Ties share their mean rank."""
    below, equal = np.sum(values[:, None] > values, 1), np.sum(values[:, None] == values, 1)
    return np.array([NormalDist().inv_cdf(share) for share in (below + equal / 2) / len(values)])
