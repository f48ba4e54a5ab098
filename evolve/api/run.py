"""This module defines `Run`, the public view of a run folder."""

from pathlib import Path
from typing import Any

import pandas as pd

from evolve.errors import InputError
from evolve.fleet.folder import FleetFolder
from evolve.fleet.summary import summarise_fleet
from evolve.models.model import Model
from evolve.report import tables
from evolve.runs.folder import RunFolder, run_kind
from evolve.shell import command
from evolve.spec import RunKind


class Run:
    """A run of any kind, finished or not. Each access reads the folder, so it is always current.

    A run of many series has no trials of its own. Ask its `runs` for those.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.kind = run_kind(self.path)
        """What the run is for: "series", "fleet" or "outlook"."""
        if self.kind is RunKind.FLEET:
            FleetFolder(self.path)  # so that a damaged one is refused now

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    @property
    def runs(self) -> dict[str, "Run"]:
        """Return the run of each searchable series by name, in a run of many series."""
        if self.kind is not RunKind.FLEET:
            raise AttributeError(f"{self!r} was not searched with `each`, so it has no `runs`.")
        fleet = FleetFolder(self.path)
        return {name: Run(fleet.path_of(name)) for name in fleet.searchable}

    @property
    def generations(self) -> pd.DataFrame:
        """Return the generation log."""
        return RunFolder(self.path).generations()

    @property
    def trials(self) -> pd.DataFrame:
        """Return a row for each trial of a network, with its design as a dict in `candidate`."""
        return pd.DataFrame(
            trial.model_dump(mode="json") for trial in RunFolder(self.path).trials()
        )

    @property
    def summary(self) -> dict[str, Any]:
        """Return the contents of summary.json.

        For many series, `series` holds the rows of summary.csv and `total` the total's errors.
        """
        if self.kind is RunKind.FLEET:
            summary = summarise_fleet(FleetFolder(self.path))
            return {"series": summary.table.to_dict("records"), "total": summary.total}
        return finished_run(self.path).summary() or {}

    @property
    def backtest(self) -> pd.DataFrame:
        """Return every model's test forecasts, with a `series` column for many series."""
        if self.kind is RunKind.FLEET:
            backtests = {name: RunFolder(run.path).backtest() for name, run in self.runs.items()}
            return (
                pd.concat(backtests, names=["series"]).reset_index(level=0).reset_index(drop=True)
            )
        return finished_run(self.path).backtest()

    @property
    def analysis(self) -> dict[str, pd.DataFrame]:
        """Return the analysis tables by name."""
        return tables.analysis(refuse_outlook(finished_run(self.path)))

    def top(self, count: int = 10, *, pareto: bool = False) -> pd.DataFrame:
        """Return the best designs by fitness, finalists first.

        With `pareto`, return the whole front of error against size instead, from the smallest.
        """
        folder = RunFolder(self.path)
        return tables.front(folder) if pareto else tables.leaderboard(folder, count)

    def grid_by(self, *axes: str) -> pd.DataFrame:
        """Return the least, mean and greatest error of the grid's trials, grouped by some genes."""
        from evolve.evaluation.search_tables import by_axes

        folder = RunFolder(self.path)
        return by_axes(folder.trials(), list(dict.fromkeys(axes or ["hidden"])), folder.spec)

    def pick(
        self,
        rank: int = 1,
        *,
        ensemble: bool = False,
        jobs: int | None = None,
        max_parameters: int | None = None,
    ) -> Model:
        """Retrain the design of that rank, or the ensemble, on all the data.

        With `max_parameters`, it is the fittest design or the best ensemble of at most that size.
        For many series, the one model holds that choice for each of them.
        """
        from evolve.evaluation import picking
        from evolve.workers import pool

        choice = picking.Choice(rank, ensemble, max_parameters)
        if self.kind is RunKind.FLEET:
            from evolve.fleet.picking import build_fleet_model

            with pool.start_pool(jobs) as shared:
                return build_fleet_model(FleetFolder(self.path), choice, shared)
        folder, count = refuse_outlook(RunFolder(self.path)), pool.worker_count(jobs)
        with pool.start_pool(count if ensemble else 1) as shared:
            return Model(picking.build_model_file(folder, choice, shared))

    def report(self) -> Path:
        """Write report.html and its plots again, and return the page's path.

        For many series this writes the overview. Each of the `runs` draws its own plots.
        """
        from evolve.fleet import page as fleet_page
        from evolve.outlooks import page as outlook_page
        from evolve.report import page

        match self.kind:
            case RunKind.SERIES:
                return page.write(RunFolder(self.path))
            case RunKind.FLEET:
                return fleet_page.write(FleetFolder(self.path))
            case RunKind.OUTLOOK:
                return outlook_page.write(RunFolder(self.path))


def finished_run(path: Path) -> RunFolder:
    """Open a run folder, or raise an InputError if the run is not finished."""
    folder = RunFolder(path)
    if folder.summary() is None:
        raise InputError(f"{path} is not finished. Finish it: {command('resume', path)}")
    return folder


def refuse_outlook(folder: RunFolder) -> RunFolder:
    """Return the folder, unless it is an outlook's, which has no daily model or analysis."""
    if folder.kind is RunKind.OUTLOOK:
        raise InputError(
            f"{folder.path} is an outlook, whose results are in its report.html and its CSV files. "
            "For a model to run each morning, use evolve search."
        )
    return folder
