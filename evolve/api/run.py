"""A run, finished or not."""

from pathlib import Path
from typing import Any

import pandas as pd

from evolve.errors import InputError
from evolve.models.model import Model
from evolve.report import tables
from evolve.runs.folder import RunFolder
from evolve.shell import command


class Run:
    """Each access reads the folder, so a live run shows its latest state."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        RunFolder(self.path)

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    @property
    def generations(self) -> pd.DataFrame:
        """The generation log."""
        return RunFolder(self.path).generations()

    @property
    def trials(self) -> pd.DataFrame:
        """The journal, with each candidate as a dict."""
        return pd.DataFrame(
            trial.model_dump(mode="json") for trial in RunFolder(self.path).trials()
        )

    @property
    def summary(self) -> dict[str, Any]:
        return finished(self.path).summary() or {}

    @property
    def backtest(self) -> pd.DataFrame:
        return finished(self.path).backtest()

    @property
    def analysis(self) -> dict[str, pd.DataFrame]:
        """The analysis tables by name."""
        return tables.analysis(finished(self.path))

    def top(self, count: int = 10) -> pd.DataFrame:
        """The best networks by fitness, finalists first."""
        return tables.leaderboard(RunFolder(self.path), count)

    def grid_by(self, *axes: str) -> pd.DataFrame:
        """The least, mean and greatest error of the grid's trials, grouped by these genes."""
        from evolve.evaluation.search_tables import by_axes

        folder = RunFolder(self.path)
        return by_axes(folder.trials(), list(dict.fromkeys(axes or ["hidden"])), folder.spec)

    def pick(self, rank: int = 1, *, ensemble: bool = False, jobs: int | None = None) -> Model:
        """The network of that rank, or the ensemble, retrained on all the data."""
        from evolve.evaluation import picking
        from evolve.workers import pool

        require_one_choice(rank, ensemble)
        folder = RunFolder(self.path)
        single = picking.chosen(folder, rank)
        count = pool.worker_count(jobs)
        with pool.started(count if ensemble else 1) as shared:
            return Model(picking.deployable(folder, None if ensemble else single, shared))

    def report(self) -> Path:
        """Write report.html and the plots again."""
        from evolve.report import page

        return page.write(RunFolder(self.path))


def finished(path: Path) -> RunFolder:
    folder = RunFolder(path)
    if folder.summary() is None:
        raise InputError(f"{path} is not finished. Finish it: {command('resume', path)}")
    return folder


def require_one_choice(rank: int, ensemble: bool) -> None:
    if ensemble and rank != 1:
        raise InputError("Give --rank or --ensemble, not both.")
