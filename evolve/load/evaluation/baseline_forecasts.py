"""The baselines are fitted on the data before the test period, and forecast from its origins."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from evolve.load.evaluation.significance import jarque_bera
from evolve.load.features.timeline import Timeline
from evolve.load.forecast.baselines import arima, double_log
from evolve.load.forecast.measures import information_criteria, measures
from evolve.load.forecast.serial import ljung_box
from evolve.spec import Forecast
from nets.arrays import Floats, Integers


@dataclass(frozen=True)
class ModelForecast:
    """This is one model's column in the backtest, with what the report says about the model."""

    forecasts: Floats
    description: str
    training: dict[str, float] = field(default_factory=dict)
    """These are the model's errors and information criteria on its training data."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """These are extra tables for the run's analysis, such as a regression's coefficients."""


def in_sample(actual: Floats, fitted: Floats, parameters: int) -> dict[str, float]:
    """Return a fit's error measures, number of parameters and information criteria."""
    errors = measures(actual, fitted)
    rows = int(np.isfinite(actual + fitted).sum())
    return (
        errors | {"parameters": parameters} | information_criteria(errors["mse"], rows, parameters)
    )


def _double_log(
    history: Timeline, timeline: Timeline, origins: Integers, settings: Forecast
) -> ModelForecast:
    fit = double_log.fit(history)
    terms = {
        "term": ["intercept", *(f"log {name}" for name in fit.drivers)],
        "estimate": fit.coefficients,
        "standard_error": fit.standard_errors,
    }
    return ModelForecast(
        fit.forecast(timeline, origins),
        f"regression of log load on the logs of {', '.join(fit.drivers)}",
        in_sample(history.measured, fit.fitted(history), len(fit.coefficients)),
        {"double_log": pd.DataFrame(terms)},
    )


def _arima(
    name: str, history: Timeline, timeline: Timeline, origins: Integers, settings: Forecast
) -> ModelForecast:
    schedule = history.schedule
    fit = arima.fit(history.load, settings.arima or (), find_outliers=name == "arima_outliers")
    terms = pd.DataFrame({"term": fit.names, "estimate": fit.parameters})
    terms["standard_error"] = fit.standard_errors
    known = fit.residuals[np.isfinite(fit.residuals)]
    count, rows = len(fit.parameters), len(known) + len(fit.outliers)
    fitted = count - fit.names.count("mean")
    lags = sorted({min(fitted + extra, len(known) - 1) for extra in (6, 24, 48)})
    checks = [(f"Ljung-Box, {n} lags", *ljung_box(fit.residuals, n, fitted)) for n in lags]
    checks.append(("Jarque-Bera", *jarque_bera(known)))
    tables = {
        name: terms,
        f"{name}_checks": pd.DataFrame(checks, columns=["test", "statistic", "p"]),
    }
    if fit.outliers:
        times = [schedule.step.label(history.times[at]) for at in fit.outliers]
        tables["outliers"] = pd.DataFrame({"time": times, "size": list(fit.outliers.values())})
    mse, parameters = float(np.sum(known**2)) / rows, count + len(fit.outliers)
    return ModelForecast(
        fit.forecast(timeline.load, origins, schedule.reach)[:, schedule.gap :],
        "seasonal ARIMA" + f" with {len(fit.outliers)} outliers" * (name == "arima_outliers"),
        {"mse": mse, "parameters": parameters} | information_criteria(mse, rows, parameters),
        tables,
    )


BASELINES: dict[str, Callable[[Timeline, Timeline, Integers, Forecast], ModelForecast]] = {
    "arima": partial(_arima, "arima"),
    "arima_outliers": partial(_arima, "arima_outliers"),
    "double_log": _double_log,
}
"""Each function takes the history, the full timeline, the test origins and the settings."""
