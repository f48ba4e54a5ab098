"""These functions tell the user how a search is going, and how to resume it if it stops."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from evolve.ga.progress import Progress
from evolve.report import terminal
from evolve.report.display import Display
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


def progress_display(show: bool) -> AbstractContextManager[Progress]:
    return Display() if show else nullcontext(Progress())


def warn(messages: Iterable[str], show: bool) -> None:
    """Print each message on the terminal, or else raise it as a Python warning."""
    for message in messages:
        if show:
            terminal.warn(message)
        else:
            warnings.warn(message, stacklevel=4)
