"""This module formats the generation log for a terminal."""

import math
import textwrap
from collections.abc import Iterator

from rich.cells import cell_len, set_cell_size

from evolve.ga.stopping import Row
from evolve.report import terminal
from evolve.report.stage_words import STAGE_WORDS, LogColumn

WIDTH = 100


class LogPrinter:
    """Prints generations in turn. Each stage gets a heading, since its figures are its own."""

    def __init__(self, stderr: bool = False, with_titles: bool = True) -> None:
        self._stderr, self._with_titles, self._stage = stderr, with_titles, ""

    def print(self, row: Row) -> None:
        if row["stage"] != self._stage:
            if self._with_titles:
                self._say("\n" * bool(self._stage) + STAGE_WORDS[row["stage"]].title, "bold")
            if note := stage_note(row):
                terminal.say(textwrap.fill(note, WIDTH), "dim", stderr=True)
            self._say(_heading(row["stage"]), "bold")
            self._stage = row["stage"]
        self._say(_line(row))
        self.print_stop_reason(row)

    def print_stop_reason(self, row: Row) -> None:
        if row["stop_reason"]:
            self._say(f"[stopped: {row['stop_reason']}]")

    def _say(self, text: str, style: str = "") -> None:
        terminal.say(text, style, self._stderr, wrap=False)


def stage_note(row: Row) -> str:
    """Return the caution that precedes the log's first line, or "" if the row needs none."""
    return STAGE_WORDS[row["stage"]].note.format_map(row) if row["generation"] == 1 else ""


def status(row: Row) -> str:
    """Return a few words on a generation, to follow a progress bar."""
    words = STAGE_WORDS[row["stage"]]
    cells = {column.name: _cell(row, column) for column in words.columns}
    return f"generation {row['generation']}: {words.status.format_map(cells)}"


def _heading(stage: str) -> str:
    words = STAGE_WORDS[stage]
    return "  ".join(
        [*(column.heading.rjust(column.width) for column in words.columns), words.best]
    )


def _line(row: Row) -> str:
    def cells() -> Iterator[str]:
        for column in STAGE_WORDS[row["stage"]].columns:
            yield _cell(row, column).rjust(column.width)
        yield row["best"] if isinstance(row["best"], str) else ""

    line = terminal.escape_controls("  ".join(cells()).replace("\n", " "))
    return line if cell_len(line) <= WIDTH else set_cell_size(line, WIDTH - 3) + "..."


def _cell(row: Row, column: LogColumn) -> str:
    value = row[column.name]
    return "-" if value is None or math.isnan(value) else format(value, column.form)
