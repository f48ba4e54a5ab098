"""This module gives every plot the same style."""

import io
import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from evolve import outputs
from evolve.errors import InputError

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, PINK = "#0072B2", "#E69F00", "#009E73", "#CC79A7"
SKY, RED, INK, GREY = "#56B4E9", "#D55E00", "#222222", "#888888"
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, RED, GREY, INK)
FORMATS = (".png", ".svg", ".pdf")
MARKERS = "os^Dv<>P"

_SETTINGS: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 3.5,
    "date.converter": "concise",
    "svg.fonttype": "none",
    "svg.hashsalt": "evolve",
    "text.parse_math": False,  # a column named $x$ is not a formula
}


@contextmanager
def styled() -> Iterator[None]:
    """Apply the project's Matplotlib settings within a `with` block."""
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        # The page's SVG leaves text to the browser's fonts, which cover every script.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def new_figure(x: str, y: str, wide: bool = False, height: float = 3.2) -> tuple[Figure, Axes]:
    """Return a new figure and its axes, labelled `x` and `y`."""
    figure = Figure(figsize=(9.6 if wide else 4.8, height), layout="constrained")
    axes = figure.add_subplot(xlabel=x, ylabel=y)
    return figure, axes


def series_style(series: int) -> dict[str, Any]:
    """Return the colour and marker of the nth series. Markers tell repeated colours apart."""
    marker = MARKERS[(series + series // len(COLOURS)) % len(MARKERS)]
    return {"color": COLOURS[series % len(COLOURS)], "marker": marker}


def use_integer_ticks(axes: Axes) -> None:
    """Put the ticks of the x axis on whole numbers."""
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def legend(axes: Axes) -> None:
    """Draw the legend above the plot, in as many columns as fit."""
    labels = axes.get_legend_handles_labels()[1]
    characters_per_row = 60 if len(labels) > 3 else 200
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=max(2, characters_per_row // (6 + max(map(len, labels)))),
        fontsize=8 if len(labels) > 4 else None,
        borderaxespad=0.1,
        columnspacing=1,
    )


def leave_out_outliers(axes: Axes, values: Sequence[float], kept: Sequence[float]) -> None:
    """Fit the y axis to the `kept` values and to the bulk of the others."""
    low, high = np.nanquantile(values, [0.1, 0.9])
    near = [value for value in values if 2 * low - high <= value <= 2 * high - low]
    bottom, top = np.nanmin([*near, *kept]), np.nanmax([*near, *kept])
    if margin := 0.05 * (top - bottom):
        axes.set_ylim(bottom - margin, top + margin)


def as_png(figure: Figure) -> bytes:
    with styled():
        figure.savefig(buffer := io.BytesIO(), format="png", dpi=110)
    return buffer.getvalue()


def render(figure: Figure) -> dict[str, bytes]:
    """Return the figure as "svg" (for the report and for papers) and as "png"."""
    files = {}
    for suffix, options in (("svg", {"metadata": {"Date": None}}), ("png", {"dpi": 150})):
        buffer = io.BytesIO()
        figure.savefig(buffer, format=suffix, **options)
        figure.set_layout_engine("none")  # laying out is the slow part, and once is enough
        files[suffix] = buffer.getvalue()
    return files


def save(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"--plot {path}: end the name in one of {', '.join(FORMATS)}.")
    figure.savefig(buffer := io.BytesIO(), format=path.suffix[1:].lower(), dpi=150)
    outputs.save(path, buffer.getvalue())
