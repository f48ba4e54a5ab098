"""`Run`, the public view of a run's folder. Each kind of run is a subclass."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import pandas as pd

from evolve.errors import InputError
from evolve.ga import ancestry
from evolve.report import descent, gene_values, importance
from evolve.report.document import Document
from evolve.report.history import History
from evolve.report.tables import TITLES, FormattedTable, format_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from evolve import Model
    from evolve.workers.pool import Pool


class Picked(NamedTuple):
    """The arguments of `Run.pick`."""

    rank: int
    id: int | None
    ensemble: bool
    jobs: int | None
    max_parameters: int | None
    out: str | Path | None


class Run:
    """A search of any kind, finished or not. `evolve.open_run(path)` gives one.

    Each access reads the folder, so it is always current. Asking for what a kind of run lacks, such
    as the model of an outlook, raises an `InputError` that says what to do instead.

    Attributes:
        path: The run's folder.
        kind: "series", "fleet", "outlook" or "tuning".

    Example:
        >>> run = evolve.open_run("results/sample")
        >>> run.top(3)
        >>> run.pick(ensemble=True).save("model.json")
    """

    kind: ClassVar[str]
    progress_axis: ClassVar[tuple[str, str]]
    """The column of the generation log by which runs are compared in a plot, and its label."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    def _repr_html_(self) -> str:
        return self.document(str(self.path)).notebook_html()

    @property
    def runs(self) -> Mapping[str, "Run"]:
        """The run of each searchable series by name, in a run of many series."""
        raise AttributeError(f"{self!r} was not searched with `each`, so it has no `runs`.")

    @property
    def failures(self) -> dict[str, str]:
        """Why each failed series failed, in a run of many series."""
        return {}

    @property
    def generations(self) -> pd.DataFrame:
        """The generation log."""
        raise self._refusal()

    @property
    def population(self) -> pd.DataFrame:
        """A row for each member of each generation, with how it was made."""
        return ancestry.population_table(ancestry.read_ancestry(self.path))

    @property
    def trials(self) -> pd.DataFrame:
        """A row for each trial: its parameters and `value`, or a load search's `candidate`."""
        raise self._refusal()

    @property
    def best(self) -> dict[str, Any]:
        """The best trial's parameters, or the genes of a load search's best design."""
        raise self._refusal()

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json, or for `tune` the settings and the best trial.

        For many series, `series` holds the rows of summary.csv and `total` the total's errors.
        """
        raise self._refusal()

    @property
    def backtest(self) -> pd.DataFrame:
        """Every model's test forecasts, with a `series` column for many series."""
        raise self._refusal()

    @property
    def analysis(self) -> dict[str, pd.DataFrame]:
        """The analysis tables by name. Those of the test need a finished load search."""
        history = self.history()
        tables = {
            "importance": importance.importance_table(history),
            "gene_values": gene_values.value_table(history),
            "operators": descent.operator_table(history),
        }
        return {name: table for name, table in tables.items() if len(table)}

    def top(self, count: int = 10, *, pareto: bool = False) -> pd.DataFrame:
        """Return the best designs by fitness, finalists first, or the best trials of `tune`.

        Args:
            count: How many to return.
            pareto: Return the whole front instead: that of error against size from the smallest
                design, or that of the objective's values.
        """
        raise self._refusal()

    def grid_by(self, *axes: str) -> pd.DataFrame:
        """Return the least, mean and greatest error of the grid's trials, grouped by some genes."""
        raise self._refusal()

    def pick(
        self,
        rank: int = 1,
        *,
        id: int | None = None,
        ensemble: bool = False,
        jobs: int | None = None,
        max_parameters: int | None = None,
        out: str | Path | None = None,
    ) -> Any:
        """Return a `Model` that is retrained on all the data, or the folder of a tuning's trial.

        Args:
            rank: The design's or the trial's rank in `top`.
            id: The id of a member, whatever its rank.
            ensemble: Pick the ensemble instead of one design.
            jobs: The number of worker processes. The default is one for each core.
            max_parameters: Pick the best that has at most this many weights and biases.
            out: For a tuning, a new folder to copy the trial's files and parameters.json to.
        """
        if id is not None and (rank != 1 or ensemble or max_parameters is not None):
            raise InputError("An id names one member, so give it without the other ways to choose.")
        return self._pick(Picked(rank, id, ensemble, jobs, max_parameters, out))

    def _pick(self, picked: Picked) -> "Model | Path":
        raise self._refusal()

    def report(self) -> Path:
        """Write report.html and its plots again, and return the page's path.

        For many series this writes the overview. Each of the `runs` draws its own plots.
        """
        from evolve.shell import display_path

        return self.document(display_path(self.path)).write_page(self.path)

    def plot(self, name: str) -> "Figure":
        """Return one of the report's plots by the name of its file in plots/, such as "descent"."""
        return self.document(str(self.path)).figure(name)

    # The commands use the rest, so that none of them has to ask which kind of run it has.

    def history(self, shown_as: str | None = None) -> History:
        """Return the table of members. `shown_as` is the run's path in any suggested command."""
        raise self._refusal()

    def document(self, shown_as: str) -> Document:
        raise NotImplementedError

    def top_tables(self, count: int, pareto: bool) -> list[FormattedTable]:
        raise self._refusal()

    def grouped(self, genes: Sequence[str]) -> dict[str, pd.DataFrame]:
        """Return tables of the trials' errors for each combination of these genes' values."""
        return {"search": gene_values.grouped_table(self.history(), genes)}

    def formatted(self, name: str, table: pd.DataFrame) -> FormattedTable:
        """Format one of the tables of `analysis` or `grouped`."""
        return format_table(table, TITLES[name])

    def resume(
        self, changes: Mapping[str, Any], jobs: int | None, scheduler: str | None, show: bool
    ) -> None:
        from evolve.workers.pool import start_pool

        started = time.time()
        with start_pool(jobs, scheduler) as pool:
            self.finish(changes, pool, started, show)

    def finish(self, changes: Mapping[str, Any], pool: "Pool", started: float, show: bool) -> None:
        """Do whatever the run lacks under its settings with these `changes`, and write its report.

        A time limit counts from the `time.time()` in `started`. `show` asks for a progress display.
        """
        raise self._refusal()

    def settings(self) -> dict[str, Any]:
        """Return all that may make two runs of this kind differ, by name."""
        raise self._refusal()

    @classmethod
    def results(cls, runs: Sequence[Self]) -> tuple[pd.DataFrame, str]:
        """Return the runs' results in one table, and the column on which they are compared."""
        raise runs[0]._refusal()

    def forecast_command(self, model: str) -> str:
        """Return a command that forecasts from the run's own data with a model picked from it."""
        raise self._refusal()

    def _refusal(self) -> InputError:
        raise NotImplementedError
