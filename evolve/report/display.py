"""This module shows a running search: a live bar on a terminal, or plain lines in a pipe."""

import math

from rich import progress

from evolve.ga.progress import Progress
from evolve.ga.stopping import Row
from evolve.report import terminal
from evolve.report.stage_words import STAGE_WORDS

LOG_HEADING = (
    "generation  best fitness  error %  ensemble %  mean fitness  diversity  trained  "
    "stage     best design"
)


def log_line(row: Row) -> str:
    """Format one generation as a line under `LOG_HEADING`."""
    line = (
        f"{row['generation']:>10}  {row['best_fitness']:>12.4e}  {_percent(row['best_error']):>7}  "
        f"{_percent(row['team_error']):>10}  {row['mean_fitness']:>12.4e}  "
        f"{row['diversity']:>9.2f}  {row['trained']:>7}  {STAGE_WORDS[row['stage']].name:<8}  "
        f"{row['best']}"
    )
    return f"{line}  {stop_note(row)}" if row["stop_reason"] else line


def stop_note(row: Row) -> str:
    return f"[stopped: {row['stop_reason']}]"


def stage_note(row: Row) -> str:
    """Return the caution that precedes the log's first line, or "" if the row needs none."""
    return STAGE_WORDS[row["stage"]].note.format_map(row) if row["generation"] == 1 else ""


def _percent(error: float) -> str:
    return "-" if math.isnan(error) else f"{error:.2f}"


class Display(Progress):
    """A Display shows the progress of a search on standard error."""

    def __init__(self) -> None:
        self._console = terminal.console(stderr=True)
        self._live = self._console.is_terminal
        self._finished = 0
        self._bar = progress.Progress(
            progress.TextColumn("{task.description:<31}"),
            progress.BarColumn(bar_width=20),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[best]}", markup=False),
            console=self._console,
            disable=not self._live,
        )

    def __enter__(self) -> "Display":
        if self._live:
            self._bar.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self._complete()
        if self._live:
            self._bar.stop()

    def phase(self, title: str, steps: int) -> None:
        self._complete()
        self._bar.add_task(title, total=steps, best="")
        if not self._live:
            terminal.say(title, stderr=True)

    def advance(self, steps: float) -> None:
        self._bar.advance(self._bar.task_ids[-1], steps)

    def generation(self, row: Row) -> None:
        best = f"generation {row['generation']}: best {_percent(row['best_error'])}%"
        if not math.isnan(row["team_error"]):
            best += f", ensemble {_percent(row['team_error'])}%"
        if note := stage_note(row):
            self._console.print(note, style="dim", soft_wrap=not self._live)
        self._bar.update(self._bar.task_ids[-1], best=best)
        if not self._live:
            heading = f"{LOG_HEADING}\n" * (row["generation"] == 1)
            terminal.say(heading + log_line(row), stderr=True)

    def finished(self, name: str, outcome: str) -> None:
        task = self._bar.tasks[-1]
        self._finished += 1
        line = f"{self._finished} of {task.total:.0f}, {name}: {outcome}"
        self._bar.update(task.id, best=terminal.escape_controls(line.replace("\n", " "))[:60])
        if not self._live:
            terminal.say(line, stderr=True)

    def _complete(self) -> None:
        for task in self._bar.tasks[-1:]:
            self._bar.update(task.id, completed=task.total)
