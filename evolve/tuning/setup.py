"""These functions check the arguments of `tune`, and start or reopen its folder."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

from evolve import storage
from evolve.errors import InputError, listing, suggest
from evolve.ga.folders import is_unused
from evolve.tuning import methods
from evolve.tuning.evaluator import Objective
from evolve.tuning.folder import Record, TuningFolder, is_tuning
from evolve.tuning.space import ParameterSpace, full_space, grid_space
from evolve.tuning.trial import SIGNS

_BRITISH = {"minimise": "minimize", "maximise": "maximize"}


@dataclass(frozen=True)
class Request:
    """The arguments of `tune` that decide which trials are proposed. Making one checks them."""

    objective: Objective
    space: Mapping[str, Any]
    trials: int
    direction: str | Sequence[str]
    method: str
    seed: int
    population: int | None

    def __post_init__(self) -> None:
        if not callable(self.objective):
            raise InputError("The objective must be a function that takes a dict of parameters.")
        require_whole("trials", self.trials, least=1)
        require_whole("seed", self.seed, least=0)
        if self.population is not None:
            require_whole("population", self.population, least=2)
        _require_known("method", self.method, methods.METHOD_NAMES)
        for name in self.directions or [""]:
            _require_known("direction", name, list(SIGNS))
        for parameter in full_space(self.space).parameters:
            if re.fullmatch(r"value(_\d+)?", parameter.name):
                raise InputError(
                    f"A parameter cannot be named {parameter.name}, since a run's tables have the "
                    "objective's value under that name. Rename it."
                )

    @property
    def directions(self) -> tuple[str, ...]:
        names = self.direction if isinstance(self.direction, tuple | list) else [self.direction]
        return tuple(_BRITISH.get(name, name) for name in map(str, names))

    @property
    def objective_name(self) -> str:
        return str(getattr(self.objective, "__name__", type(self.objective).__name__))


def require_whole(name: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name}={value!r} is not allowed. Give a whole number from {least} up.")


def _require_known(name: str, value: Any, known: Sequence[str]) -> None:
    if value not in known:
        raise InputError(f"{name}={value!r} is not allowed. {suggest(str(value), known)}")


def require_own_folder(path: Path) -> None:
    if not (is_tuning(path) or is_unused(path)):
        raise InputError(
            f"{path} holds something other than a run of evolve.tune, and a run never overwrites "
            "anything. Choose another out."
        )


def open_folder(request: Request, path: Path) -> tuple[TuningFolder, ParameterSpace]:
    """Return the run's folder and space. A run with trials must be asked for as it was before."""
    earlier = TuningFolder(path) if is_tuning(path) else None
    if earlier is None or not earlier.journal.read():
        space, record = _plan(request, request.trials, methods.default_population(request.trials))
        return TuningFolder.create(path, record), space
    before = earlier.record
    space, now = _plan(request, before.planned_trials, before.population, list(before.space))
    if changes := _changes(before, now):
        raise InputError(
            f"{path} holds a search with {listing(changes)}. To go on with it, give the same "
            "arguments as before. For a new search, choose another out."
        )
    return earlier, space


def _plan(
    request: Request, trials: int, population: int, order: Sequence[str] = ()
) -> tuple[ParameterSpace, Record]:
    """Return the space and the record. Parameters in `order` keep their place in a chromosome."""
    given = {
        name: request.space[name] for name in (*order, *request.space) if name in request.space
    }
    space = grid_space(given, trials) if request.method == methods.GRID else full_space(given)
    record = Record(
        versions=storage.versions(),
        objective=request.objective_name,
        space={parameter.name: parameter.definition for parameter in space.parameters},
        directions=request.directions,
        method=request.method,
        seed=int(request.seed),
        population=int(request.population or population),
        planned_trials=int(trials),
    )
    return space, record


def _changes(before: Record, now: Record) -> list[str]:
    """Return a phrase for each way in which the stored search differs from the one asked for."""
    changes = [
        f"{name.removesuffix('s')} {getattr(before, name)!r}"
        for name in ("directions", "method", "seed", "population")
        if getattr(before, name) != getattr(now, name)
    ]
    # As text, since 1, 1.0 and True are equal in Python and need not be to an objective.
    changed = [
        name
        for name in before.space | now.space
        if json.dumps(before.space.get(name)) != json.dumps(now.space.get(name))
    ]
    if changed and before.method == now.method:
        changes.append(f"another space (it differs in {listing(changed)})")
    return changes
