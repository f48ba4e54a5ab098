"""The quick fitness, which scores linear designs from cross-products that are computed once.

For one block of the day and one fold, with scaled inputs X, targets y, row weights W and a design's
weights on its inputs D, the network is the ridge regression

    (X'WX + decay / D^2) b = X'Wy

so a scoring is a small Cholesky solve for each. W holds the robust loss's weights at the errors of
a network with all the inputs. The MSE is that of the held-out rows under those weights too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from evolve.load.features.timeline import Timeline
from evolve.load.forecast.candidate import Candidate
from evolve.load.forecast.measures import headline_error, measures
from evolve.load.forecast.recipe import Examples
from evolve.load.forecast.training import input_gains
from evolve.load.search.plan import Plan
from evolve.load.search.trial import SMALLEST_MSE
from evolve.spec import Train
from nets.arrays import Floats, Integers
from nets.losses import LOSSES
from nets.scaling import Scaling

FOLDS, SOLVES, HOURS = 4, 16, 8
"""At most `HOURS` blocks of the day are scored, and they share `SOLVES` solves among the folds."""
MIN_DECAY = 1e-5
REWEIGHTINGS = 2


class QuickScore(NamedTuple):
    mse: float
    error: float | None
    """The error in percent of the load, in which every row counts alike."""


UNSOLVABLE = QuickScore(1e30, None)


def scored_on(candidate: Candidate) -> str:
    """Say in words what a design's quick MSE is measured on."""
    load = {"log": "log load", "level": "load"}.get(candidate.load, "relative load")
    return load + ", with outlying rows weighed down" * (candidate.loss == "robust")


class _Solve(NamedTuple):
    """One fold's normal equations, X'WX and X'Wy, with the inputs of its held-out rows."""

    products: Floats
    xty: Floats
    held_x: Floats


class _HeldOut(NamedTuple):
    y: Floats
    weights: Floats
    rows: Integers
    centres: Floats


class LinearNetworks:
    """Scores designs that differ from `with_all_inputs` only in their weights and decay."""

    def __init__(
        self, timeline: Timeline, plan: Plan, settings: Train, with_all_inputs: Candidate
    ) -> None:
        self._recipe = recipe = plan.recipe(with_all_inputs)
        places = {feature: at for at, feature in enumerate(recipe.features)}
        self.groups = plan.inputs(with_all_inputs)
        self._columns = {name: [places[f] for f in group] for name, group in self.groups.items()}
        parts = [p for p in recipe.by_block(timeline, np.arange(len(timeline))) if len(p.rows)]
        self._gains = input_gains(parts)
        self._target_gain = Scaling.for_targets(np.concatenate([p.y for p in parts]), -1, 1).gain
        self._solves: list[_Solve] = []
        self._held: list[_HeldOut] = []
        count = min(HOURS, len(parts))
        each = min(FOLDS, SOLVES // count)
        for turn in range(count):
            part = parts[(2 * turn + 1) * len(parts) // (2 * count)]
            folds = [(turn + n * FOLDS // each) % FOLDS for n in range(each)]
            self._add(part, folds, with_all_inputs, settings)
        self._y, self._weights, rows, self._centres = map(
            np.concatenate, zip(*self._held, strict=True)
        )
        self._actual = timeline.measured[rows]
        self._divisor = timeline.values(recipe.divisor)[rows] if recipe.divisor else np.ones(1)

    def width(self, group: str) -> int:
        return max(len(self._columns[group]), 1)

    def score(self, candidate: Candidate) -> QuickScore:
        from scipy.linalg.lapack import sposv

        weights = np.zeros(len(self._gains) + 1, np.float32)
        weights[-1] = 10  # the bias is hardly held back
        for name, weight in zip(candidate.inputs, candidate.weights, strict=True):
            weights[self._columns[name]] = np.maximum(weights[self._columns[name]], weight)
        weights[:-1] *= self._gains != 0  # such as the hour, which never varies within a block
        used = np.flatnonzero(weights)
        ridge = max(candidate.block_decay, MIN_DECAY) / weights[used] ** 2
        cells, outputs = (used[:, None] * len(weights) + used).ravel(), []
        for solve in self._solves:
            products = solve.products.take(cells)
            products[:: len(used) + 1] += ridge
            square = products.reshape(len(used), -1).T
            _, weights[used], failed = sposv(square, solve.xty[used], lower=1, overwrite_a=1)
            if failed:
                return UNSOLVABLE
            outputs.append(solve.held_x @ weights)
        encoded = np.concatenate(outputs) / self._target_gain + self._centres
        mse = float(np.average((encoded - self._y) ** 2, weights=self._weights))
        with np.errstate(over="ignore", invalid="ignore"):
            error = headline_error(
                measures(self._actual, self._recipe.decode(encoded, self._divisor))
            )
        return QuickScore(max(mse, SMALLEST_MSE), error if np.isfinite(error) else None)

    def _add(
        self, part: Examples, folds: Sequence[int], with_all_inputs: Candidate, settings: Train
    ) -> None:
        stride = max(1, round(len(part.rows) / (settings.search_rows or np.inf)))
        raw, y, rows = (each[::stride] for each in part)
        x = np.column_stack([(raw - raw.mean(axis=0)) * self._gains, np.ones(len(y))])
        targets = (y - y.mean()) * self._target_gain
        weights = _row_weights(x, targets, with_all_inputs)
        weighted = x * weights[:, None]
        products, xty = weighted.T @ x, weighted.T @ targets
        blocks = np.arange(len(y)) * FOLDS // len(y)
        for fold in folds:
            held = blocks == fold
            unused = blocks >= fold if settings.fitness == "forward" else held
            if count := np.sum(~unused):
                fold_products = (products - weighted[unused].T @ x[unused]) / count
                fold_xty = (xty - weighted[unused].T @ targets[unused]) / count
                self._solves.append(
                    _Solve(*(a.astype(np.float32) for a in (fold_products, fold_xty, x[held])))
                )
                centres = np.full(held.sum(), y.mean())
                self._held.append(_HeldOut(y[held], weights[held], rows[held], centres))


def _row_weights(x: Floats, y: Floats, with_all_inputs: Candidate) -> Floats:
    """Return the row weights under which least squares mimics the design's loss.

    They come from iterative reweighting, at each row's leave-one-out error.
    """
    emphasis = LOSSES[with_all_inputs.loss].emphasis
    weights: Floats = np.ones(len(y))
    ridge = (
        max(with_all_inputs.block_decay, MIN_DECAY)
        / min(with_all_inputs.weights) ** 2
        * np.eye(x.shape[1])
    )
    for _ in range(REWEIGHTINGS):
        weighted = x * (weights / len(y))[:, None]
        influence = weighted @ np.linalg.inv(weighted.T @ x + ridge)
        errors = (y - x @ (y @ influence)) / np.maximum(1 - np.vecdot(influence, x), 0.3)
        weights = emphasis(errors) ** 2
    return weights
