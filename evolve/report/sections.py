"""This module holds what every report page is made of: sections of plots and tables."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from evolve import storage, style
from evolve.errors import InputError, suggest
from evolve.report.tables import FormattedTable


class Plot(NamedTuple):
    """A plot as a page shows it."""

    caption: str
    source: str
    """The source is the image itself, as a data URL."""
    wide: bool


class Drawing(NamedTuple):
    """A plot that has not been drawn yet."""

    caption: str
    draw: Callable[[], Figure]


@dataclass
class Section:
    """A Section collects the plots and tables under one heading of a page."""

    title: str
    drawings: dict[str, Drawing] = field(default_factory=dict)
    tables: list[FormattedTable] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)

    def add(self, name: str, caption: str, draw: Callable[..., Figure], *values: Any) -> None:
        """Offer the plot `draw(*values)` under this name."""
        self.drawings[name] = Drawing(caption, partial(draw, *values))

    def draw(self, folder: Path) -> None:
        """Draw every plot for the page, and save it in the folder as SVG and PNG."""
        with style.styled():
            for name, (caption, draw) in self.drawings.items():
                images = style.render(figure := draw())
                for suffix, content in images.items():
                    storage.write(folder / f"{name}.{suffix}", content)
                self.plots.append(
                    Plot(caption, svg_data_url(images["svg"]), figure.get_figwidth() > 6)
                )


def draw_one(sections: Sequence[Section], name: str) -> Figure:
    """Return one of the sections' plots, as a figure that a notebook displays."""
    drawings = {name: each for section in sections for name, each in section.drawings.items()}
    if name not in drawings:
        hint = suggest(str(name), drawings) if drawings else "It has no plots yet."
        raise InputError(f"This run has no plot named {name}. {hint}")
    with style.styled():
        figure = drawings[name].draw()
        figure.draw_without_rendering()  # ticks take their style when they are first made
    # A notebook shows a figure by itself only after pyplot has been set up.
    figure._repr_png_ = partial(style.as_png, figure)  # type: ignore[attr-defined]
    return figure


def render_template(template: str, **values: Any) -> str:
    """Fill in one of this package's HTML templates."""
    return _templates().get_template(template).render(values)


def svg_data_url(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("evolve", "report/templates")
    return jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
