"""These functions measure how far forecasts are from the actual load."""

from collections.abc import Mapping, Sequence

import numpy as np

from nets.arrays import Floats

NEAR_ZERO = 0.01
"""A load below this share of the mean makes a percentage of it meaningless."""


def percentages_make_sense(actual: Floats) -> bool:
    """Return whether every load is far enough above zero for percentage errors to be meaningful."""
    return bool(np.nanmin(actual) > NEAR_ZERO * np.nanmean(np.abs(actual)))


def measures(actual: Floats, forecast: Floats) -> dict[str, float]:
    """Return the error measures over the points where both the load and the forecast are known.

    MAPE is NaN if the load comes near or below zero.
    """
    known = np.isfinite(actual) & np.isfinite(forecast)
    actual, forecast = actual[known], forecast[known]
    if not len(actual):
        return dict.fromkeys(("mape", "wmape", "mae", "rmse", "mse", "correlation"), np.nan)
    error = np.abs(forecast - actual)
    mse, total_load = float(np.mean(error**2)), float(np.abs(actual).sum())
    varied = len(actual) > 2 and np.ptp(actual) > 0 and np.ptp(forecast) > 0
    return {
        "mape": 100 * float(np.mean(error / actual)) if percentages_make_sense(actual) else np.nan,
        "wmape": 100 * float(error.sum()) / total_load if total_load else np.nan,
        "mae": float(error.mean()),
        "rmse": mse**0.5,
        "mse": mse,
        "correlation": float(np.corrcoef(actual, forecast)[0, 1]) if varied else np.nan,
    }


def headline_error(errors: Mapping[str, float | None]) -> float:
    """Return the MAPE if it is defined, otherwise the WMAPE, otherwise NaN."""
    choices = (errors.get(name) for name in ("mape", "wmape"))
    return next((error for error in choices if error is not None and np.isfinite(error)), np.nan)


def pinball_loss(actual: Floats, quantiles: Sequence[Floats], levels: Sequence[float]) -> Floats:
    """Return the pinball loss at each point, averaged over the quantile levels."""
    errors, shares = actual - np.array(quantiles), np.array(levels)[:, None]
    return np.asarray(np.maximum(shares * errors, (shares - 1) * errors).mean(axis=0))


def winkler_score(actual: Floats, lower: Floats, upper: Floats, level: float) -> Floats:
    """Return for each point the interval's width plus 2 / (1 - level) times any miss."""
    miss = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    return np.asarray(upper - lower + 2 / (1 - level) * miss)


def information_criteria(mse: float, rows: int, parameters: int) -> dict[str, float]:
    """Return Akaike's and Schwarz's criteria per row, so that fits to different rows compare."""
    fit = float(np.log(max(mse, 1e-300)))
    return {
        "aic": fit + 2 * parameters / rows,
        "sbc": fit + float(np.log(rows)) * parameters / rows,
    }


def jadid_fairbairn(rows: int, inputs: int) -> tuple[float, float]:
    """Return the hidden neurons that the rule rows / (R + inputs + 1) allows for R = 10 and 5."""
    return rows / (inputs + 11), rows / (inputs + 6)
