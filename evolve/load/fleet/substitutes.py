"""A series that no model can forecast borrows from similar ones, or repeats its own loads."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from evolve.data.series.step import Step
from evolve.errors import listing
from evolve.load.fleet.series_status import MAX_WEEKS, FleetStatus, SeriesStatus
from evolve.load.model.outcome import Outcome, Status
from evolve.load.online import imputation
from nets.arrays import Floats

DAYS = 28
MIN_DAYS = 2
MAX_SIMILAR = 3
MISFIT_MARGIN = 1.3
"""A similar series is used only if its misfit is within this factor of the best."""
FADE = 0.6
"""A day's weight in the ratio between two series is FADE ** (its age in days)."""
OTHER_DAY_WEIGHT = 0.3
"""A weekend day has this weight in the ratio for a working day, and vice versa."""


class SimilarSeries(NamedTuple):
    name: str
    misfit: float
    """The misfit is the relative error of predicting the newcomer from this series.

    The prediction is this series' load times the ratio between the two a day earlier.
    """


def fill_in(
    outcome: Outcome,
    series_status: SeriesStatus,
    donors: dict[str, Outcome] | None,
    fleet_status: FleetStatus,
) -> None:
    """Fill in the outcome of a series that no model could forecast.

    A new series may borrow from the `donors`, which are None for one that has a model. Otherwise
    the series repeats its own earlier loads.
    """
    assert outcome.step
    if donors is not None and _borrow(outcome, series_status, donors, fleet_status):
        return
    if (values := _naive_forecast(series_status.loads, outcome.wall_times, outcome.step)) is None:
        return
    outcome.table["forecast"], by_day = values, outcome.step.subdaily or outcome.step.daily
    repeats = "repeats an earlier week's loads" if by_day else "repeats the last load"
    if (
        donors is None
        and series_status.end
        and fleet_status.now - series_status.end > pd.Timedelta(days=imputation.MAX_DAYS)
    ):
        outcome.reason = f"Its own loads end on {series_status.loads.index[-1]:%Y-%m-%d}."
    if donors is None:
        outcome.status, outcome.reason = Status.FALLBACK, f"It {repeats}. {outcome.reason}"
    else:
        outcome.status, outcome.reason = Status.NEW, f"It has no model yet, and {repeats}."


def _borrow(
    outcome: Outcome,
    series_status: SeriesStatus,
    donors: dict[str, Outcome],
    fleet_status: FleetStatus,
) -> bool:
    """Scale the forecasts of similar series, unless repeating last week looks clearly better.

    Return whether the outcome was filled in.
    """
    names, tables, errors = [], [], []
    for match in similar_series(
        series_status, {name: fleet_status.series[name] for name in donors}
    ):
        donor = donors[match.name]
        ratios = _ratios(
            series_status, fleet_status.series[match.name], outcome.wall_times, fleet_status.weekend
        )
        if donor.table["time"].equals(outcome.table["time"]) and (ratios * donor.points > 0).all():
            numbers, points = donor.table.iloc[:, 1:].to_numpy(float), donor.points[:, None]
            error = max(donor.error / points.mean(), 1e-3)
            wider = np.hypot(1, match.misfit / error)
            tables.append((ratios[:, None] * (points + wider * (numbers - points))).clip(min=0))
            errors.append(error * wider)
            names.append(match.name)
    # The factor is there because one error is an RMSE and the other a MAPE.
    if not names or min(errors) > 1.25 * error_of_repeating(series_status):
        return False
    outcome.table.iloc[:, 1:] = np.mean(tables, axis=0)
    outcome.status, outcome.never_negative = Status.BORROWED, True
    outcome.error = min(errors) * outcome.points.mean()
    outcome.reason = f"It has no model yet, and takes the forecast of {listing(names)} at its size."
    return True


def similar_series(
    newcomer: SeriesStatus, others: Mapping[str, SeriesStatus]
) -> list[SimilarSeries]:
    """Return the series whose loads move most like the newcomer's, best first."""
    step = newcomer.step
    if step is None or not (step.subdaily or step.daily) or not (newcomer.loads > 0).all():
        return []
    day = step.per_day
    clock = step.times(step.after(newcomer.loads.index[-1], 1 - DAYS * day), DAYS * day)
    loads, matches = newcomer.loads.reindex(clock).to_numpy(), []
    for name, other in others.items():
        if other.step == step and (other.loads[clock[0] :] > 0).all():
            ratios = loads / other.loads.reindex(clock).to_numpy()
            errors = np.abs(ratios[:-day] / ratios[day:] - 1)
            if np.isfinite(errors).sum() >= max((MIN_DAYS - 1) * day, 3):
                matches.append(SimilarSeries(name, float(np.nanmean(errors))))
    matches.sort(key=lambda match: match.misfit)
    return [
        match
        for match in matches[:MAX_SIMILAR]
        if match.misfit <= MISFIT_MARGIN * matches[0].misfit
    ]


def error_of_repeating(newcomer: SeriesStatus) -> float:
    """Return the relative error of repeating last week, or infinity without a week to score."""
    earlier = newcomer.loads.shift(7, "D").reindex(newcomer.loads.index).to_numpy()
    errors = np.abs(earlier / newcomer.loads.to_numpy() - 1)
    is_known = newcomer.step and np.isfinite(errors).sum() >= 7 * newcomer.step.per_day
    return float(np.nanmean(errors)) if is_known else np.inf


def _ratios(
    newcomer: SeriesStatus, other: SeriesStatus, times: pd.DatetimeIndex, weekend: Sequence[int]
) -> Floats:
    """Return the recent ratio of the newcomer's load to the other's, at these times of day."""
    days_back = np.arange(1, DAYS + 2 + (times[-1] - times[0]).days)[:, None]
    earlier = pd.DatetimeIndex((times.to_numpy() - days_back.astype("m8[D]")).ravel())
    ours, theirs = (status.loads.reindex(earlier).to_numpy() for status in (newcomer, other))
    daily = (ours / theirs).reshape(len(days_back), -1)
    was_off, is_off = (np.isin(each.day_of_week, weekend) for each in (earlier, times))
    alike = was_off.reshape(daily.shape) == is_off
    weights = FADE**days_back * np.where(alike, 1, OTHER_DAY_WEIGHT) * np.isfinite(daily)
    total = weights.sum(axis=0)
    return np.asarray(np.nansum(weights * daily, axis=0) / np.where(total > 0, total, np.nan))


def _naive_forecast(
    loads: "pd.Series[float]", times: pd.DatetimeIndex, step: Step
) -> Floats | None:
    """Repeat the latest load at the same time of week, or failing that at the same time of day.

    At steps longer than a day, repeat the last load. Return None if the loads do not suffice.
    """
    known = loads.dropna()
    known = known[known.index < times[0]]
    if known.empty:
        return None
    if not (step.subdaily or step.daily):
        return np.full(len(times), known.iloc[-1])
    values = np.full(len(times), np.nan)
    weeks = MAX_WEEKS + (times[-1] - times[0]).days // 7
    for days in sorted(range(1, 7 * weeks + 1), key=lambda back: back % 7 > 0):
        if not np.isnan(values).any():
            break
        earlier = known.reindex(times - pd.Timedelta(days=days)).to_numpy()
        values = np.where(np.isnan(values), earlier, values)
    return values if np.isfinite(values).all() else None
