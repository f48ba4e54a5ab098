"""This module gives an outlook's figures for each year: a budget's, or each twelve months."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from evolve.data.series.series import Series
from evolve.load.outlook.periods import STANDARD_LEVELS, PathSummary, Totals, mean_and_quantiles

_YEAR = pd.DateOffset(years=1)


class Year(NamedTuple):
    label: str
    totals: Totals


def budget_years(paths: PathSummary, series: Series, first_month: int) -> Iterator[Year]:
    """Yield the calendar or fiscal years that the loads so far and the outlook cover whole."""
    start = paths.days[0]
    first = pd.Timestamp(start.year - (start.month < first_month), first_month, 1)
    while (stop := first + _YEAR) <= paths.days[-1].normalize() + pd.Timedelta(days=1):
        label = str(first.year) if first_month == 1 else f"{first.year}/{stop:%y}"
        yield Year(label, paths.totals(series, first, stop))
        first = stop


def rolling_years(paths: PathSummary, series: Series) -> Iterator[Year]:
    """Yield each twelve months from the outlook's start, and any rest."""
    for count in range(len(paths.days)):
        if (first := paths.days[0] + pd.DateOffset(years=count)) >= paths.stop:
            return
        stop = min(first + _YEAR, paths.stop)
        last = series.step.after(stop, -1)
        is_calendar_year = first.is_year_start and last.is_year_end and first.year == last.year
        label = str(first.year) if is_calendar_year else f"{first:%Y-%m-%d} to {last:%Y-%m-%d}"
        yield Year(label, paths.totals(series, first, stop))


def table(years: Sequence[Year], levels: Sequence[float]) -> pd.DataFrame:
    """Tabulate the distribution of each year's peak, minimum and energy."""
    rows = [
        {"year": label, "quantity": quantity} | mean_and_quantiles(values, levels)
        for label, totals in years
        for quantity in ("peak", "minimum", "energy")
        if np.isfinite(values := getattr(totals, quantity)).all()
    ]
    columns = ["year", "quantity", *mean_and_quantiles(np.zeros(1), levels)]
    return pd.DataFrame(rows, columns=columns).astype({"mean": float})


def figures(year: Year, series: Series) -> dict[str, Any]:
    """Return a year's entry in the summary.

    `one_in_two` and `one_in_ten` are the peaks that have a 50% and a 10% chance of being exceeded.
    `month` is the peak's likeliest month, and `hour` is its likeliest hour in that month.
    """
    peak, when, minimum, energy = year.totals
    month = when.month_name().value_counts(normalize=True)
    hours = when.hour[when.month_name() == month.index[0]]
    energies = np.quantile(energy, STANDARD_LEVELS)
    return {
        "year": year.label,
        "one_in_two": np.quantile(peak, 0.5),
        "one_in_ten": np.quantile(peak, 0.9),
        "month": month.index[0],
        "month_chance": 100 * month.iloc[0],
        "hour": int(np.bincount(hours).argmax()) if series.step.subdaily else None,
        "minimum": np.median(minimum),
        **dict(zip(("energy_low", "energy", "energy_high"), energies, strict=True)),
    }
