"""The run of an outlook: how it starts and finishes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import pandas as pd

from evolve.errors import InputError
from evolve.ga.progress import Progress
from evolve.load.evaluation import data, search_space
from evolve.load.evaluation.run import DesignRun
from evolve.load.online.anomalies.words import series_warnings
from evolve.load.outlook import setup, verdict
from evolve.load.search.budget import Budget
from evolve.load.search.folder import RunFolder
from evolve.load.search.setup import Launch, make_rerunnable, new_folder
from evolve.report import display, terminal
from evolve.report.document import Document
from evolve.workers.pool import Pool


class OutlookRun(DesignRun):
    kind = "outlook"

    def _refusal(self) -> InputError:
        return InputError(
            f"{self.path} is an outlook, whose results are in its report.html and its CSV files. "
            "For a model to run each morning, use evolve search."
        )

    @classmethod
    def create(cls, launch: Launch, pool: Pool) -> Self:
        if launch.like and not isinstance(launch.like, cls):
            raise InputError("--like names no outlook. Name a folder that evolve outlook made.")
        if launch.spec.each.series:
            raise InputError(
                "An outlook is for one series at a time. Leave --each out, and choose one with "
                "--target or --where, or their total with --sum."
            )
        like = launch.like.finished_folder() if isinstance(launch.like, cls) else None
        request = setup.read(launch.spec, launch.source, launch.frames["weather"], like)
        spec, copies = make_rerunnable(request.spec, launch.frames)
        if launch.show:
            if like:
                space = [("Space", f"The designs are those of {like.path}, and no others.")]
            else:
                space = search_space.lines(launch.spec, spec, request.plan)
            terminal.print_labelled(data.lines(request.series) + space, stderr=True)
        display.warn(series_warnings(request.series), launch.show)
        path = Path(launch.out or new_folder(f"outlook-{request.series.about.name}"))
        return cls(setup.create(replace(request, spec=spec), path, copies).path)

    def finish(self, changes: Mapping[str, Any], pool: Pool, started: float, show: bool) -> None:
        super().finish(changes, pool, started, show)
        display.warn(verdict.caveats(self.folder, self.summary), show)

    def _complete(self, folder: RunFolder, pool: Pool, progress: Progress, budget: Budget) -> None:
        from evolve.load.outlook import ensembles, results
        from evolve.load.search.stages import open_search

        with open_search(folder, pool, progress, budget) as search:
            # A new scenario inherits a finished search, which today's algorithm need not repeat.
            if folder.last_summary() or not (folder.path / ensembles.FITTED_FILE).exists():
                search.run()
            ensemble = ensembles.build_ensemble(search)
        del search  # its features and forecasts would double the memory of what follows
        results.write_results(folder, ensemble, pool, progress)

    def document(self, shown_as: str) -> Document:
        return verdict.document(self.folder, shown_as)

    @classmethod
    def results(cls, runs: Sequence[Self]) -> tuple[pd.DataFrame, str]:
        rows = [
            {"run": str(run.path), "model": name} | scores
            for run in runs
            for name, scores in run.summary["test"].items()
        ]
        return pd.DataFrame(rows).astype({"pinball": float}), "pinball"
