"""Which genes mattered, judged from a search's own trials.

A GA's trials are no fair sample: a value that came up late shares the credit of everything that had
been learned by then. So the errors are fitted as a sum of one effect for each gene, which holds the
other genes equal. A gene's importance is the variance of its effect over its values, as a share of
that of all genes. A gene that matters only in combination with another gets little.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from evolve.report.gene_values import MAX_VALUES, scale_positions
from evolve.report.history import History, Member, are_numbers, distinct_values

Floats = NDArray[np.float64]

MIN_TRIALS, MAX_TRIALS = 8, 5000
"""Fewer trials say nothing. Of more, the earliest are fitted, since those are spread the widest."""
OUTLIER_FACTOR = 4.0
"""An error counts as at most this many times as far from the best as a poor trial's is."""
WAVES = 8
"""The effect of a number is a straight line plus this many cosines, the slow ones favoured."""
ROUNDS = 25
"""On test functions, the importances had settled after this many rounds of fitting."""
LEAST_NOISE = 1e-4
"""At least this share of the errors' variance is left unexplained, which keeps the fit stable."""


class _Gene(NamedTuple):
    """The functions of one gene of which its effect is a weighted sum. Each has a mean of 0."""

    at_trials: Floats
    """A trial on which the gene has no effect has a row of zeros."""
    over_range: Floats
    """The functions at evenly spread points, however unevenly the search sampled them."""


def importance_table(history: History) -> pd.DataFrame:
    """Return each gene's importance in percent, for each stage from the last."""
    rows = (row for stage in history.stages[::-1] for row in stage_importances(history, stage))
    return pd.DataFrame(rows)


def stage_importances(history: History, stage: str) -> list[dict[str, Any]]:
    """Return a row for each of a stage's genes, the most important first."""
    score = history.terms.error
    trials = [m for m in history.candidates(stage) if math.isfinite(m.details.scores[score.name])]
    trials = trials[:MAX_TRIALS]
    errors = np.array([-score.sign * each.details.scores[score.name] for each in trials])
    found = {name: _gene(history, trials, name) for name in history.varied_genes(stage)}
    genes = {name: gene for name, gene in found.items() if gene}
    if len(trials) < MIN_TRIALS or not genes or errors.min() == errors.max():
        return []
    is_first = np.array([each.generation == trials[0].generation for each in trials])
    blocks = [gene.at_trials for gene in genes.values()]
    weights = sparse_regression(blocks, _without_outliers(errors, is_first))
    variances = [
        float(np.var(gene.over_range @ own))
        for gene, own in zip(genes.values(), weights, strict=True)
    ]
    rows: list[dict[str, Any]] = [
        {
            "stage": stage,
            "gene": name,
            "importance": round(100 * variance / (sum(variances) or 1), 2),
        }
        for name, variance in zip(genes, variances, strict=True)
    ]
    return sorted(rows, key=lambda row: -row["importance"])


def sparse_regression(blocks: Sequence[Floats], y: Floats) -> list[Floats]:
    """Return the weights of each block of columns, by Bayesian ridge regression.

    Each block has a penalty of its own, which MacKay's updates (1992) raise until a block that the
    others can stand in for has weights of about 0. That tells a gene that matters from one that
    was only inherited along with it.
    """
    x = np.hstack(blocks)
    x, y = x - x.mean(axis=0), (y - y.mean()) / y.std()
    block_of = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    gram, products = x.T @ x, x.T @ y
    penalties, noise = np.ones(len(blocks)), 0.1
    for _ in range(ROUNDS):
        covariance = np.linalg.inv(gram / noise + np.diag(penalties[block_of]))
        weights = covariance @ products / noise
        # How far the data, and not the penalty, decides each weight: from 0 to 1.
        determined = np.maximum(1 - penalties[block_of] * covariance.diagonal(), 0)
        sizes = np.bincount(block_of, weights**2)
        penalties = np.clip((np.bincount(block_of, determined) + 1e-9) / (sizes + 1e-15), 1e-3, 1e9)
        spare = max(len(y) - 1 - determined.sum(), 1)
        noise = max(np.sum((y - x @ weights) ** 2) / spare, LEAST_NOISE)
    return [weights[block_of == at] for at in range(len(blocks))]


def _gene(history: History, trials: Sequence[Member], name: str) -> _Gene | None:
    """Return a gene's functions, or None if it has one value in all these trials."""
    values = distinct_values(t.details.genes[name] for t in trials if name in t.details.genes)
    if len(values) < 2:
        return None
    at_values: Floats
    over_range: Floats
    if not are_numbers(values):
        at_values = over_range = np.eye(len(values))
    elif len(values) <= MAX_VALUES:
        at_values = over_range = _waves(np.linspace(0, 1, len(values)), min(len(values) - 2, WAVES))
    else:
        at_values = _waves(scale_positions(history, name, values), WAVES)
        over_range = _waves(np.linspace(0, 1, 50), WAVES)
    centred = at_values - over_range.mean(axis=0)
    rows = dict(zip(map(repr, values), centred, strict=True))
    unused = np.zeros(centred.shape[1])
    at_trials = [
        rows[repr(each.details.genes[name])] if name in each.details.genes else unused
        for each in trials
    ]
    return _Gene(np.array(at_trials), over_range)


def _waves(places: Floats, count: int) -> Floats:
    """Return x and cos(k pi x) / k^1.5 for k = 2, 3, ..., at each place x from 0 to 1."""
    k = np.arange(2, count + 2)
    return np.column_stack([2 * places, 2 * np.cos(np.pi * places[:, None] * k) / k**1.5])


def _without_outliers(errors: Floats, is_first: NDArray[np.bool]) -> Floats:
    """Return the errors from 0 to 1, capped so that one training that blew up explains nothing."""
    above = errors / 2 - errors.min() / 2  # halved, so that no difference overflows
    poor = max(np.quantile(above[is_first], 0.75, method="lower"), np.quantile(above, 0.9))
    capped = np.minimum(above, OUTLIER_FACTOR * float(poor) or np.inf)
    return np.asarray(capped / capped.max())
