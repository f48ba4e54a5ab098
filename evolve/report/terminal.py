"""These functions print results to standard output, and warnings to standard error."""

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from evolve.report.tables import FormattedTable

_PIPED_WIDTH = 400


def console(stderr: bool = False) -> Console:
    terminal = (sys.stderr if stderr else sys.stdout).isatty()
    width = None if terminal else _PIPED_WIDTH
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def escape_controls(text: str) -> str:
    """Escape control characters, so that a user's text cannot move the cursor or set colours."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def say(text: str = "", style: str = "", stderr: bool = False, wrap: bool = True) -> None:
    """Print text. Pass `wrap=False` for a command, so that it can be copied as one line."""
    out = console(stderr)
    out.print(Text(escape_controls(text), style), soft_wrap=not (wrap and out.is_terminal))


def warn(text: str) -> None:
    say(f"Warning: {text}", "yellow", stderr=True, wrap=False)  # it may name an option to copy


def print_labelled(lines: list[tuple[str, str]], stderr: bool = False) -> None:
    """Print (label, text) pairs as two aligned columns."""
    for label, text in lines:
        line = Text.assemble((f"{label:<10}", "bold"), escape_controls(text))
        console(stderr).print(line, soft_wrap=True)


def table(formatted: "FormattedTable", most_rows: int | None = None) -> None:
    if formatted.title:
        say(formatted.title, "bold")
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for at, (heading, numeric) in enumerate(
        zip(formatted.headings, formatted.numeric, strict=True)
    ):
        # A narrow screen may fold prose, but never a number or a single word.
        words = [word for row in formatted.rows for word in row[at].split()] + heading.split()
        grid.add_column(
            Text(escape_controls(heading)),
            justify="right" if numeric else "left",
            overflow="fold",
            min_width=max(map(len, words), default=1),
        )
    for row in formatted.rows[:most_rows]:
        grid.add_row(*(Text(escape_controls(cell)) for cell in row))
    console().print(grid, crop=False)
    if more := len(formatted.rows) - grid.row_count:
        say(f"The report has {more:,} more.", "dim")


def tables(several: Iterable["FormattedTable"]) -> None:
    for at, formatted in enumerate(several):
        if at:
            say()
        table(formatted)
