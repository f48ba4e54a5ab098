"""This module tests an outlook on the last year of loads, and weather-normalises past months."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from evolve.load.features.timeline import Timeline, take
from evolve.load.forecast.measures import headline_error, measures, pinball_loss
from evolve.load.outlook import paths, vanilla
from evolve.load.outlook.fitted import FittedEnsemble
from nets.arrays import Floats

PERCENTILES = [n / 100 for n in range(1, 100)]
INTERVAL = (0.1, 0.9)
LAST_YEAR_DAYS = 364
"""The last-year baseline looks back 52 whole weeks, so that the weekdays agree."""
MIN_KNOWN_SHARE = 0.9
"""A month is normalised only if at least this share of its loads is known."""
MAX_NORMAL_YEARS = 12
"""Normal weather is represented by at most this many of the latest weather years."""


def run(
    fitted: FittedEnsemble, timeline: Timeline, stop: int, temperatures: Sequence[str], seed: int
) -> tuple[dict[str, dict[str, float]], pd.DataFrame]:
    """Forecast from `fitted.start` to `stop` with the outlook and its baselines.

    Return each method's scores, on the steps that all of them cover, and a table of the forecasts.
    `fitted` must not have been trained on this period. The baselines read `timeline`, which has
    its growth left in.
    """
    rows = np.arange(fitted.start, stop)
    actual = np.where(timeline.excluded, np.nan, timeline.measured)[rows]
    back = LAST_YEAR_DAYS * fitted.per_day
    baselines = {
        "vanilla": vanilla.scenario_loads(replace(fitted, timeline=timeline), rows, temperatures),
        "last_year": take(timeline.load, rows - back * (1 + (rows - fitted.start) // back))[None],
    }
    scored: dict[str, list[pd.DataFrame]] = {}
    for times, simulated in paths.simulate(fitted, stop, fitted.growth, 0, seed):
        at = timeline.times[rows].get_indexer(times)
        sliced = {name: loads[:, at] for name, loads in baselines.items() if loads is not None}
        for name, loads in ({"outlook": simulated} | sliced).items():
            scored.setdefault(name, []).append(_score_steps(times, actual[at], loads))
    tables = {name: pd.concat(parts) for name, parts in scored.items()}
    shared = np.isfinite([table["pinball"] for table in tables.values()]).all(axis=0)
    table = tables["outlook"][["actual", "middle", "lower", "upper"]].rename(
        columns={"middle": "outlook"}
    )
    table = table.assign(**{name: tables[name]["middle"] for name in list(tables)[1:]})
    table = table.rename_axis("time").reset_index()
    table.insert(0, "origin", timeline.times[fitted.start])
    scores = {
        name: _mean_scores(steps.iloc[np.flatnonzero(shared)]) for name, steps in tables.items()
    }
    return scores, table


def _score_steps(times: pd.DatetimeIndex, actual: Floats, simulated: Floats) -> pd.DataFrame:
    """Tabulate each step's median, bounds and pinball loss, and whether the bounds held the load.

    `peak_inside` is set only at each month's actual peak. It says whether that peak lay within the
    same interval of the paths' monthly peaks.
    """
    quantiles = np.quantile(simulated, PERCENTILES, axis=0)
    lower, middle, upper = (
        quantiles[round(100 * level) - 1] for level in (INTERVAL[0], 0.5, INTERVAL[1])
    )
    columns = {"actual": actual, "middle": middle, "lower": lower, "upper": upper}
    table = pd.DataFrame(
        columns | {"pinball": pinball_loss(actual, list(quantiles), PERCENTILES)}, times
    )
    peaks = np.full(len(times), np.nan)
    for month in times.month.unique():
        rows = np.flatnonzero((times.month == month) & np.isfinite(actual))
        if len(rows) and len(simulated) > 1:
            low, high = np.quantile(simulated[:, rows].max(axis=1), INTERVAL)
            peaks[rows[actual[rows].argmax()]] = low <= actual[rows].max() <= high
    inside = (lower <= actual) & (actual <= upper) if len(simulated) > 1 else np.nan
    return table.assign(inside=inside, peak_inside=peaks)


def _mean_scores(table: pd.DataFrame) -> dict[str, float]:
    return {
        "pinball": table["pinball"].mean(),
        "error": headline_error(measures(table["actual"].to_numpy(), table["middle"].to_numpy())),
        "coverage": 100 * table["inside"].mean(),
        "peak_coverage": 100 * table["peak_inside"].mean(),
    }


def normalise(fitted: FittedEnsemble, measured: Floats, hours: float) -> pd.DataFrame:
    """Return each past month's peak and energy, both as measured and under normal weather.

    normal = actual * U / A, where U is the networks' mean result over the weather years and A is
    their result under the month's actual weather. If the load does not suit ratios (see
    `is_positive`), normal = actual + U - A. `hours` is the length of a step.
    """
    times, loads, years = (
        fitted.past.times,
        measured[: fitted.start],
        fitted.weather_years,
    )
    first, records = int(np.argmax(np.isfinite(loads))), list[dict[str, Any]]()
    scenarios = [(year, 0) for year in range(years.count if years else 1)][-MAX_NORMAL_YEARS:]
    for year in times[first:].year.unique():
        rows = np.flatnonzero(times.year == year)
        modelled, usual = (
            fitted.under_actual_weather(rows),
            fitted.under_scenarios(rows, scenarios, fitted.past),
        )
        for month in times[rows].to_period("M").unique():
            steps = month.days_in_month * fitted.per_day
            at = np.flatnonzero(
                (times[rows].month == month.month) & np.isfinite(loads[rows] + modelled)
            )
            if len(at) < MIN_KNOWN_SHARE * steps:
                continue
            for quantity, statistic, scale in (
                ("peak", np.max, 1),
                ("energy", np.mean, steps * hours),
            ):
                actual, expected = statistic(loads[rows[at]]), statistic(modelled[at])
                change = np.mean(statistic(usual[:, at], axis=1), dtype=float) - expected
                normal = actual + bool(years) * change * (
                    actual / expected if fitted.is_positive else 1
                )
                values = {"actual": scale * actual, "normal": scale * normal}
                records.append({"period": str(month), "quantity": quantity} | values)
    return pd.DataFrame(records, columns=["period", "quantity", "actual", "normal"]).dropna()
