"""The hourly inputs of a daily-peak model are estimated when only daily figures are given."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from evolve.data.series import peaks
from evolve.data.series.columns import Roles
from evolve.load.features.dates import WEEKDAYS, Calendar
from evolve.load.features.timeline import Timeline
from evolve.spec.values import Frozen
from nets.arrays import Floats

_CALENDAR = (*WEEKDAYS, "year_sin1", "year_cos1")


class HoursEstimate(Frozen):
    """An estimate is a linear regression on the same day's daily columns and the calendar."""

    columns: dict[str, float]
    calendar: dict[str, float]

    def scaled(self, factor: float) -> "HoursEstimate":
        """Return the estimate of a load from daily loads, all of them `factor` times as large."""
        calendar = {name: factor * weight for name, weight in self.calendar.items()}
        return self.model_copy(update={"calendar": calendar})

    def estimate(
        self, columns: Mapping[str, Floats], times: pd.DatetimeIndex, names: Mapping[str, str]
    ) -> Floats:
        """Apply the regression. `names` maps any of its columns to another to read instead."""
        terms = [weight * columns[names.get(name, name)] for name, weight in self.columns.items()]
        terms += [weight * Calendar(name=name).at(times) for name, weight in self.calendar.items()]
        return np.asarray(np.sum(terms, axis=0))


def fit(name: str, timeline: Timeline) -> HoursEstimate:
    basis = peaks.daily_substitutes(timeline.roles.columns[name])
    seasonal = len(timeline) >= 300  # with less, the yearly terms would extrapolate badly
    calendar = _CALENDAR if seasonal else WEEKDAYS
    terms = [timeline.columns[column] for column in basis]
    x = np.column_stack(terms + [timeline.values(Calendar(name=term)) for term in calendar])
    y = timeline.columns[name]
    known = np.isfinite(x.sum(axis=1) + y)
    weights = np.linalg.lstsq(x[known], y[known])[0].tolist()
    return HoursEstimate(
        columns=dict(zip(basis, weights, strict=False)),
        calendar=dict(zip(calendar, weights[len(basis) :], strict=True)),
    )


def fill_hours(
    columns: dict[str, Floats],
    times: pd.DatetimeIndex,
    estimates: dict[str, HoursEstimate],
    roles: Roles,
) -> dict[str, Floats]:
    """Return the columns with their missing hourly values, and forecasts of those, estimated."""
    filled = dict(columns)
    for name, regression in estimates.items():
        for names in ({}, roles.forecasts) if name in roles.forecasts else ({},):
            known = filled[column := names.get(name, name)]
            filled[column] = np.where(
                np.isnan(known), regression.estimate(filled, times, names), known
            )
    return filled
