"""One model for all the series of a search."""

from functools import partial
from typing import Any

from evolve.errors import SERIES_FAULTS, InputError, listing, reason
from evolve.evaluation import picking
from evolve.fleet.folder import FleetFolder
from evolve.fleet.model import FleetModel
from evolve.fleet.model_file import FleetFile, plain
from evolve.shell import command
from evolve.workers.pool import Pool


def deployable(fleet: FleetFolder, rank: int | None, pool: Pool) -> FleetModel:
    """Each series' design of that rank, or else its ensemble."""
    names = [name for name in fleet.searchable if not fleet.entries[name].reason]
    if unfinished := [name for name in names if fleet.run(name).summary() is None]:
        raise InputError(
            f"{fleet.path} is not finished for {listing(unfinished, 5)}. "
            f"Finish it: {command('resume', fleet.path)}"
        )
    models: dict[str, dict[str, Any]] = {}
    failures: dict[str, str] = {}

    def pick(name: str) -> None:
        try:
            folder = fleet.run(name)
            single = None if rank is None else picking.chosen(folder, rank)
            models[name] = plain(picking.deployable(folder, single, pool))
        except SERIES_FAULTS as error:
            failures[name] = reason(error)

    pool.turns.run([partial(pick, name) for name in names], pool.jobs_at_once)
    if not models:
        raise InputError(next(iter(failures.values()), f"{fleet.path} has no series to pick."))
    total = fleet.record.total
    stored = FleetFile(
        each=fleet.record.settings.each.series,
        data=fleet.record.data,
        total=total if total and total.name in models else None,
        without_model=tuple(name for name in fleet.entries if name not in models),
        series={name: models[name] for name in names if name in models},
    )
    return FleetModel(stored, failures)
