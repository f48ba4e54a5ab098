"""This baseline is a multiplicative ARIMA with subset lags and any number of seasons.

The model is a product over its seasons s, in the backshift operator B:

    prod (1 - sum ar_k B^ks)(1 - B^s)^d (y - mean) = prod (1 - sum ma_k B^ks) e

It is fitted by conditional least squares. There is a mean only if nothing is differenced.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from evolve.data.series.bad_values import runs
from evolve.data.series.step import Step
from evolve.errors import InputError
from evolve.load.features.timeline import take
from evolve.spec import Arima, Season
from nets.arrays import Flags, Floats, Integers

MAX_ROWS = 10_000
"""Only the latest rows are fitted: more take longer and barely move the estimates."""
MAX_OUTLIER_SHARE = 0.03
"""At most this share of the residuals is treated as outliers."""
MAX_REFITS = 4


@dataclass(frozen=True, eq=False)
class Fit:
    """A fit holds the estimates of an ARIMA model and forecasts with them."""

    order: Arima
    parameters: Floats
    standard_errors: Floats
    residuals: Floats
    """Each fitted step has a residual. It is NaN at gaps and at outliers."""
    outliers: dict[int, float]
    """This maps each innovational outlier's position to its size, largest first."""

    @property
    def names(self) -> list[str]:
        return parameter_names(self.order)

    def forecast(self, values: Floats, origins: Integers, reach: int) -> Floats:
        """Return forecasts as origins x `reach` steps, each using only values before its origin."""
        ar, ma, mean = _polynomials(self.order, self.parameters)
        back = max(len(ar), len(ma)) - 1
        past = origins[:, None] + np.arange(-back, 0)
        padding = ((0, 0), (0, reach))
        y = np.pad(take(values - mean, past), padding)
        e = np.pad(
            np.nan_to_num(take(_residuals(self.order, self.parameters, values), past)), padding
        )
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
    """Return the lags that appear when the AR and difference polynomials are multiplied out."""
    lags = {0}
    for season in order:
        for factor in [season.ar, *[(1,)] * season.diff]:
            lags = {lag + k * season.period for lag in lags for k in (0, *factor)}
    return sorted(lags - {0})


def critical_value(rows: int) -> float:
    """Return the outlier threshold in standard deviations: 3 up to 50 rows, rising to 4 at 450."""
    return float(np.interp(rows, [50, 450], [3, 4]))


def fit(values: Floats, order: Arima, find_outliers: bool = False) -> Fit:
    """Fit the model. With `find_outliers`, alternate Chen and Liu's detection with refitting.

    An innovational outlier is a shock to one residual, so its estimate is that residual, and
    refitting with it in the model is least squares over the other residuals.
    """
    from scipy.optimize import least_squares

    names = parameter_names(order)
    skipped = max(0, len(values) - MAX_ROWS)
    values = values[skipped:]
    parameters = np.array([np.nanmean(values) if name == "mean" else 0.0 for name in names])
    has_residual = np.isfinite(_residuals(order, parameters, values))
    if has_residual.sum() < 2 * len(names) + 5:
        raise InputError(
            "There is too little history for this ARIMA, which looks back "
            f"{max([0, *load_lags(order)])} steps. Give a longer history or a smaller "
            "forecast.arima."
        )
    inliers = has_residual.copy()

    def errors(guess: Floats) -> Floats:
        # A trial step may leave the invertible region, where the residuals explode.
        return np.clip(
            np.nan_to_num(_residuals(order, guess, values)[inliers], nan=1e50), -1e50, 1e50
        )

    for refits_left in range(MAX_REFITS * find_outliers, -1, -1):
        jacobian = np.zeros((1, 0))
        if names:
            solution = least_squares(errors, parameters, method="lm", x_scale="jac", ftol=1e-7)
            parameters, jacobian = solution.x, solution.jac
        residuals = _residuals(order, parameters, values)
        positions = (
            _outliers(residuals, has_residual)
            if refits_left
            else np.flatnonzero(has_residual & ~inliers)
        )
        if set(positions) == set(np.flatnonzero(has_residual & ~inliers)):
            break
        inliers[:] = has_residual
        inliers[positions] = False
    variance = np.sum(residuals[inliers] ** 2) / (inliers.sum() - len(names))
    standard_errors = np.sqrt(variance * np.diag(np.linalg.pinv(jacobian.T @ jacobian)))
    largest_first = sorted(positions, key=lambda position: -abs(residuals[position]))
    outliers = {int(position) + skipped: float(residuals[position]) for position in largest_first}
    return Fit(order, parameters, standard_errors, np.where(inliers, residuals, np.nan), outliers)


def _outliers(residuals: Floats, has_residual: Flags) -> Integers:
    """Return the positions of the residuals beyond the critical value, largest first."""
    known = residuals[has_residual]
    # The median absolute deviation, scaled to estimate a normal standard deviation.
    scale = 1.483 * np.median(np.abs(known - np.median(known)))
    size = np.where(has_residual, np.abs(residuals), 0)
    largest = np.argsort(-size)[: max(1, int(MAX_OUTLIER_SHARE * len(known)))]
    return np.asarray(largest[size[largest] > critical_value(len(known)) * scale])


def _factor(period: int, lags: tuple[int, ...], weights: list[float]) -> Floats:
    """Return the coefficients of 1 - sum(weight * B^(period * lag))."""
    polynomial = np.zeros(period * max(lags, default=0) + 1)
    polynomial[0] = 1
    polynomial[[period * lag for lag in lags]] = np.negative(weights)
    return polynomial


def _polynomials(order: Arima, parameters: Floats) -> tuple[Floats, Floats, float]:
    """Return the AR polynomial (differences included), the MA polynomial, and the mean."""
    remaining = iter(parameters)
    ar: list[Floats] = [np.ones(1)]
    ma = ar.copy()
    for season in order:
        ar.append(_factor(season.period, season.ar, [next(remaining) for _ in season.ar]))
        ma.append(_factor(season.period, season.ma, [next(remaining) for _ in season.ma]))
        ar += [_factor(season.period, (1,), [1.0])] * season.diff
    return reduce(np.convolve, ar), reduce(np.convolve, ma), float(next(remaining, 0.0))


def _residuals(order: Arima, parameters: Floats, values: Floats) -> Floats:
    """Return the one-step errors, with NaN until an unbroken run of values covers the AR lags."""
    from scipy.signal import lfilter

    ar, ma, mean = _polynomials(order, parameters)
    residuals = np.full(len(values), np.nan)
    for start, stop in zip(*runs(np.isfinite(values)), strict=True):
        if stop - start >= len(ar):
            ar_filtered = np.convolve(values[start:stop] - mean, ar, "valid")
            residuals[start + len(ar) - 1 : stop] = lfilter([1.0], ma, ar_filtered)
    return residuals
