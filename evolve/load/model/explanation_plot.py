"""The plot of an explanation shows both days, their temperature, and the effects."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evolve import style
from evolve.load.model.explanation import EFFECTS, Explanation

_LABELS = {
    "recent_load": "recent load",
    "inputs": "other inputs",
    "other": "missed on the reference",
}


def write(path: Path, explanation: Explanation, title: str) -> None:
    table, unit = explanation.table, f" ({explanation.unit})" if explanation.unit else ""
    times = pd.DatetimeIndex(table["time"]).tz_localize(None)
    names = [_period(each) for each in (explanation.reference_times, explanation.times)]
    temperature = explanation.conditions.get("temperature")
    with style.styled():
        rows = 2 + (temperature is not None)
        figure = Figure(figsize=(9.6, 2.5 * rows), layout="constrained")
        loads, *others, bars = figure.subplots(rows)
        both = table[["reference", "forecast"]].to_numpy().T
        _draw_days(loads, times, both, [f"actual, {names[0]}", f"forecast, {names[1]}"])
        loads.set_ylabel(title[:30] or f"Load{unit}")
        for axes in others:
            assert temperature is not None
            _draw_days(axes, explanation.times, temperature, names)
            axes.set_ylabel("Temperature")
        _draw_effects(bars, times, table)
        bars.set_ylabel(f"Effect{unit}")
        for axes in figure.axes:  # this would name the day of the last tick, which is the next
            axes.xaxis.get_offset_text().set_visible(False)
        style.save(figure, path)


def _period(times: pd.DatetimeIndex) -> str:
    return " to ".join(dict.fromkeys(f"{time:%Y-%m-%d}" for time in (times[0], times[-1])))


def _draw_days(axes: Axes, times: pd.DatetimeIndex, both: np.ndarray, labels: list[str]) -> None:
    if len(times) == 1:
        axes.bar_label(
            axes.bar(labels, both[:, 0], 0.4, color=[style.GREY, style.RED]), fmt="{:,.5g}"
        )
        axes.margins(y=0.15)
        return
    for values, label, colour in zip(both, labels, (style.GREY, style.RED), strict=True):
        axes.plot(times, values, color=colour, label=label, marker="o" if len(times) < 12 else "")
    style.legend(axes)


def _draw_effects(axes: Axes, times: pd.DatetimeIndex, table: pd.DataFrame) -> None:
    """Stack the effects that raise the forecast above the axis, and those that lower it below."""
    names = [name for name in (*EFFECTS, "adjustment") if name in table and table[name].any()]
    labels = [_LABELS.get(name, name) for name in names]
    colours = dict(zip((*EFFECTS, "adjustment"), style.COLOURS, strict=False))
    axes.axhline(0, color=style.INK, lw=0.6)
    if len(times) == 1:
        axes.bar(labels, table[names].iloc[0], color=[colours[name] for name in names])
        return
    above, below = np.zeros((2, len(times)))
    width = 0.8 * np.median(np.diff(times.to_numpy()))
    for name, label in zip(names, labels, strict=True):
        values = table[name].to_numpy()
        axes.bar(
            times,
            values,
            width,
            np.where(values > 0, above, below),
            color=colours[name],
            label=label,
        )
        above, below = above + values.clip(min=0), below + values.clip(max=0)
    axes.plot(times, above + below, color=style.INK, label="together")
    axes.use_sticky_edges = False
    style.legend(axes)
