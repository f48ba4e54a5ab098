"""This baseline regresses the log of the load on the logs of its drivers, such as GDP."""

from dataclasses import dataclass

import numpy as np

from evolve.errors import InputError
from evolve.load.features.timeline import Timeline, take
from nets.arrays import Floats, Integers


@dataclass(frozen=True)
class DoubleLog:
    drivers: list[str]
    coefficients: Floats
    """The intercept comes first, then each driver's elasticity."""
    standard_errors: Floats

    def fitted(self, timeline: Timeline) -> Floats:
        return np.exp(_design_matrix(timeline, self.drivers) @ self.coefficients)

    def forecast(self, timeline: Timeline, origins: Integers) -> Floats:
        """Return forecasts as origins x horizon, from the drivers' values at those steps."""
        return take(self.fitted(timeline), origins[:, None] + timeline.schedule.leads)


def fit(history: Timeline) -> DoubleLog:
    """Fit the regression by least squares, with every column whose role is "input" as a driver."""
    drivers = [name for name, role in history.roles.items() if role == "input"]
    fix = "or drop double_log from forecast.rivals."
    if not drivers:
        raise InputError(f"Double-log regression needs drivers. Name them with --inputs, {fix}")
    for name in ["load", *drivers]:
        if np.nanmin(history.columns[name]) <= 0:
            raise InputError(
                f"{name} is not always positive, so it has no log. Leave it out, {fix}"
            )
    x, y = _design_matrix(history, drivers), np.log(history.measured)
    complete = np.isfinite(x.sum(axis=1) + y)
    x, y = x[complete], y[complete]
    if len(y) <= x.shape[1]:
        raise InputError(f"{len(y)} rows are too few for {len(drivers)} drivers. Use fewer, {fix}")
    inverse = np.linalg.pinv(x)
    coefficients = inverse @ y
    variance = np.sum((y - x @ coefficients) ** 2) / (len(y) - x.shape[1])
    return DoubleLog(drivers, coefficients, np.sqrt(variance * np.sum(inverse**2, axis=1)))


def _design_matrix(timeline: Timeline, drivers: list[str]) -> Floats:
    values = np.column_stack([timeline.columns[name] for name in drivers])
    return np.column_stack([np.ones(len(values)), np.log(np.where(values > 0, values, np.nan))])
