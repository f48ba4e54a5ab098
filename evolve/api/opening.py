"""These functions open runs to read them, compare them, or start from their designs."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from evolve.api import comparing, loading
from evolve.api.run import Run, finished_run, open_folder
from evolve.errors import InputError, listing
from evolve.load.fleet.folder import FleetFolder
from evolve.load.fleet.model_file import FleetFile
from evolve.load.search.folder import RunFolder, is_fleet, run_kind
from evolve.load.search.warm_start import WarmStart, from_model, from_run
from evolve.spec import RunKind
from evolve.tuning.folder import TuningFolder


def open_run(path: str | Path) -> Run:
    """Return the run in a folder, whether or not it is finished."""
    return Run(path)


def compare(*runs: Run | str | Path, plot: str | Path | None = None) -> pd.DataFrame:
    """Return the results of runs of one kind, side by side.

    For load searches, those are every model's test errors, each tested against the model with the
    lowest RMSE. Further columns hold the settings that differ, and the mean and spread of the runs
    that differ only in seed. `plot` names a file in which to draw the runs' progress.
    """
    if not runs:
        raise InputError("Name at least one run to compare.")
    paths = list(dict.fromkeys(run.path if isinstance(run, Run) else Path(run) for run in runs))
    kinds = {run_kind(path): path for path in paths}
    if len(kinds) > 1 and RunKind.FLEET not in kinds:  # a fleet is refused below, with advice
        examples = listing(f"{path} is of the kind {kind.value}" for kind, path in kinds.items())
        raise InputError(f"Only runs of one kind can be compared, but {examples}.")
    is_tuning = set(kinds) == {RunKind.TUNING}
    table = _compare_tunings(paths) if is_tuning else _compare_load_searches(paths)
    if plot is not None:
        from evolve import style
        from evolve.report import member_plots

        logs = {str(path): open_folder(path).generations() for path in paths}
        axis = (
            ("best_value", "Best value") if is_tuning else ("best_error", "Best design's error (%)")
        )
        with style.styled():
            style.save(member_plots.progress(logs, *axis), Path(plot))
    return table


def _compare_tunings(paths: Sequence[Path]) -> pd.DataFrame:
    folders = list(map(TuningFolder, paths))
    settings = {str(folder.path): comparing.tuning_settings(folder) for folder in folders}
    return comparing.with_settings(comparing.tuning_results(folders), settings, "value")


def _compare_load_searches(paths: Sequence[Path]) -> pd.DataFrame:
    from evolve.load.evaluation.comparing import compare as compare_backtests

    folders = list(map(finished_run, paths))
    settings = {str(folder.path): comparing.load_settings(folder) for folder in folders}
    if folders[0].kind is RunKind.OUTLOOK:
        return comparing.with_settings(comparing.outlook_results(folders), settings, "pinball")
    table = compare_backtests(folders)
    measure = "mape" if table["mape"].notna().all() else "wmape"
    return comparing.with_settings(table, settings, measure)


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
