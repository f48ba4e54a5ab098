"""What a user is shown while a search runs, and if it stops."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from evolve.report import terminal
from evolve.report.display import Display
from evolve.runs.progress import Progress
from evolve.shell import command
from evolve.workers.backend import WorkersLostError


@contextmanager
def resumable(path: Path) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, OSError, WorkersLostError) as error:
        error.add_note(f"Nothing is lost. To go on: {command('resume', path)}")
        raise


def watched(show: bool) -> AbstractContextManager[Progress]:
    return Display() if show else nullcontext(Progress())


def tell(doubts: Iterable[str], show: bool) -> None:
    for doubt in doubts:
        if show:
            terminal.warn(doubt)
        else:
            warnings.warn(doubt, stacklevel=3)
