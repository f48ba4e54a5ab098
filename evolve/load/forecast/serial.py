"""These functions measure the correlation of a series with its own past."""

import numpy as np

from nets.arrays import Floats


def autocovariance(values: Floats, lags: int) -> Floats:
    """Return the autocovariance at lags 0 to `lags`.

    Each sum is divided by the length of the series, and a missing value counts as the mean.
    """
    centred = np.nan_to_num(values - np.nanmean(values))
    spectrum = np.fft.rfft(centred, 2 * len(centred))
    return np.fft.irfft(np.abs(spectrum) ** 2)[: lags + 1] / len(centred)


def acf(values: Floats, lags: int) -> Floats:
    """Return the autocorrelation at lags 0 to `lags`."""
    covariance = autocovariance(values, lags)
    return np.asarray(covariance / (covariance[0] or np.nan))


def pacf(values: Floats, lags: int) -> Floats:
    """Return the partial autocorrelation at lags 0 to `lags`, by the Durbin-Levinson recursion."""
    r = acf(values, lags)
    partial, weights = np.ones(lags + 1), np.zeros(0)
    for k in range(1, lags + 1):
        partial[k] = (r[k] - weights @ r[k - 1 : 0 : -1]) / (1 - weights @ r[1:k])
        weights = np.append(weights - partial[k] * weights[::-1], partial[k])
    return partial


def ljung_box(residuals: Floats, lags: int, fitted: int = 0) -> tuple[float, float]:
    """Return the Ljung-Box statistic and the p-value for the residuals being white noise.

    A missing residual keeps its place, so that the others keep their lags. `fitted` counts the AR
    and MA terms; a mean costs no degree of freedom.
    """
    from scipy.special import chdtrc

    n = int(np.isfinite(residuals).sum())
    statistic = n * (n + 2) * np.sum(acf(residuals, lags)[1:] ** 2 / (n - np.arange(1, lags + 1)))
    return float(statistic), float(chdtrc(lags - fitted, statistic))
