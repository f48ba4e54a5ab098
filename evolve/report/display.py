"""What the user is told while a search runs: its progress, its warnings and how to resume it."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from rich import progress

from evolve.ga.progress import Progress
from evolve.ga.stopping import Row
from evolve.report import log_lines, terminal
from evolve.shell import command
from evolve.workers.backend import WorkersLostError


@contextmanager
def resumable(path: Path) -> Iterator[None]:
    """Add the command that resumes the run to any interruption, file error or loss of workers."""
    try:
        yield
    except (KeyboardInterrupt, OSError, WorkersLostError) as error:
        error.add_note(f"Nothing is lost. To go on: {command('resume', path)}")
        raise


def showing(show: bool) -> AbstractContextManager[Progress]:
    return Display() if show else nullcontext(Progress())


def warn(messages: Iterable[str], show: bool) -> None:
    """Print each message on the terminal, or else raise it as a Python warning."""
    for message in messages:
        if show:
            terminal.warn(message)
        else:
            warnings.warn(message, stacklevel=4)


class Display(Progress):
    """A Display shows the progress of a search on standard error."""

    def __init__(self) -> None:
        self._console = terminal.console(stderr=True)
        self._live = self._console.is_terminal
        self._finished = 0
        self._log = log_lines.LogPrinter(stderr=True, with_titles=False)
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
        self._bar.add_task(title, total=steps or None, best="")
        if not self._live:
            terminal.say(title, stderr=True)

    def advance(self, steps: float) -> None:
        self._bar.advance(self._bar.task_ids[-1], steps)

    def generation(self, row: Row) -> None:
        self._bar.update(self._bar.task_ids[-1], best=log_lines.status(row))
        if not self._live:
            self._log.print(row)
        elif note := log_lines.stage_note(row):
            self._console.print(note, style="dim")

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
