"""This module builds one model for all the series of a fleet search."""

from evolve.errors import InputError, listing
from evolve.load.evaluation import picking
from evolve.load.evaluation.picking import Choice
from evolve.load.fleet import whole_runs
from evolve.load.fleet.folder import FleetFolder
from evolve.load.fleet.model import FleetModel
from evolve.load.fleet.model_file import FleetFile, Stored, pack_model
from evolve.load.fleet.whole_runs import Failure
from evolve.load.search.folder import RunFolder
from evolve.shell import command
from evolve.workers.pool import Pool


def build_fleet_model(fleet: FleetFolder, choice: Choice, pool: Pool) -> FleetModel:
    """Retrain the chosen design or ensemble of each series.

    A series that fails is left out, and is listed in the model's `failures`.
    """
    names = [name for name in fleet.searchable if not fleet.entries[name].reason]
    if unfinished := [name for name in names if fleet.summary(name) is None]:
        raise InputError(
            f"{fleet.path} is not finished for {listing(unfinished, 5)}. "
            f"Finish it: {command('resume', fleet.path)}"
        )
    models: dict[str, Stored] = {}
    failures: dict[str, str] = {}

    def on_done(name: str, result: Stored | Failure) -> None:
        if isinstance(result, Failure):
            failures[name] = result.reason
        else:
            models[name] = result

    whole_runs.for_each_run(fleet, names, pool, _pick_series, lambda _: choice, on_done)
    failures = {name: failures[name] for name in names if name in failures}
    if not models:
        raise InputError(next(iter(failures.values()), f"{fleet.path} has no series to pick."))
    stored = FleetFile(
        each=fleet.record.settings.each.series,
        data=fleet.record.data,
        total=fleet.record.total,
        without_model=tuple(name for name in fleet.entries if name not in models),
        series={name: models[name] for name in names if name in models},
    )
    return FleetModel(stored, failures)


def _pick_series(folder: RunFolder, pool: Pool, choice: Choice) -> Stored:
    return pack_model(picking.build_model_file(folder, choice, pool))
