"""A run, finished or not."""

from pathlib import Path
from typing import Any

import pandas as pd

from evolve.errors import InputError, counted
from evolve.models.model import Model
from evolve.report import tables
from evolve.runs.folder import RunFolder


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
        return self._finished().summary() or {}

    @property
    def backtest(self) -> pd.DataFrame:
        return self._finished().backtest()

    @property
    def analysis(self) -> dict[str, pd.DataFrame]:
        """The analysis tables by name."""
        return tables.analysis(self._finished())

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
        from evolve.evaluation.picking import deployable

        folder = RunFolder(self.path)
        ranked = folder.ranking()
        if ensemble and rank != 1:
            raise InputError("Give --rank or --ensemble, not both.")
        if not 1 <= rank <= len(ranked):
            fix = (
                "Choose a rank that evolve top lists" if ranked else "Finish it with evolve resume"
            )
            raise InputError(
                f"{self.path} has {counted(len(ranked), 'network')}, so no rank {rank}. {fix}."
            )
        return deployable(folder, None if ensemble else ranked[rank - 1], jobs)

    def report(self) -> Path:
        """Write report.html and the plots again."""
        from evolve.report import page

        return page.write(RunFolder(self.path))

    def _finished(self) -> RunFolder:
        folder = RunFolder(self.path)
        if folder.summary() is None:
            raise InputError(f"{self.path} is not finished. Finish it: evolve resume {self.path}")
        return folder


def open_run(path: str | Path) -> Run:
    return Run(path)


def compare(*runs: Run | str | Path) -> pd.DataFrame:
    """Every model's test errors, each tested against the one with the lowest RMSE."""
    from evolve.evaluation import comparing

    if not runs:
        raise InputError("Name at least one run to compare.")
    return comparing.compare(
        [(run if isinstance(run, Run) else Run(run))._finished() for run in runs]
    )
