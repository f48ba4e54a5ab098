"""This module defines `Run`, the public view of a run folder."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from evolve.api import run_facts
from evolve.errors import ForecastWarning, InputError
from evolve.ga import ancestry
from evolve.load.fleet.folder import FleetFolder
from evolve.load.fleet.summary import summarise_fleet
from evolve.load.model.model import Model
from evolve.load.search import history as load_history
from evolve.load.search.folder import RunFolder, run_kind
from evolve.report import gene_values, notebook, tables
from evolve.report import member_tables as inspection_tables
from evolve.report.history import NO_ANCESTRY, History
from evolve.shell import command
from evolve.spec import RunKind
from evolve.tuning import history as tuning_history
from evolve.tuning import results
from evolve.tuning.folder import TuningFolder
from evolve.tuning.space import ParameterSpace

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Run:
    """A run of any kind, finished or not. Each access reads the folder, so it is always current.

    A run of many series has no trials of its own. Ask its `runs` for those.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.kind = run_kind(self.path)
        """What the run is for: "series", "fleet", "outlook" or "tuning"."""
        self._space: ParameterSpace | None = None
        """The user's own objects, which `tune` has and a folder holds only as text."""
        if self.kind is RunKind.FLEET:
            FleetFolder(self.path)  # so that a damaged one is refused now
        elif self.kind is RunKind.TUNING:
            TuningFolder(self.path)

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    def _repr_html_(self) -> str:
        return notebook.summary_html(repr(self), run_facts.FACTS[self.kind](self.path))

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
        return open_folder(self.path).generations()

    @property
    def population(self) -> pd.DataFrame:
        """Return a row for each member of each generation, with how it was made."""
        records = ancestry.read_ancestry(open_folder(self.path).path)
        if not records and len(self.generations):
            warnings.warn(NO_ANCESTRY, stacklevel=2)
        return ancestry.population_table(records)

    @property
    def trials(self) -> pd.DataFrame:
        """Return a row for each trial.

        For `tune`, it has a column for each parameter, and `value`. For a load search, it has the
        design as a dict in `candidate`.
        """
        if self.kind is RunKind.TUNING:
            return results.trial_table(TuningFolder(self.path))
        return pd.DataFrame(
            trial.model_dump(mode="json") for trial in RunFolder(self.path).trials()
        )

    @property
    def best(self) -> dict[str, Any]:
        """Return the best trial's parameters, or the genes of a load search's best design."""
        if self.kind is RunKind.TUNING:
            trial = results.best_trial(TuningFolder(self.path))
            return self._space.values(trial.point) if self._space else results.parameters_of(trial)
        if not (ranked := RunFolder(self.path).ranking()):
            raise InputError(f"No network in {self.path} has been scored yet.")
        return ranked[0].candidate.model_dump(mode="json")

    @property
    def summary(self) -> dict[str, Any]:
        """Return the contents of summary.json, or for `tune` the settings and the best trial.

        For many series, `series` holds the rows of summary.csv and `total` the total's errors.
        """
        if self.kind is RunKind.FLEET:
            summary = summarise_fleet(FleetFolder(self.path))
            return {"series": summary.table.to_dict("records"), "total": summary.total}
        if self.kind is RunKind.TUNING:
            return results.summary(TuningFolder(self.path))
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
        """Return the analysis tables by name. Those of the test need a finished load search."""
        of_search = inspection_tables.analysis(read_history(self.path))
        if self.kind is not RunKind.SERIES:
            return of_search
        folder = RunFolder(self.path) if of_search else finished_run(self.path)
        return tables.analysis(folder) | of_search

    def top(self, count: int = 10, *, pareto: bool = False) -> pd.DataFrame:
        """Return the best designs by fitness, finalists first, or the best trials of `tune`.

        With `pareto`, return the whole front instead: that of error against size from the smallest
        design, or that of the objective's values.
        """
        if self.kind is RunKind.TUNING:
            return results.leaderboard(TuningFolder(self.path), count, pareto)
        folder = RunFolder(self.path)
        return tables.front(folder) if pareto else tables.leaderboard(folder, count)

    def grid_by(self, *axes: str) -> pd.DataFrame:
        """Return the least, mean and greatest error of the grid's trials, grouped by some genes."""
        from evolve.load.evaluation.search_tables import by_axes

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
        from evolve.load.evaluation import picking
        from evolve.workers import pool

        choice = picking.Choice(rank, ensemble, max_parameters)
        if self.kind is RunKind.FLEET:
            from evolve.load.fleet.picking import build_fleet_model

            with pool.start_pool(jobs) as shared:
                return build_fleet_model(FleetFolder(self.path), choice, shared)
        folder, count = refuse_outlook(RunFolder(self.path)), pool.worker_count(jobs)
        with pool.start_pool(count if ensemble else 1) as shared:
            stored = picking.build_model_file(folder, choice, shared)
        for message in picking.pick_warnings(folder, stored):
            warnings.warn(message, ForecastWarning, stacklevel=2)
        return Model(stored)

    def report(self) -> Path:
        """Write report.html and its plots again, and return the page's path.

        For many series this writes the overview. Each of the `runs` draws its own plots.
        """
        from evolve.load.evaluation import page
        from evolve.load.fleet import page as fleet_page
        from evolve.load.outlook import page as outlook_page
        from evolve.tuning import page as tuning_page

        match self.kind:
            case RunKind.SERIES:
                return page.write(RunFolder(self.path))
            case RunKind.FLEET:
                return fleet_page.write(FleetFolder(self.path))
            case RunKind.OUTLOOK:
                return outlook_page.write(RunFolder(self.path))
            case RunKind.TUNING:
                return tuning_page.write(TuningFolder(self.path))

    def plot(self, name: str) -> "Figure":
        """Return one of the report's plots by the name of its file in plots/, such as "descent"."""
        from evolve.load.evaluation import page
        from evolve.load.outlook import page as outlook_page
        from evolve.report import sections
        from evolve.tuning import page as tuning_page

        if isinstance(folder := open_folder(self.path), TuningFolder):
            return sections.draw_one(tuning_page.sections(folder), name)
        own_page = outlook_page if self.kind is RunKind.OUTLOOK else page
        return sections.draw_one(own_page.sections(folder), name)


def open_folder(path: Path) -> RunFolder | TuningFolder:
    """Open the folder of a single search. A run of many series is refused."""
    return TuningFolder(path) if run_kind(path) is RunKind.TUNING else RunFolder(path)


def read_history(path: Path, shown_as: str | None = None) -> History:
    """Return a search's members. `shown_as` is the run's path in any suggested command."""
    if isinstance(folder := open_folder(path), TuningFolder):
        return tuning_history.read_history(folder)
    return load_history.read_history(folder, shown_as or str(path))


def grouped_trials(path: Path, genes: list[str]) -> dict[str, pd.DataFrame]:
    """Return the errors of the grid's trials and of the search's own, grouped by some genes."""
    from evolve.load.evaluation.search_tables import by_axes, has_grid

    folder, genes = open_folder(path), list(dict.fromkeys(genes))
    history = read_history(path)
    has_inputs = not history.terms.input_genes.isdisjoint(genes)  # the grid does not vary those
    if isinstance(folder, TuningFolder) or has_inputs or not has_grid(trials := folder.trials()):
        return {"search": gene_values.grouped_table(history, genes)}
    grouped = {"grid": by_axes(trials, genes, folder.spec)}
    used = {gene for member in history.members.values() for gene in member.details.genes}
    if not folder.spec.space.is_grid_search and used.issuperset(genes):
        grouped["search"] = gene_values.grouped_table(history, genes)
    return grouped


def finished_run(path: Path) -> RunFolder:
    """Open a run folder, or raise an InputError if the run is not finished."""
    folder = RunFolder(path)
    if folder.summary() is None:
        raise InputError(f"{path} is not finished. Finish it: {command('resume', path)}")
    return folder


def refuse_outlook(folder: RunFolder) -> RunFolder:
    """Return the folder, unless it is an outlook's, which has no daily model."""
    if folder.kind is RunKind.OUTLOOK:
        raise InputError(
            f"{folder.path} is an outlook, whose results are in its report.html and its CSV files. "
            "For a model to run each morning, use evolve search."
        )
    return folder
