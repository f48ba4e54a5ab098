"""Taking one run from wherever it stands to its end."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from evolve.evaluation.picking import search_problem
from evolve.report import terminal
from evolve.report.display import Display
from evolve.runs.budget import Budget
from evolve.runs.folder import RunFolder
from evolve.runs.progress import Progress
from evolve.runs.runner import Runner
from evolve.shell import command
from evolve.workers.engine import WorkersLostError
from evolve.workers.pool import Pool


@contextmanager
def running(folder: RunFolder, pool: Pool, progress: Progress, budget: Budget) -> Iterator[Runner]:
    problem = search_problem(folder)
    with pool.given(problem) as workers:
        yield Runner(folder, problem, workers, progress, budget)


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
