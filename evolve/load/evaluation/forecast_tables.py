"""These tables analyse the backtest's forecasts and the load itself."""

import numpy as np
import pandas as pd

from evolve.load.evaluation import scores
from evolve.load.features.dates import WEEKDAYS
from evolve.load.features.groups import Groups
from evolve.load.features.schedule import Schedule
from evolve.load.features.timeline import Timeline
from evolve.load.forecast.engine import Member
from evolve.load.forecast.serial import acf, pacf

Tables = dict[str, pd.DataFrame]
MAX_SHUFFLES, ENOUGH_ROWS = 3, 6000
"""An input is shuffled once over many rows, and again over few, whose errors are noisier."""


def backtest_tables(table: pd.DataFrame, schedule: Schedule, tolerance: float) -> Tables:
    """Tabulate the errors by lead, hour, weekday, month and day, and test each pair of models."""
    names, step, times = scores.model_names(table), schedule.step, table["time"].dt
    keys = {"lead": table["lead"]} if schedule.horizon > 1 else {}
    if step.subdaily:
        keys["hour"] = times.hour
    if step.subdaily or step.daily:
        keys["weekday"] = times.day_of_week
    if not step.annual:
        keys["month"] = times.month
    tables = {
        f"by_{name}": scores.errors_by(table, key.rename(name), names) for name, key in keys.items()
    }
    if "by_weekday" in tables:
        tables["by_weekday"]["weekday"] = [WEEKDAYS[day] for day in tables["by_weekday"]["weekday"]]
    matrix = [
        {"model": first}
        | {s: scores.comparison(table, first, s, schedule)["statistic"] for s in names}
        for first in names
    ]
    return tables | {
        "days": _daily_peak_errors(table, schedule, tolerance),
        "significance": pd.DataFrame(matrix),
    }


def _daily_peak_errors(table: pd.DataFrame, schedule: Schedule, tolerance: float) -> pd.DataFrame:
    """Tabulate each model's signed error in each day's peak, in percent.

    Each time uses its forecast with the shortest lead. If steps are a day or longer, the peak is
    the step's load.
    """
    names = scores.model_names(table)
    latest = table.dropna(subset="actual").sort_values("lead").drop_duplicates("time")
    peaks = latest.groupby(latest["time"].dt.normalize())[["actual", *names]].max()
    size = peaks["actual"].abs()
    if scores.headline_measure(table) != "mape":
        size = size * 0 + size.mean()
    errors = 100 * peaks[names].sub(peaks["actual"], axis=0).div(size, axis=0)
    errors["past_tolerance"] = [
        ", ".join(errors.columns[row]) for row in (errors.abs() > tolerance).to_numpy()
    ]
    errors.insert(0, "actual", peaks["actual"])
    label = (lambda day: str(day.date())) if schedule.step.subdaily else schedule.step.label
    errors.insert(0, "day", [label(day) for day in errors.index])
    return errors.reset_index(drop=True)


def history_tables(history: Timeline) -> Tables:
    """Tabulate the load's autocorrelation and, if steps are daily or finer, its weekly profile."""
    step, load = history.schedule.step, history.load
    lags = min(len(load) // 3, max(2 * max(step.seasons, default=0), 28), 400)
    serial = {"lag": np.arange(lags + 1), "acf": acf(load, lags), "pacf": pacf(load, lags)}
    tables = {"autocorrelation": pd.DataFrame(serial)[1:]}
    if step.subdaily or step.daily:
        groups = [history.times.hour.rename("hour"), history.times.day_of_week]
        profile = pd.Series(history.measured).groupby(groups).mean().unstack()
        tables["profile"] = profile.rename(columns=dict(enumerate(WEEKDAYS))).reset_index()
    return tables


def contribution(member: Member, groups: Groups, history: Timeline) -> pd.DataFrame:
    """Return each input group's permutation importance, as a percentage of the total.

    A group's importance is the rise in the training MSE when its columns are shuffled. A design
    with few groups and features is reported by feature instead.
    """
    blocks = member.recipe.by_block(history, np.arange(len(history))[-10_000:])
    shuffles = min(MAX_SHUFFLES, -(-ENOUGH_ROWS // len(history)))
    generator = np.random.default_rng(0)

    def mse(columns: list[int]) -> float:
        errors = []
        for network, block in zip(member.networks, blocks, strict=True):
            shuffled = block.x.copy()
            shuffled[:, columns] = block.x[:, columns][generator.permutation(len(shuffled))]
            outputs = network.predict(shuffled, observed=block.y, breaks=block.breaks)
            if not member.recipe.peaks:  # there the deep network follows the highest of the parts
                outputs = member.with_deep_network(shuffled, outputs)
            errors.append(outputs - block.y)
        return float(np.mean(np.concatenate(errors) ** 2))

    parts = {name: features for name, features in groups.items() if features}
    if len(parts) <= 3 and len(member.recipe.features) <= 30:
        parts = {feature.name: (feature,) for feature in member.recipe.features}
    intact = mse([])
    rises = {}
    for name, features in parts.items():
        columns = [member.recipe.features.index(feature) for feature in features]
        rises[name] = max(0.0, float(np.mean([mse(columns) for _ in range(shuffles)])) - intact)
    total = sum(rises.values()) or 1.0
    ordered = sorted(rises.items(), key=lambda item: -item[1])
    return pd.DataFrame(
        [(name, 100 * rise / total) for name, rise in ordered], columns=["input", "share"]
    )
