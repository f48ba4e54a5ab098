"""Printing. Results go to standard output; progress and warnings to standard error."""

import sys
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from evolve.report.tables import Shown

_PIPED_WIDTH = 400


def console(stderr: bool = False) -> Console:
    terminal = (sys.stderr if stderr else sys.stdout).isatty()
    width = None if terminal else _PIPED_WIDTH
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def harmless(text: str) -> str:
    """Users' text must not move the cursor or recolour the screen."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def say(text: str = "", style: str = "", stderr: bool = False, wrap: bool = True) -> None:
    """Commands are printed unwrapped, so that they can be copied."""
    out = console(stderr)
    out.print(Text(harmless(text), style), soft_wrap=not (wrap and out.is_terminal))


def warn(text: str) -> None:
    say(f"Warning: {text}", "yellow", stderr=True)


def labelled(lines: list[tuple[str, str]], stderr: bool = False) -> None:
    for label, text in lines:
        line = Text.assemble((f"{label:<10}", "bold"), harmless(text))
        console(stderr).print(line, soft_wrap=True)


def table(shown: "Shown") -> None:
    if shown.title:
        say(shown.title, "bold")
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for at, (heading, numeric) in enumerate(zip(shown.headings, shown.numeric, strict=True)):
        # A narrow screen may fold prose, but never a number or a single word.
        words = [word for row in shown.rows for word in row[at].split()] + heading.split()
        grid.add_column(
            Text(harmless(heading)),
            justify="right" if numeric else "left",
            overflow="fold",
            min_width=max(map(len, words), default=1),
        )
    for row in shown.rows:
        grid.add_row(*(Text(harmless(cell)) for cell in row))
    console().print(grid, crop=False)
