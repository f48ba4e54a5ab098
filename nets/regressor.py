"""This module offers `nets.fit` as a scikit-learn estimator."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from nets.arrays import Floats
from nets.fitting import fit
from nets.network import Network
from nets.trainers import TRAINERS

INPUT_STD = 0.4
"""Each input gets this standard deviation, about that of one scaled to [-1, 1]."""
USUAL_DECAY = {True: 0.1, False: 1e-4}
"""The decay for AdamW, and for the full-batch trainers, whose decay is a penalty instead."""


class Regressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A feedforward network with `layers` layers of `hidden` neurons, for any table of numbers.

    `hidden` may also list a width for each layer, such as `[64, 32]`. `layers` is then not used.
    It scales its inputs and its target by itself. The arguments are those of `nets.fit`, but for
    `random_state` in place of `seed`. With `decay=None`, the decay is one that suits the trainer.
    After `fit`, `network_` is the trained `Network`.
    """

    def __init__(
        self,
        hidden: int | Sequence[int] = 16,
        layers: int = 2,
        *,
        activation: str = "silu",
        shortcut: bool = True,
        trainer: str = "adam",
        loss: str = "squared",
        decay: float | None = None,
        rate: float = 0.01,
        momentum: float = 0.9,
        noise: float = 0.0,
        epochs: int = 100,
        random_state: Any = 0,
    ) -> None:
        self.hidden, self.layers = hidden, layers
        self.activation, self.shortcut = activation, shortcut
        self.trainer, self.loss, self.decay = trainer, loss, decay
        self.rate, self.momentum, self.noise = rate, momentum, noise
        self.epochs, self.random_state = epochs, random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        x, targets = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        options = self.get_params()
        if not isinstance(self.epochs, Integral):
            raise ValueError(f"epochs must be a whole number, not {self.epochs!r}")
        options["seed"] = int(check_random_state(options.pop("random_state")).randint(2**31 - 1))
        if self.decay is None and self.trainer in TRAINERS:
            options["decay"] = USUAL_DECAY[TRAINERS[self.trainer].minibatches]
        if np.array_equal(self.hidden, 0):  # so that a space can hold linear networks too
            options |= {"layers": 1, "shortcut": True}
        # By the standard deviation, since one outlier would squeeze a column scaled by its range.
        varies = np.ptp(x, axis=0) > 0
        gains = varies * INPUT_STD / np.where(varies, x.std(axis=0), 1)
        self.network_: Network = fit(x, targets, output="linear", gains=gains, **options)
        return self

    def predict(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        return self.network_.predict(validate_data(self, X, dtype=np.float64, reset=False))
