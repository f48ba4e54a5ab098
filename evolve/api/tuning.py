"""This module defines `tune`, which searches the parameters of a user's own function."""

import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from evolve.errors import InputError
from evolve.ga.folders import lock, new_folder
from evolve.report.display import showing
from evolve.report.run import Run
from evolve.spec.values import Seconds
from evolve.tuning import methods, setup
from evolve.tuning.evaluator import Problem
from evolve.tuning.folder import TuningFolder
from evolve.tuning.run import TuningRun
from evolve.tuning.search import run_search
from evolve.tuning.space import ParameterSpace
from evolve.workers import pool
from evolve.workers.backend import UnsendableError, WorkersLostError


def tune(
    objective: Callable[[dict[str, Any]], Any],
    space: Mapping[str, Any],
    trials: int = 100,
    *,
    direction: str | Sequence[str] = "minimize",
    method: str = "ga",
    seed: int = 0,
    jobs: int | None = None,
    out: str | Path | None = None,
    population: int | None = None,
    time_limit: float | str | None = None,
    callback: Callable[[dict[str, Any]], object] | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Run:
    """Search for the parameters that give `objective` its best value, and return the run.

    Args:
        objective: Takes a dict with a value for each parameter, and returns a number, or a tuple
            of them for a Pareto front. An exception fails only that trial.
        space: Maps each parameter's name to a list of choices or a `Range`.
        trials: How many times to call the objective.
        direction: "minimize" or "maximize", or one of those for each number.
        method: "ga", "random" or "grid".
        seed: The same seed gives the same trials, on any number of workers.
        jobs: The number of worker processes. The default is one for each core.
        out: The run's folder. Calling again with it resumes the search, or extends it.
        population: The trials in each generation. The default grows with `trials`.
        time_limit: No trial starts after this many seconds, or after a time such as "5m".
        callback: Gets a dict about each generation, and stops the search by returning True.
        scheduler: The address of a Dask cluster to run the trials on.
        progress: Show the progress on the terminal.

    Example:
        >>> space = {"layers": [1, 2, 3], "rate": evolve.Range(1e-4, 0.1, log=True)}
        >>> evolve.tune(lambda p: abs(p["rate"] - 0.003) + 1 / p["layers"], space, 40).best
    """
    deadline = None if time_limit is None else time.time() + _seconds(time_limit)
    request = setup.Request(objective, space, trials, direction, method, seed, population)
    if not (callback is None or callable(callback)):
        raise InputError("The callback must be a function that takes a dict about a generation.")
    if out is not None:
        setup.require_own_folder(Path(out))
    with pool.start_pool(jobs, scheduler) as shared:
        path = new_folder(f"tune {request.objective_name}") if out is None else Path(out)
        path.mkdir(parents=True, exist_ok=True)
        with lock(path), _with_advice(path):
            folder, encoded = setup.open_folder(request, path)
            with (
                shared.workers_for(Problem(objective, encoded)) as workers,
                showing(progress) as display,
            ):
                run_search(folder, encoded, workers, display, int(trials), deadline, callback)
    for message in _warnings(folder, encoded, trials):
        warnings.warn(message, stacklevel=2)
    return TuningRun(path, encoded)


def _seconds(time_limit: float | str) -> float:
    try:
        return float(TypeAdapter(Seconds).validate_python(time_limit))
    except ValidationError:
        raise InputError(
            f'time_limit={time_limit!r} is not allowed. Give seconds, or text such as "5m".'
        ) from None


@contextmanager
def _with_advice(path: Path) -> Iterator[None]:
    try:
        yield
    except UnsendableError as error:
        raise InputError(
            f"The objective or the space cannot be sent to other processes: {error}. Make that "
            "object inside the objective, or give jobs=1."
        ) from error
    except (KeyboardInterrupt, OSError, WorkersLostError) as error:
        error.add_note(f"Nothing is lost. To go on, call tune again with out={str(path)!r}.")
        raise


def _warnings(folder: TuningFolder, space: ParameterSpace, trials: int) -> Iterator[str]:
    done = folder.journal.read()
    if failed := [trial for trial in done if trial.reason]:
        first = min(failed, key=lambda trial: trial.id)
        yield (
            f"{len(failed):,} of the {len(done):,} trials failed, and run.trials has their "
            f"reasons. The first: {first.reason}"
        )
    if folder.record.method == methods.GRID and space.size > max(trials, len(done)):
        yield (
            f"The grid has {space.size:,} points, and only a random {len(done):,} of them were "
            f"tried. To try them all, give trials={space.size}."
        )
