"""Multiplicative ARIMA with subset lags and any number of seasons.

The model is a product over its seasons s, in the backshift operator B:

    prod (1 - sum ar_k B^ks)(1 - B^s)^d (y - mean) = prod (1 - sum ma_k B^ks) e

It is fitted by conditional least squares. There is a mean only if nothing is differenced.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from evolve.data.series.holes import runs
from evolve.data.series.step import Step
from evolve.errors import InputError
from evolve.features.timeline import take
from evolve.spec import Arima, Season
from nets.arrays import Flags, Floats, Integers

MOST_ROWS = 10_000
"""Only the latest rows are fitted: more take longer and barely move the estimates."""
MOST_OUTLIER_SHARE = 0.03
MOST_REFITS = 4


@dataclass(frozen=True, eq=False)
class Fit:
    order: Arima
    parameters: Floats
    standard_errors: Floats
    residuals: Floats
    """One for each step; NaN at gaps, and at the outliers, which the model explains in full."""
    outliers: dict[int, float]
    """Each innovational outlier's position and size, largest first."""

    @property
    def names(self) -> list[str]:
        return parameter_names(self.order)

    def forecast(self, values: Floats, origins: Integers, reach: int) -> Floats:
        """Origins x reach. A residual depends only on values up to its own time."""
        ar, ma, mean = _polynomials(self.order, self.parameters)
        back = max(len(ar), len(ma)) - 1
        past = origins[:, None] + np.arange(-back, 0)
        room = ((0, 0), (0, reach))
        y = np.pad(take(values - mean, past), room)
        e = np.pad(np.nan_to_num(take(_residuals(self.order, self.parameters, values), past)), room)
        ar_lags, ma_lags = np.flatnonzero(ar)[1:], np.flatnonzero(ma)[1:]
        for t in range(back, back + reach):
            y[:, t] = e[:, t - ma_lags] @ ma[ma_lags] - y[:, t - ar_lags] @ ar[ar_lags]
        return y[:, back:] + mean


def default_order(step: Step) -> Arima:
    seasons = (Season(period=period, diff=1, ma=(1,)) for period in step.seasons)
    return (Season(ar=(1,), diff=1, ma=() if step.annual else (1,)), *seasons)


def parameter_names(order: Arima) -> list[str]:
    names = [
        f"{side} {lag * season.period}" + (f" (season {season.period})" * (season.period > 1))
        for season in order
        for side, lags in (("ar", season.ar), ("ma", season.ma))
        for lag in lags
    ]
    return names + ["mean"] * (not any(season.diff for season in order))


def load_lags(order: Arima) -> list[int]:
    """The lags that appear when the AR and difference polynomials are multiplied out."""
    lags = {0}
    for season in order:
        for factor in [season.ar, *[(1,)] * season.diff]:
            lags = {lag + k * season.period for lag in lags for k in (0, *factor)}
    return sorted(lags - {0})


def critical_value(rows: int) -> float:
    return float(np.interp(rows, [50, 450], [3, 4]))


def fit(values: Floats, order: Arima, find_outliers: bool = False) -> Fit:
    """With `find_outliers`, alternate Chen and Liu's detection with refitting.

    An innovational outlier is a shock to one residual, so its estimate is that residual, and
    refitting with it in the model is least squares over the other residuals.
    """
    from scipy.optimize import least_squares

    names = parameter_names(order)
    skipped = max(0, len(values) - MOST_ROWS)
    values = values[skipped:]
    parameters = np.array([np.nanmean(values) if name == "mean" else 0.0 for name in names])
    counted = np.isfinite(_residuals(order, parameters, values))
    if counted.sum() < 2 * len(names) + 5:
        raise InputError(
            "There is too little history for this ARIMA, which looks back "
            f"{max([0, *load_lags(order)])} steps. Give a longer history or a smaller "
            "forecast.arima."
        )
    ordinary = counted.copy()

    def errors(guess: Floats) -> Floats:
        # A trial step may leave the invertible region, where the residuals explode.
        return np.clip(
            np.nan_to_num(_residuals(order, guess, values)[ordinary], nan=1e50), -1e50, 1e50
        )

    for refits_left in range(MOST_REFITS * find_outliers, -1, -1):
        jacobian = np.zeros((1, 0))
        if names:
            solution = least_squares(errors, parameters, method="lm", x_scale="jac", ftol=1e-7)
            parameters, jacobian = solution.x, solution.jac
        residuals = _residuals(order, parameters, values)
        found = (
            _outliers(residuals, counted) if refits_left else np.flatnonzero(counted & ~ordinary)
        )
        if set(found) == set(np.flatnonzero(counted & ~ordinary)):
            break
        ordinary[:] = counted
        ordinary[found] = False
    variance = np.sum(residuals[ordinary] ** 2) / (ordinary.sum() - len(names))
    spread = np.sqrt(variance * np.diag(np.linalg.pinv(jacobian.T @ jacobian)))
    largest_first = sorted(found, key=lambda at: -abs(residuals[at]))
    outliers = {int(at) + skipped: float(residuals[at]) for at in largest_first}
    return Fit(order, parameters, spread, np.where(ordinary, residuals, np.nan), outliers)


def _outliers(residuals: Floats, counted: Flags) -> Integers:
    known = residuals[counted]
    scale = 1.483 * np.median(np.abs(known - np.median(known)))
    size = np.where(counted, np.abs(residuals), 0)
    largest = np.argsort(-size)[: max(1, int(MOST_OUTLIER_SHARE * len(known)))]
    return np.asarray(largest[size[largest] > critical_value(len(known)) * scale])


def _factor(period: int, lags: tuple[int, ...], weights: list[float]) -> Floats:
    polynomial = np.zeros(period * max(lags, default=0) + 1)
    polynomial[0] = 1
    polynomial[[period * lag for lag in lags]] = np.negative(weights)
    return polynomial


def _polynomials(order: Arima, parameters: Floats) -> tuple[Floats, Floats, float]:
    remaining = iter(parameters)
    ar: list[Floats] = [np.ones(1)]
    ma = ar.copy()
    for season in order:
        ar.append(_factor(season.period, season.ar, [next(remaining) for _ in season.ar]))
        ma.append(_factor(season.period, season.ma, [next(remaining) for _ in season.ma]))
        ar += [_factor(season.period, (1,), [1.0])] * season.diff
    return reduce(np.convolve, ar), reduce(np.convolve, ma), float(next(remaining, 0.0))


def _residuals(order: Arima, parameters: Floats, values: Floats) -> Floats:
    """NaN until an unbroken run of values is long enough to give one."""
    from scipy.signal import lfilter

    ar, ma, mean = _polynomials(order, parameters)
    residuals = np.full(len(values), np.nan)
    for start, stop in zip(*runs(np.isfinite(values)), strict=True):
        if stop - start >= len(ar):
            driven = np.convolve(values[start:stop] - mean, ar, "valid")
            residuals[start + len(ar) - 1 : stop] = lfilter([1.0], ma, driven)
    return residuals
