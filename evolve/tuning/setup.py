"""These functions check the arguments of `tune`, and start or reopen its folder."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import takewhile
from numbers import Integral
from pathlib import Path
from typing import Any

from evolve import storage
from evolve.errors import InputError, listing, suggest
from evolve.ga.folders import is_unused, lock, new_folder
from evolve.ga.genes import Choices
from evolve.ga.method import Origin
from evolve.ga.progress import Progress
from evolve.report.run import Run
from evolve.tuning import methods
from evolve.tuning.folder import Record, TuningFolder, is_tuning
from evolve.tuning.objective import Objective, parameter_names
from evolve.tuning.space import ParameterSpace, Point, Valid, grid_space, require_parameters
from evolve.tuning.stored_values import is_literal
from evolve.tuning.study import Study, new_trial
from evolve.tuning.trial import KILLED, SIGNS, Trial, ranking
from evolve.tuning.users_code import fingerprint

_BRITISH = {"minimise": "minimize", "maximise": "maximize"}


RETRIED_FAILURES = 10
"""If a run ended on this many failures, the cause was not theirs, and they are tried again."""
MAX_SEEDS = 4
"""So many of an earlier run's best trials are tried again, if they cannot be carried over."""


@dataclass(frozen=True)
class Request:
    """The arguments of `tune` that decide which trials are proposed. Making one checks them."""

    objective: Objective | None
    """A `Tuner` has none."""
    space: Mapping[str, Any]
    trials: int
    """The number of trials to plan for."""
    direction: str | Sequence[str] = "minimize"
    method: str = "ga"
    seed: int = 0
    population: int | None = None
    start: Sequence[Mapping[str, Any]] = ()
    valid: Valid | None = None
    like: Run | str | Path | None = None
    accept_changes: bool = False
    file: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        if not (self.valid is None or callable(self.valid)):
            raise InputError("valid must be a function that takes a dict of parameters.")
        require_whole("trials", self.trials, least=1)
        require_whole("seed", self.seed, least=0)
        if self.population is not None:
            require_whole("population", self.population, least=2)
        _require_known("method", self.method, methods.METHOD_NAMES)
        for name in self.directions or [""]:
            _require_known("direction", name, list(SIGNS))
        if parameter_names(self.objective)[:1] == ["trial"]:
            raise InputError(
                "The objective must take (parameters, trial), and space gives the ranges."
            )
        require_parameters(self.space)
        self.starts(ParameterSpace(self.space, self.valid))
        for name in self.space:
            if re.fullmatch(r"value(_\d+)?", name):
                raise InputError(
                    f"A parameter cannot be named {name}, since a run's tables have the "
                    "objective's value under that name. Rename it."
                )

    @property
    def directions(self) -> tuple[str, ...]:
        names = self.direction if isinstance(self.direction, tuple | list) else [self.direction]
        return tuple(_BRITISH.get(name, name) for name in map(str, names))

    @property
    def objective_name(self) -> str:
        if self.objective is None:
            return "trials"
        return str(getattr(self.objective, "__name__", type(self.objective).__name__))

    def starts(self, space: ParameterSpace) -> list[Choices]:
        """Return the alleles of each of `start`, or refuse one that the space does not have."""
        found = []
        given: Any = self.start
        for values in given if isinstance(given, list | tuple) else [given]:
            if not isinstance(values, Mapping):
                raise InputError(f"start has {values!r}. Give a list of dicts of parameters.")
            alleles, strangers = space.matched(values)
            for name in values.keys() - self.space.keys():
                raise InputError(
                    f"start has {name}, which the space lacks. {suggest(str(name), self.space)}"
                )
            if strangers:
                raise InputError(
                    f"start has {strangers[0]}={values[strangers[0]]!r}, which is not in the "
                    "space. Widen the space, or leave that parameter out of start."
                )
            if values.keys() == self.space.keys() and not space.is_valid(space.point(alleles)):
                raise InputError(f"start has {dict(values)}, which valid rejects. Leave it out.")
            found.append(alleles)
        return found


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


@contextmanager
def open_study(
    request: Request, out: str | Path | None, asynchronous: bool, progress: Progress | None = None
) -> Iterator[Study]:
    """Start or reopen the run's folder, and hold its lock."""
    if out is not None:
        require_own_folder(Path(out))
    earlier = None if request.like is None else _earlier_run(request.like)
    # Absolute, since the objective or the user may change the working folder.
    path = (new_folder(f"tune {request.objective_name}") if out is None else Path(out)).absolute()
    path.mkdir(parents=True, exist_ok=True)
    with lock(path):
        folder, space = _open_folder(request, path)
        starts = request.starts(space)
        if earlier and earlier.path != path:
            starts += _carry_over(earlier, folder, space)
        yield Study(folder, space, asynchronous, starts, progress)


def _open_folder(request: Request, path: Path) -> tuple[TuningFolder, ParameterSpace]:
    """Return the run's folder and space. A run with trials must be asked for as it was before."""
    earlier = TuningFolder(path) if is_tuning(path) else None
    trials = [each.trial for each in earlier.trials()] if earlier else []
    kept = _without_an_outage(trials)
    if earlier is None or not kept:
        # Pruning learns only from finished generations, so smaller ones let it start sooner.
        sized_for = (
            request.trials // 2 if "trial" in parameter_names(request.objective) else request.trials
        )
        space, record = _plan(request, request.trials, methods.default_population(sized_for))
        if earlier and (trials or _changes(earlier.record, record)):
            earlier.keep_only([])
        return TuningFolder.create(path, record), space
    before = earlier.record
    space, now = _plan(request, before.planned_trials, before.population, before.names)
    if changes := _changes(before, now):
        raise InputError(
            f"{path} holds a search with {listing(changes)}. To go on with it, give the same "
            "arguments as before. For a new search, choose another out, and give this one as like."
        )
    if (changed := _changed_code(before, now)) and not request.accept_changes:
        how = "accept_changes=True"
        if request.file:
            changed, how = ["the command, or a file that it names"], "--set accept_changes=true"
        raise InputError(
            f"Since the trials in {path} were run, there has been a change in {listing(changed)}. "
            f"If their values still hold, give {how}. Otherwise choose another out."
        )
    if len(kept) < len(trials):
        earlier.keep_only(kept)
    if request.objective is None:  # so that `tune` can still tell its own objective
        return earlier, space
    return TuningFolder.create(path, now), space


def _without_an_outage(trials: Sequence[Trial]) -> Sequence[Trial]:
    """Leave out a last long run of failures, and all trials if the objective never once worked."""
    failures = list(takewhile(lambda trial: trial.reason, reversed(trials)))
    never_worked = len(failures) == len(trials) and all(t.reason != KILLED for t in trials)
    is_outage = len(failures) >= RETRIED_FAILURES or never_worked
    return trials[: len(trials) - len(failures)] if is_outage else trials


def _plan(
    request: Request, trials: int, population: int, order: Sequence[str] = ()
) -> tuple[ParameterSpace, Record]:
    """Return the space and the record. Parameters in `order` keep their place in a chromosome."""
    given = {
        name: request.space[name] for name in (*order, *request.space) if name in request.space
    }
    space = ParameterSpace(given, request.valid)
    if request.method == methods.GRID:
        space = grid_space(given, request.valid, trials)
    code: dict[str, Any] = {} if request.objective is None else {"": request.objective}
    code |= {
        name: each.labels
        for name, each in space.parameters.items()
        if not is_literal(list(each.labels))
    }
    record = Record(
        versions=storage.versions(),
        objective=request.objective_name,
        names=tuple(given),
        space={name: parameter.definition for name, parameter in space.parameters.items()},
        fingerprints={name: fingerprint(each) for name, each in code.items()},
        directions=request.directions,
        method=request.method,
        seed=int(request.seed),
        population=int(request.population or population),
        planned_trials=int(trials),
        file=request.file,
    )
    return space, record


def _changed_code(before: Record, now: Record) -> list[str]:
    """Name the objective and the choices that have changed. Format 1 kept only a name to go by."""
    changed = [n for n, new in now.fingerprints.items() if before.fingerprints.get(n, new) != new]
    if before.format == 1 and "" in now.fingerprints and before.objective != now.objective:
        changed.append("")
    return [f"the objects among the choices of {n}" if n else "the objective" for n in changed]


def _earlier_run(like: Run | str | Path) -> TuningFolder:
    if not is_tuning(path := (like.path if isinstance(like, Run) else Path(like)).absolute()):
        raise InputError(f"like: {path} is not a run of evolve.tune. Give the folder of one.")
    return TuningFolder(path)


def _carry_over(
    earlier: TuningFolder, folder: TuningFolder, space: ParameterSpace
) -> list[Choices]:
    """Copy the earlier trials that fit this search into a new run. Return alleles to start from.

    A value is kept only if the objective is the same, and this space gives the same parameters.
    """
    before, now = earlier.record, folder.record
    is_alike = set(before.names) == set(now.names) and before.directions == now.directions
    is_alike &= not _changed_code(before, now)
    carried: dict[Point, Trial] = {}
    seeds, trials = {}, earlier.trials()
    for trial, _ in trials:
        alleles, strangers = space.matched(trial.restored_parameters)
        point = space.point(alleles) if is_alike and not (strangers or trial.reason) else None
        if point is None or not space.is_valid(point):
            seeds[trial.id] = alleles
            continue
        outcome = {name: getattr(trial, name) for name in ("values", "curve", "records", "seconds")}
        outcome |= {"generation": 1, "origin": Origin.SEEDED}
        outcome["carried_from"] = str(earlier.files_of(trial))
        carried.setdefault(
            point, new_trial(space, point, len(carried) + 1).model_copy(update=outcome)
        )
    if not folder.journal.read():
        folder.journal.replace(carried.values())
    best = (each.trial.id for each in ranking(trials)[:MAX_SEEDS])
    return [seeds[number] for number in best if seeds.get(number)]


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
