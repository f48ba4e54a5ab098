"""Opening runs: to read them, to compare them, or to start from their designs."""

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
    return Run(path)


def compare(*runs: Run | str | Path) -> pd.DataFrame:
    """Every model's test errors, each tested against the one with the lowest RMSE."""
    from evolve.evaluation import comparing

    if not runs:
        raise InputError("Name at least one run to compare.")
    paths = [run.path if isinstance(run, Run) else Path(run) for run in runs]
    return comparing.compare([refuse_outlook(finished_run(path)) for path in paths])


def warm_starts_at(path: Path) -> dict[str, WarmStart]:
    """For --like: by series, from a run or a model; a single series has an empty name."""
    if is_fleet(path):
        fleet = FleetFolder(path)
        found = {name: from_run(fleet.run(name)) for name in fleet.searchable}
    elif path.is_dir():
        found = {"": from_run(RunFolder(path))}
    elif not path.exists():
        raise InputError(f"--like {path}: there is no such run or model. Check the path.")
    elif isinstance(stored := loading.read(path), FleetFile):
        found = {name: from_model(stored.model(name)) for name in stored.series}
    else:
        found = {"": from_model(stored)}
    if not (found := {name: start for name, start in found.items() if start.designs}):
        raise InputError(f"--like {path} has no trained network yet. Finish it with evolve resume.")
    return found
