"""Estimates of the hours behind a daily peak, for when only daily figures are given."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from evolve.data.series import peaks
from evolve.data.series.columns import Roles
from evolve.features.dates import WEEKDAYS, Calendar
from evolve.features.timeline import Timeline
from evolve.spec.values import Frozen
from nets.arrays import Floats

_CALENDAR = (*WEEKDAYS, "year_sin1", "year_cos1")


class HoursEstimate(Frozen):
    """A regression on the same day's daily columns and the calendar."""

    columns: dict[str, float]
    calendar: dict[str, float]

    def estimate(
        self, columns: Mapping[str, Floats], times: pd.DatetimeIndex, names: Mapping[str, str]
    ) -> Floats:
        """`names` gives the columns to read in place of its own."""
        terms = [weight * columns[names.get(name, name)] for name, weight in self.columns.items()]
        terms += [weight * Calendar(name=name).at(times) for name, weight in self.calendar.items()]
        return np.asarray(np.sum(terms, axis=0))


def fit(name: str, timeline: Timeline) -> HoursEstimate:
    basis = peaks.basis(timeline.roles.columns[name])
    seasonal = len(timeline) >= 300  # or else the season's terms would run wild outside the data
    calendar = _CALENDAR if seasonal else WEEKDAYS
    terms = [timeline.columns[column] for column in basis]
    x = np.column_stack(terms + [timeline.values(Calendar(name=each)) for each in calendar])
    y = timeline.columns[name]
    known = np.isfinite(x.sum(axis=1) + y)
    weights = np.linalg.lstsq(x[known], y[known])[0].tolist()
    return HoursEstimate(
        columns=dict(zip(basis, weights, strict=False)),
        calendar=dict(zip(calendar, weights[len(basis) :], strict=True)),
    )


def completed(
    columns: dict[str, Floats],
    times: pd.DatetimeIndex,
    estimates: dict[str, HoursEstimate],
    roles: Roles,
) -> dict[str, Floats]:
    whole = dict(columns)
    for name, own in estimates.items():
        for names in ({}, roles.forecasts) if name in roles.forecasts else ({},):
            known = whole[column := names.get(name, name)]
            whole[column] = np.where(np.isnan(known), own.estimate(whole, times, names), known)
    return whole
