"""These functions open runs to read them, compare them, or start from their designs."""

from pathlib import Path

import pandas as pd

from evolve.api import loading
from evolve.api.run import Run, finished_run, refuse_outlook
from evolve.errors import InputError
from evolve.fleet.folder import FleetFolder
from evolve.fleet.model_file import FleetFile
from evolve.runs.folder import RunFolder, is_fleet
from evolve.runs.warm_start import WarmStart, from_model, from_run


def open_run(path: str | Path) -> Run:
    """Return the run in a folder, whether or not it is finished."""
    return Run(path)


def compare(*runs: Run | str | Path) -> pd.DataFrame:
    """Return every model's test errors, each tested against the model with the lowest RMSE."""
    from evolve.evaluation import comparing

    if not runs:
        raise InputError("Name at least one run to compare.")
    paths = [run.path if isinstance(run, Run) else Path(run) for run in runs]
    return comparing.compare([refuse_outlook(finished_run(path)) for path in paths])


def warm_starts_at(path: Path) -> dict[str, WarmStart]:
    """Return the warm starts in the run or model that --like names, by series.

    A run or model of a single series is listed under the name "".
    """
    if is_fleet(path):
        fleet = FleetFolder(path)
        starts = {name: from_run(fleet.run(name)) for name in fleet.searchable}
    elif path.is_dir():
        starts = {"": from_run(RunFolder(path))}
    elif not path.exists():
        raise InputError(f"--like {path}: there is no such run or model. Check the path.")
    elif isinstance(stored := loading.read(path), FleetFile):
        starts = {name: from_model(stored.model(name)) for name in stored.series}
    else:
        starts = {"": from_model(stored)}
    if not (starts := {name: start for name, start in starts.items() if start.designs}):
        raise InputError(f"--like {path} has no trained network yet. Finish it with evolve resume.")
    return starts
