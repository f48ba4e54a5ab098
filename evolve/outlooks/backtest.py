"""The outlook tested on its last year, and past months as they would be under usual weather."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from evolve.features.timeline import take
from evolve.outlooks import paths, vanilla
from evolve.outlooks.fitted import Fitted
from evolve.stats.measures import headline_error, measures, pinball_loss
from nets.arrays import Floats

PERCENTILES = [n / 100 for n in range(1, 100)]
INTERVAL = (0.1, 0.9)
LAST_YEAR_DAYS = 364
"""So that the weekdays agree."""
KNOWN_SHARE = 0.9
MAX_USUAL_YEARS = 12


def tested(
    fitted: Fitted, stop: int, temperatures: Sequence[str], seed: int
) -> tuple[dict[str, dict[str, float]], pd.DataFrame]:
    """Each method's scores, and the table of their forecasts. `fitted` has met none of it."""
    rows, whole = np.arange(fitted.start, stop), fitted.whole
    actual = np.where(whole.excluded, np.nan, whole.measured)[rows]
    back = LAST_YEAR_DAYS * fitted.per_day
    rivals = {
        "vanilla": vanilla.courses(fitted, rows, temperatures),
        "last_year": take(whole.load, rows - back * (1 + (rows - fitted.start) // back))[None],
    }
    found: dict[str, list[pd.DataFrame]] = {}
    for clock, own in paths.by_months(fitted, stop, fitted.growth or 0, 0, seed):
        at = whole.times[rows].get_indexer(clock)
        theirs = {name: each[:, at] for name, each in rivals.items() if each is not None}
        for name, each in ({"outlook": own} | theirs).items():
            found.setdefault(name, []).append(_scored(clock, actual[at], each))
    tables = {name: pd.concat(parts) for name, parts in found.items()}
    shared = np.isfinite([table["pinball"] for table in tables.values()]).all(axis=0)
    table = tables["outlook"][["actual", "middle", "lower", "upper"]].rename(
        columns={"middle": "outlook"}
    )
    table = table.assign(**{name: tables[name]["middle"] for name in list(tables)[1:]})
    table = table.rename_axis("time").reset_index()
    table.insert(0, "origin", whole.times[fitted.start])
    return {
        name: _scores(each.iloc[np.flatnonzero(shared)]) for name, each in tables.items()
    }, table


def _scored(clock: pd.DatetimeIndex, actual: Floats, courses: Floats) -> pd.DataFrame:
    quantiles = np.quantile(courses, PERCENTILES, axis=0)
    lower, middle, upper = (
        quantiles[round(100 * level) - 1] for level in (INTERVAL[0], 0.5, INTERVAL[1])
    )
    columns = {"actual": actual, "middle": middle, "lower": lower, "upper": upper}
    table = pd.DataFrame(
        columns | {"pinball": pinball_loss(actual, list(quantiles), PERCENTILES)}, clock
    )
    peaks = np.full(len(clock), np.nan)
    for month in clock.month.unique():
        rows = np.flatnonzero((clock.month == month) & np.isfinite(actual))
        if len(rows) and len(courses) > 1:
            low, high = np.quantile(courses[:, rows].max(axis=1), INTERVAL)
            peaks[rows[actual[rows].argmax()]] = low <= actual[rows].max() <= high
    inside = (lower <= actual) & (actual <= upper) if len(courses) > 1 else np.nan
    return table.assign(inside=inside, peak_inside=peaks)


def _scores(table: pd.DataFrame) -> dict[str, float]:
    return {
        "pinball": table["pinball"].mean(),
        "error": headline_error(measures(table["actual"].to_numpy(), table["middle"].to_numpy())),
        "coverage": 100 * table["inside"].mean(),
        "peak_coverage": 100 * table["peak_inside"].mean(),
    }


def normalised(fitted: Fitted, hours: float) -> pd.DataFrame:
    """Each month, less what the networks put down to its weather. `hours` are those of a step."""
    times, loads, years = fitted.past.times, fitted.whole.load[: fitted.start], fitted.weather_years
    first, found = int(np.argmax(np.isfinite(loads))), list[dict[str, Any]]()
    courses = [(year, 0) for year in range(years.count if years else 1)][-MAX_USUAL_YEARS:]
    for year in times[first:].year.unique():
        rows = np.flatnonzero(times.year == year)
        own, usual = fitted.as_it_was(rows), fitted.under(rows, courses, fitted.past)
        for month in times[rows].to_period("M").unique():
            steps = month.days_in_month * fitted.per_day
            at = np.flatnonzero((times[rows].month == month.month) & np.isfinite(loads[rows] + own))
            if len(at) < KNOWN_SHARE * steps:
                continue
            for quantity, statistic, times_ in (
                ("peak", np.max, 1),
                ("energy", np.mean, steps * hours),
            ):
                actual, expected = statistic(loads[rows[at]]), statistic(own[at])
                change = np.mean(statistic(usual[:, at], axis=1), dtype=float) - expected
                normal = actual + bool(years) * change * (
                    actual / expected if fitted.is_positive else 1
                )
                values = {"actual": times_ * actual, "normal": times_ * normal}
                found.append({"period": str(month), "quantity": quantity} | values)
    return pd.DataFrame(found, columns=["period", "quantity", "actual", "normal"]).dropna()
