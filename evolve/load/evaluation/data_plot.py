"""This module plots the load and its weather, so that a wrong clock or unit stands out."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evolve import style
from evolve.data.series.series import Series

MAX_POINTS = 6000
_SEASONS = {"December to February": (12, 1, 2), "June to August": (6, 7, 8)}


def write(path: Path, series: Series) -> None:
    """Save a plot of the load over time, against temperature, and over the mean day."""
    frame = series.history().frame
    load = frame["load"].mask(frame["filled"])
    temperature_names = series.about.roles.named("temperature")
    unit = series.about.options.weather_units.get("temperature")
    plotted = {series.about.load_label: load}
    if temperature_names:
        label = f"Temperature ({unit})" if unit else "Temperature"
        plotted[label] = frame[temperature_names].mean(axis=1)
    day_panels = range(len(plotted) * series.step.subdaily)
    bottom_row = ["scatter"] * bool(temperature_names) + list(map(str, day_panels))
    with style.styled():
        figure = Figure(figsize=(11, 6.4 if bottom_row else 3.2), layout="constrained")
        mosaic: Any = [["load"] * len(bottom_row), bottom_row] if bottom_row else [["load"]]
        panels = figure.subplot_mosaic(mosaic)
        labels, columns = list(plotted), list(plotted.values())
        panels["load"].plot(load, color=style.BLUE, linewidth=0.6)
        panels["load"].set(title=series.about.name, ylabel=labels[0])
        if temperature_names:
            stride = 1 + len(load) // MAX_POINTS | 1
            temperatures, loads = columns[1][::stride], load[::stride]
            panels["scatter"].scatter(
                temperatures, loads, s=4, alpha=0.3, color=style.BLUE, linewidths=0
            )
            panels["scatter"].set(xlabel=labels[1], ylabel=labels[0])
        for at in day_panels:
            _draw_mean_days(panels[str(at)], columns[at], labels[at])
        style.save(figure, path)


def _draw_mean_days(axes: Axes, values: "pd.Series[float]", label: str) -> None:
    """Draw the mean day of each season, with the time of its peak in the legend."""
    times = pd.DatetimeIndex(values.index)
    seasons = {name: times.month.isin(months) for name, months in _SEASONS.items()}
    seasons = {name: rows for name, rows in seasons.items() if values[rows].count()}
    for at, (name, rows) in enumerate((seasons or {"All days": times.month > 0}).items()):
        day = values[rows].groupby((times.hour + times.minute / 60)[rows]).mean()
        hour, minute = divmod(round(60 * day.index[int(day.argmax())]), 60)
        name += f", highest at {hour}:{minute:02}"
        axes.plot(day, label=name, markevery=max(1, len(day) // 12), **style.series_style(at))
    axes.set(xlabel="Hour of a mean day", ylabel=label, xticks=range(0, 25, 6))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), fontsize=8)
