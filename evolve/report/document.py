"""What a run or a model has to say, and how that looks on a page, a terminal and a notebook."""

import base64
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from evolve import storage
from evolve.errors import InputError, suggest
from evolve.report import terminal
from evolve.report.tables import FormattedTable

if TYPE_CHECKING:
    import jinja2
    from matplotlib.figure import Figure

PAGE_NAME = "report.html"
MAX_ROWS_PRINTED = 30
Facts = Sequence[tuple[str, str]]


class Plot(NamedTuple):
    """A plot that has not been drawn yet."""

    caption: str
    draw: Callable[[], "Figure"]


@dataclass
class Section:
    """What stands under one heading of a page."""

    title: str
    facts: Facts = ()
    tables: list[FormattedTable] = field(default_factory=list)
    plots: dict[str, Plot] = field(default_factory=dict)

    def add(self, name: str, caption: str, draw: Callable[..., "Figure"], *values: Any) -> None:
        """Offer the plot `draw(*values)` under this name."""
        self.plots[name] = Plot(caption, partial(draw, *values))


@dataclass
class Document:
    """A verdict, which is shown everywhere, and the sections that only a page has room for."""

    title: str
    about: str = ""
    headline: Sequence[str] = ()
    command: str | None = None
    """What to run next."""
    facts: Facts = ()
    tables: Sequence[FormattedTable] = ()
    findings: Sequence[str] = ()
    caveats: Sequence[str] = ()
    warnings: Sequence[str] = ()
    """Caveats that are not printed, since they were issued as warnings when the run finished."""
    sections: Iterable[Section] = ()
    """A generator puts off the work of making them until a page asks."""
    footer: Facts = ()

    def print(self) -> None:
        for at, sentence in enumerate(self.headline):
            terminal.say(f"\n{sentence}" if at == 0 else sentence, "bold" if at == 0 else "")
        for table in self.tables:
            terminal.say()
            terminal.table(table, MAX_ROWS_PRINTED)
        terminal.say("\n" + "\n".join(self.findings))
        for caveat in self.caveats:
            terminal.say(caveat, "dim")

    def notebook_html(self) -> str:
        return render_template("notebook.html", document=self)

    def write_page(self, folder: Path, with_plots: bool = True) -> Path:
        """Write one file that works offline, and save each plot in plots/ as SVG and PNG."""
        sections = list(self.sections)
        plots = _plots(sections) if with_plots else {}
        images = {name: _draw(plot, folder / "plots", name) for name, plot in plots.items()}
        text = render_template("page.html", document=self, sections=sections, images=images)
        storage.write(folder / PAGE_NAME, text)
        return folder / PAGE_NAME

    def figure(self, name: str) -> "Figure":
        """Return one of the plots, as a figure that a notebook displays."""
        from evolve import style

        if name not in (plots := _plots(self.sections)):
            hint = suggest(str(name), plots) if plots else "It has no plots yet."
            raise InputError(f"This run has no plot named {name}. {hint}")
        with style.styled():
            figure = plots[name].draw()
            figure.draw_without_rendering()  # ticks take their style when they are first made
        # A notebook shows a figure by itself only after pyplot has been set up.
        figure._repr_png_ = partial(style.as_png, figure)  # type: ignore[attr-defined]
        return figure


def _plots(sections: Iterable[Section]) -> dict[str, Plot]:
    return {name: plot for section in sections for name, plot in section.plots.items()}


def _draw(plot: Plot, folder: Path, name: str) -> dict[str, Any]:
    """Save a plot in the folder, and return it as the page's template takes it."""
    from evolve import style

    with style.styled():
        files = style.render(figure := plot.draw())
    for suffix, content in files.items():
        storage.write(folder / f"{name}.{suffix}", content)
    url = "data:image/svg+xml;base64," + base64.b64encode(files["svg"]).decode()
    return {"url": url, "is_wide": figure.get_figwidth() > 6}


def render_template(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(values)


@cache
def _templates() -> "jinja2.Environment":
    import jinja2

    loader = jinja2.PackageLoader("evolve", "report/templates")
    return jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
