"""Opening runs, and comparing them."""

from pathlib import Path

import pandas as pd

from evolve.api.fleet_run import FleetRun
from evolve.api.run import Run, finished
from evolve.errors import InputError
from evolve.runs.fleet_folder import is_fleet


def open_run(path: str | Path) -> Run:
    return FleetRun(path) if is_fleet(Path(path)) else Run(path)


def compare(*runs: Run | str | Path) -> pd.DataFrame:
    """Every model's test errors, each tested against the one with the lowest RMSE."""
    from evolve.evaluation import comparing

    if not runs:
        raise InputError("Name at least one run to compare.")
    paths = [run.path if isinstance(run, Run) else Path(run) for run in runs]
    return comparing.compare(list(map(finished, paths)))
