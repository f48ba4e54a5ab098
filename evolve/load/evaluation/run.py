"""The run of one series: how it starts and finishes, and what can be read from it."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from os.path import normpath
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from evolve import examples
from evolve.data.reading import reader
from evolve.errors import ForecastWarning, InputError
from evolve.ga.progress import Progress
from evolve.load.evaluation import data, search_space, tables, verdict
from evolve.load.forecast import folds
from evolve.load.search import setup, warm_start
from evolve.load.search.budget import Budget
from evolve.load.search.folder import RunFolder
from evolve.load.search.history import read_history
from evolve.load.search.planning import origins_at, test_time
from evolve.load.search.setup import Launch
from evolve.report import display, terminal
from evolve.report.document import Document
from evolve.report.history import History
from evolve.report.run import Picked, Run
from evolve.report.tables import FormattedTable, format_table
from evolve.shell import command
from evolve.workers.pool import Pool, start_pool, worker_count

if TYPE_CHECKING:
    from evolve.load.model.model import Model


class DesignRun(Run):
    """A search among designs of networks, for a daily forecast or for an outlook."""

    progress_axis = ("best_error", "Best design's error (%)")

    @property
    def folder(self) -> RunFolder:
        return RunFolder(self.path)

    def finished_folder(self) -> RunFolder:
        if (folder := self.folder).summary() is None:
            raise InputError(
                f"{self.path} is not finished. Finish it: {command('resume', self.path)}"
            )
        return folder

    @property
    def generations(self) -> pd.DataFrame:
        return self.folder.generations()

    @property
    def trials(self) -> pd.DataFrame:
        return pd.DataFrame(trial.model_dump(mode="json") for trial in self.folder.trials())

    @property
    def best(self) -> dict[str, Any]:
        if not (ranked := self.folder.ranking()):
            raise InputError(f"No network in {self.path} has been scored yet.")
        return ranked[0].candidate.model_dump(mode="json")

    @property
    def summary(self) -> dict[str, Any]:
        return self.finished_folder().summary() or {}

    @property
    def backtest(self) -> pd.DataFrame:
        return self.finished_folder().backtest()

    def top(self, count: int = 10, *, pareto: bool = False) -> pd.DataFrame:
        return tables.front(self.folder) if pareto else tables.leaderboard(self.folder, count)

    def top_tables(self, count: int, pareto: bool) -> list[FormattedTable]:
        if (board := self.top(count, pareto=pareto)).empty:
            return []
        brief = tables.brief_leaderboard(board, self.folder.families)
        later = [name for name in (*tables.TRAINING_GENES, "stations", "inputs") if name in brief]
        title = tables.FRONT_TITLE if pareto else tables.LEADERBOARD_TITLE
        return [
            format_table(brief.drop(columns=later), title),
            format_table(brief[["rank", *later]]),
        ]

    def grid_by(self, *axes: str) -> pd.DataFrame:
        from evolve.load.evaluation.search_tables import by_axes

        folder = self.folder
        return by_axes(folder.trials(), list(dict.fromkeys(axes or ["hidden"])), folder.spec)

    def grouped(self, genes: Sequence[str]) -> dict[str, pd.DataFrame]:
        from evolve.load.evaluation.search_tables import grid_trials

        folder, history = self.folder, self.history()
        has_inputs = not history.terms.input_genes.isdisjoint(genes)  # the grid does not vary those
        if has_inputs or not grid_trials(folder.trials()):
            return super().grouped(genes)
        of_grid = {"grid": self.grid_by(*genes)}
        used = {gene for member in history.members.values() for gene in member.details.genes}
        if folder.spec.space.is_grid_search or not used.issuperset(genes):
            return of_grid
        return of_grid | super().grouped(genes)

    def formatted(self, name: str, table: pd.DataFrame) -> FormattedTable:
        return format_table(table, tables.TITLES[name])

    def history(self, shown_as: str | None = None) -> History:
        return read_history(self.folder)

    def settings(self) -> dict[str, Any]:
        """The data is named by a digest of the clean series."""
        record, left_out = self.folder.record, {"format": True, "data": {"source", "weather"}}
        settings = {"data": record.data_sha256[:8]}
        for name, table in record.settings.model_dump(mode="json", exclude=left_out).items():  # type: ignore[arg-type]
            settings |= {f"{name}.{key}": value for key, value in table.items()}
        return settings

    def finish(self, changes: Mapping[str, Any], pool: Pool, started: float, show: bool) -> None:
        with display.resumable(self.path), self.folder.writing():
            folder = self.folder  # read again, now that nobody else can change it
            folder.change_settings(setup.extended_settings(folder, changes))
            with display.showing(show) as progress:
                if folder.summary() is None:
                    budget = Budget(started, folder.spec.train.time_limit)
                    self._complete(folder, pool, progress, budget)
                progress.phase("Writing the report", 1)
                self.report()

    def _complete(self, folder: RunFolder, pool: Pool, progress: Progress, budget: Budget) -> None:
        raise NotImplementedError


class SeriesRun(DesignRun):
    kind = "series"

    @classmethod
    def create(cls, launch: Launch, pool: Pool) -> Self:
        spec = launch.spec
        until, origins = partial(test_time, spec), partial(origins_at, spec)
        weather = launch.frames["weather"]
        series = reader.read(launch.source, spec.data, weather, until=until, origins=origins)
        series = series.history()
        earlier = warm_start.for_series(launch.warm_starts, spec.data.target)
        spec, plan = setup.plan_search(warm_start.with_warm_starts(spec, earlier), series)
        spec, copies = setup.make_rerunnable(spec, launch.frames)
        if launch.show:
            facts = [*data.lines(series), ("Task", verdict.describe_task(series, plan))]
            terminal.print_labelled(facts + search_space.lines(launch.spec, spec, plan), True)
        display.warn(setup.search_warnings(spec, series, plan), launch.show)
        path = Path(launch.out or setup.new_folder(series.about.name))
        return cls(RunFolder.create(path, spec, plan, series, copies).path)

    def _complete(self, folder: RunFolder, pool: Pool, progress: Progress, budget: Budget) -> None:
        from evolve.load.evaluation.summary import search_and_summarise

        search_and_summarise(folder, pool, progress, budget)

    @property
    def analysis(self) -> dict[str, pd.DataFrame]:
        of_search = super().analysis
        return tables.analysis(self.folder if of_search else self.finished_folder()) | of_search

    def history(self, shown_as: str | None = None) -> History:
        return read_history(self.folder, shown_as or str(self.path))

    def document(self, shown_as: str) -> Document:
        return verdict.document(self.folder, shown_as)

    def _pick(self, picked: Picked) -> "Model":
        from evolve.load.evaluation import picking
        from evolve.load.model.model import Model

        choice, folder = picking.Choice.of(picked, self), self.folder
        count = worker_count(picked.jobs)
        with start_pool(count if picked.ensemble else 1) as pool:
            stored = picking.build_model_file(folder, choice, pool)
        for message in picking.pick_warnings(folder, stored):
            warnings.warn(message, ForecastWarning, stacklevel=2)
        return Model(stored)

    def forecast_command(self, model: str) -> str:
        """For an example, or data without future inputs, it replays the test's last forecast."""

        def locate(name: str) -> str:
            return name if name.startswith(examples.PREFIX) else normpath(self.path / name)

        folder = self.folder
        files, options = list(map(locate, folder.spec.data.source)), []
        for name in folder.spec.data.weather:
            options += ["--weather", locate(name)]
        if files[0].startswith(examples.PREFIX) or not folder.record.data.has_future:
            timeline = folder.plan.timeline(folder.series)
            last = folds.test_origins(timeline, folder.plan.test_start)[-1]
            options += ["--origin", str(folder.series.times[last].date())]
        return command("forecast", model, *files, *options)

    @classmethod
    def results(cls, runs: Sequence[Self]) -> tuple[pd.DataFrame, str]:
        from evolve.load.evaluation.comparing import compare

        table = compare([run.finished_folder() for run in runs])
        return table, "mape" if table["mape"].notna().all() else "wmape"
