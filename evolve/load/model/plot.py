"""The forecast plot shows the last few days of load, and the forecast with its bounds."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evolve import style
from evolve.errors import listing
from evolve.load.features.timeline import factors_and_amounts
from evolve.load.model.result import ForecastResult


class Panel(NamedTuple):
    title: str
    past: pd.DataFrame
    """The past has a column of `actual` loads, and one in which the gaps are `estimated`."""
    forecast: pd.DataFrame
    level: float | None

    @classmethod
    def from_result(cls, title: str, result: ForecastResult, forecast: pd.DataFrame) -> "Panel":
        context, timeline = result.context, result.state.snapshot.screened.timeline
        level = result.state.snapshot.screened.level[context.origin]
        step, reach = timeline.schedule.step, timeline.schedule.reach
        shown = max(4 * step.per_day if step.subdaily else 21, 2 * reach) + context.late
        actual = np.where(timeline.filled, np.nan, context.timeline.load)
        loads = {
            "actual": actual,
            "estimated": np.where(timeline.filled, level * timeline.load, actual),
        }
        past = pd.DataFrame(loads, timeline.times)[
            max(0, context.origin - shown) : context.origin
        ].copy()
        if result.measured is not None:
            later = pd.Series(result.measured, result.times).dropna()
            past = pd.concat([past, pd.DataFrame(dict.fromkeys(loads, later))])
        # The model sees the loads without their adjustments, but the meter did not.
        planned = context.series.about.options.adjustments
        factors, amounts = factors_and_amounts(planned, pd.DatetimeIndex(past.index))
        return cls(title, past.mul(factors, axis=0).add(amounts, axis=0), forecast, result.level)


def write(path: Path, panels: Sequence[Panel], absent: Sequence[str] = ()) -> None:
    columns = min(3, math.ceil(len(panels) / 4)) or 1
    rows = math.ceil(len(panels) / columns)
    with style.styled():
        figure = Figure(figsize=(6.6 + 3 * columns, 1.2 + 2 * rows), layout="constrained")
        for number, panel in enumerate(panels, 1):
            _draw(figure.add_subplot(rows, columns, number, ylabel=panel.title[:30]), panel)
        if panels:
            style.legend(figure.axes[0])
        if absent:
            figure.supxlabel(f"Not drawn: {listing([n[:30] for n in absent], 4)}", fontsize=9)
        style.save(figure, path)


def _draw(axes: Axes, panel: Panel) -> None:
    past, forecast = panel.past, panel.forecast
    times = pd.DatetimeIndex(forecast["time"]).tz_localize(None)
    marker = "o" if len(forecast) < 12 else ""
    if not past["estimated"].equals(past["actual"]):
        axes.plot(past["estimated"], ":", color=style.GREY, label="estimated")
    axes.plot(past["actual"], color=style.INK, marker=marker, label="actual")
    if panel.level is not None:
        bounds, label = (forecast["lower"], forecast["upper"]), f"{panel.level:.0%} interval"
        if marker:
            axes.vlines(times, *bounds, color=style.SKY, lw=6, alpha=0.6, label=label)
        else:
            axes.fill_between(times, *bounds, color=style.SKY, alpha=0.4, lw=0, label=label)
    axes.plot(times, forecast["forecast"], color=style.RED, marker=marker, label="forecast")
    if "what_if" in forecast:
        axes.plot(
            times, forecast["what_if"], "--", color=style.ORANGE, marker=marker, label="what if"
        )
    axes.margins(x=0.02)
