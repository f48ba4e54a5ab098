"""These functions plot the backtest's forecasts and the load."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from evolve import style
from evolve.data.series.series import Series
from evolve.data.series.step import Step

MAX_POINTS = 1500
"""A sub-daily series with more points than this is plotted as daily peaks."""


def shortest_leads(backtest: pd.DataFrame) -> pd.DataFrame:
    """Return one backtest row for each time: the forecast with the shortest lead."""
    return backtest.sort_values(["time", "lead"]).drop_duplicates("time").set_index("time")


def daily_peaks(rows: pd.DataFrame) -> pd.DataFrame:
    """Return each day's row with the highest actual load."""
    known = rows.dropna(subset="actual")
    return known.loc[known["actual"].groupby(pd.DatetimeIndex(known.index).date).idxmax()]


def worst_week(rows: pd.DataFrame, model: str, step: Step) -> pd.DataFrame:
    """Return the seven consecutive days with the model's largest total absolute error."""
    length = 7 * step.per_day
    error = (rows[model] - rows["actual"]).abs().fillna(0).to_numpy()
    start = int(np.convolve(error, np.ones(length), "valid").argmax())
    return rows.iloc[start : start + length]


def forecast(rows: pd.DataFrame, model: str, level: float, load: str, wide: bool = True) -> Figure:
    """Plot a model's forecasts, the actual load and the prediction interval."""
    figure, axes = style.new_figure("", load, wide)
    few = len(rows) <= 40
    if rows["lower"].notna().any():
        label = f"ensemble's {level:.0%} interval"
        axes.fill_between(
            rows.index, rows["lower"], rows["upper"], color=style.SKY, alpha=0.4, lw=0, label=label
        )
    axes.plot(rows["actual"], color=style.INK, lw=1, marker="o" * few, label="actual")
    axes.plot(
        rows[model], "--" if few else "-", color=style.RED, lw=1, marker="s" * few, label=model
    )
    axes.margins(x=0.01)
    style.legend(axes)
    return figure


def errors_by(table: pd.DataFrame, measure: str) -> Figure:
    """Plot each model's error against the table's first column, such as lead or weekday."""
    key = str(table.columns[0])
    label = {"lead": "Lead (steps)", "hour": "Hour of the day"}.get(key, key.capitalize())
    figure, axes = style.new_figure(label, f"{measure.upper()} (%)")
    positions = table[key].str[:3].str.capitalize() if key == "weekday" else table[key]
    for at, name in enumerate(table.columns[1:]):
        axes.plot(positions, table[name], label=name, **style.series_style(at))
    if key != "weekday":
        style.use_integer_ticks(axes)
    axes.set_ylim(bottom=0)
    style.legend(axes)
    return figure


def coverage(table: pd.DataFrame, level: float) -> Figure:
    """Plot the prediction interval's coverage in each month, against its nominal level."""
    figure, axes = style.new_figure("", "Loads inside the bounds (%)")
    months = pd.to_datetime(table["month"].astype(str))
    axes.axhline(100 * level, color=style.GREY, ls="--", label="nominal")
    axes.plot(months, table["coverage"], "o-", color=style.BLUE, label="observed")
    axes.set_ylim(min(100 * level - 20, table["coverage"].min() - 2), 101)
    style.legend(axes)
    return figure


def days(table: pd.DataFrame, model: str, tolerance: float) -> Figure:
    """Plot a model's signed error on each day, marking the days outside the tolerance."""
    figure, axes = style.new_figure("", f"Signed error of {model} (%)", wide=True, height=2.6)
    times, errors = pd.to_datetime(table["day"].astype(str)), table[model]
    outside = errors.abs() > tolerance
    axes.axhspan(-tolerance, tolerance, color=style.SKY, alpha=0.2, lw=0)
    axes.plot(
        times[~outside],
        errors[~outside],
        "o",
        color=style.BLUE,
        ms=3,
        label=f"within {tolerance:g}%",
    )
    axes.plot(
        times[outside],
        errors[outside],
        "^",
        color=style.RED,
        ms=5,
        label=f"outside: {outside.sum()}",
    )
    axes.margins(x=0.01)
    style.legend(axes)
    return figure


def history(series: Series, test_start: int, load: str) -> Figure:
    """Plot the whole load, with the search period and the test period in different colours."""
    long = len(series.frame) > MAX_POINTS and series.step.subdaily
    figure, axes = style.new_figure("", load + ", daily peak" * long, wide=True, height=2.6)
    parts = {"search": slice(test_start), "test": slice(test_start, None)}
    for (name, rows), colour in zip(parts.items(), (style.BLUE, style.ORANGE), strict=True):
        part = series.frame["load"].iloc[rows]
        axes.plot(part.resample("D").max() if long else part, color=colour, lw=0.9, label=name)
    axes.margins(x=0.01)
    style.legend(axes)
    return figure


def autocorrelation(table: pd.DataFrame) -> Figure:
    figure, axes = style.new_figure("Lag (steps)", "Correlation")
    axes.plot(table["lag"], table["acf"], color=style.BLUE, label="ACF")
    axes.vlines(table["lag"], 0, table["pacf"], color=style.RED, lw=1, label="PACF")
    style.use_integer_ticks(axes)
    style.legend(axes)
    return figure


def profile(table: pd.DataFrame, load: str) -> Figure:
    """Plot the mean load of each weekday, by hour if the data is sub-daily."""
    weekdays = [name[:3].capitalize() for name in table.columns[1:]]
    figure, axes = style.new_figure("Hour of the day" * (len(table) > 1), load)
    if len(table) == 1:
        axes.bar(weekdays, table.iloc[0, 1:], color=style.BLUE)
        return figure
    for at, name in enumerate(weekdays):
        line = "-" if at < 5 else "--"
        axes.plot(table["hour"], table.iloc[:, at + 1], line, color=style.COLOURS[at], label=name)
    style.legend(axes)
    return figure
