"""The baselines, fitted before the test and run on its origins."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from evolve.baselines import arima, double_log
from evolve.features.timeline import Timeline
from evolve.spec import Forecast
from evolve.stats.measures import information_criteria, measures
from evolve.stats.serial import ljung_box
from evolve.stats.significance import jarque_bera
from nets.arrays import Floats, Integers


@dataclass(frozen=True)
class Contender:
    """One column of the backtest."""

    forecasts: Floats
    description: str
    training: dict[str, float] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


def in_sample(actual: Floats, fitted: Floats, parameters: int) -> dict[str, float]:
    found = measures(actual, fitted)
    rows = int(np.isfinite(actual + fitted).sum())
    return found | {"parameters": parameters} | information_criteria(found["mse"], rows, parameters)


def _double_log(
    history: Timeline, whole: Timeline, origins: Integers, settings: Forecast
) -> Contender:
    fit = double_log.fit(history)
    terms = {
        "term": ["intercept", *(f"log {name}" for name in fit.drivers)],
        "estimate": fit.coefficients,
        "standard_error": fit.standard_errors,
    }
    return Contender(
        fit.forecast(whole, origins),
        f"regression of log load on the logs of {', '.join(fit.drivers)}",
        in_sample(history.measured, fit.fitted(history), len(fit.coefficients)),
        {"double_log": pd.DataFrame(terms)},
    )


def _arima(
    name: str, history: Timeline, whole: Timeline, origins: Integers, settings: Forecast
) -> Contender:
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
    return Contender(
        fit.forecast(whole.load, origins, schedule.reach)[:, schedule.gap :],
        "seasonal ARIMA" + f" with {len(fit.outliers)} outliers" * (name == "arima_outliers"),
        {"mse": mse, "parameters": parameters} | information_criteria(mse, rows, parameters),
        tables,
    )


RIVALS: dict[str, Callable[[Timeline, Timeline, Integers, Forecast], Contender]] = {
    "arima": partial(_arima, "arima"),
    "arima_outliers": partial(_arima, "arima_outliers"),
    "double_log": _double_log,
}
