"""The generation log for a terminal, and the words in which it and the plots name each stage."""

import math
import textwrap
from collections.abc import Iterator
from typing import NamedTuple

from rich.cells import cell_len, set_cell_size

from evolve.ga.stopping import Row
from evolve.report import terminal

WIDTH = 100


class LogColumn(NamedTuple):
    """A column of generations.csv, as `evolve log` prints it."""

    name: str
    heading: str
    width: int
    form: str


class StageWords(NamedTuple):
    title: str
    columns: tuple[LogColumn, ...]
    best: str
    """This text heads the log's last column, and labels the best member in a plot."""
    status: str
    """This text follows the progress bar. It names the log's columns in braces."""
    generations: str = "Generation"
    """This text labels a plot's axis of generations."""
    fitness: str = ""
    """This text labels an axis of fitness. `{unit}` stands for the load's unit."""
    error: str = ""
    note: str = ""
    """This caution precedes the stage's log. It may name the log's columns in braces."""


_GENERATION = LogColumn("generation", "gen", 3, "d")
_FITNESS = (
    LogColumn("best_fitness", "fitness", 9, ".4g"),
    LogColumn("mean_fitness", "mean", 9, ".4g"),
    LogColumn("best_error", "error %", 7, ".2f"),
)
_BREEDING = (LogColumn("diversity", "diversity", 9, ".2f"), LogColumn("trained", "new", 3, "d"))

STAGE_WORDS = {
    "quick": StageWords(
        title="The quick stage",
        columns=(_GENERATION, *_FITNESS, *_BREEDING),
        best="best linear design",
        status="best {best_error}%",
        generations="Generation of the quick stage",
        fitness="Quick fitness, 1/MSE",
        error="Error on the quick folds (%)",
        note=(
            "The quick stage's fitness is 1/MSE of linear networks on {scored_on}. Its "
            "figures cannot be compared with those of the networks."
        ),
    ),
    "search": StageWords(
        title="The networks",
        columns=(
            _GENERATION,
            *_FITNESS,
            LogColumn("team_error", "ensemble %", 10, ".2f"),
            *_BREEDING,
        ),
        best="best design",
        status="best {best_error}%, ensemble {team_error}%",
        generations="Generation of networks",
        fitness="Fitness, 1/MSE (1/{unit}²)",
        error="Held-out error (%)",
    ),
    "tuning": StageWords(
        title="The trials",
        columns=(
            _GENERATION,
            LogColumn("trials", "trials", 6, "d"),
            LogColumn("failed", "failed", 6, "d"),
            LogColumn("pruned", "pruned", 6, "d"),
            LogColumn("best_value", "best value", 13, ".7g"),
            LogColumn("median_value", "median", 13, ".7g"),
            _BREEDING[0],
        ),
        best="best parameters",
        status="best {best_value}",
    ),
}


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
