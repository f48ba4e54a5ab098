"""The last few days, and the forecast with its bounds."""

import io
from pathlib import Path

import pandas as pd

from evolve import storage, style
from evolve.errors import InputError
from evolve.models.fresh_data import Situation

FORMATS = (".png", ".svg", ".pdf")


def write(path: Path, now: Situation, forecast: pd.DataFrame, level: float | None) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"--plot {path}: end the name in one of {', '.join(FORMATS)}.")
    timeline, step = now.timeline, now.timeline.schedule.step
    shown = max(4 * step.per_day if step.subdaily else 21, 2 * timeline.schedule.reach) + now.late
    past = slice(max(0, now.origin - shown), now.origin)
    times = pd.DatetimeIndex(forecast["time"]).tz_localize(None)
    marker = "o" if len(forecast) < 12 else ""
    with style.styled():
        figure, axes = style.canvas("", now.series.about.options.target or "Load", wide=True)
        if timeline.filled[past].any():
            axes.plot(
                timeline.times[past], timeline.load[past], ":", color=style.GREY, label="estimated"
            )
        axes.plot(
            timeline.times[past],
            timeline.measured[past],
            color=style.INK,
            marker=marker,
            label="actual",
        )
        if level is not None:
            bounds, label = (forecast["lower"], forecast["upper"]), f"{level:.0%} interval"
            if marker:
                axes.vlines(times, *bounds, color=style.SKY, lw=6, alpha=0.6, label=label)
            else:
                axes.fill_between(times, *bounds, color=style.SKY, alpha=0.4, lw=0, label=label)
        axes.plot(times, forecast["forecast"], color=style.RED, marker=marker, label="forecast")
        axes.margins(x=0.02)
        style.legend(axes)
        buffer = io.BytesIO()
        figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=150)
    storage.write(path, buffer.getvalue())
