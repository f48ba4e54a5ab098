"""Calling the user's objective, and the `trial` through which it talks to the search."""

import inspect
import math
import time
import traceback
from collections.abc import Callable
from contextlib import chdir, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from evolve.errors import InputError
from evolve.ga.pruning import Pruner, thinned
from evolve.tuning import templates
from evolve.tuning.stored_values import stored
from evolve.tuning.trial import signed_curve
from evolve.tuning.users_code import Surroundings

Objective = Callable[..., Any]
Outcome = dict[str, Any]
"""The fields of a `Trial` that come from running it."""
MAX_REPORTS = 200
"""A longer learning curve is thinned to about this many points when it is stored."""


class Pruned(Exception):
    """Ends a trial that is not worth going on with. `trial.report` raises it, and so may you."""


@dataclass
class RunningTrial:
    """The `trial` that an objective may take, and that `Tuner.ask` returns.

    Attributes:
        id: Its number in the run.
        seed: A seed of its own, which follows from the run's seed and the id.
        parameters: The values to try.
        worker: The number of its worker, from 0. Trials that run at once have different ones.
    """

    id: int
    seed: int
    parameters: dict[str, Any]
    worker: int = 0
    _folder: Path = field(default_factory=Path, repr=False)
    _alleles: dict[str, Any] = field(default_factory=dict, repr=False)
    _direction: str = field(default="minimize", repr=False)
    _pruner: Pruner | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self._reports: list[tuple[float, float]] = []
        self._curve: list[tuple[float, float]] = []
        self._records: dict[str, Any] = {}
        self._began, self._was_pruned = time.time(), False

    @property
    def folder(self) -> Path:
        """A folder for the trial's files, which starts empty."""
        self._folder.mkdir(parents=True, exist_ok=True)
        return self._folder

    def report(self, value: float, step: float | None = None) -> None:
        """Report how the trial is doing, and raise `Pruned` if it is not worth going on with.

        Args:
            value: The score so far, which is better in the same direction as the objective.
            step: The epoch, or another count that rises. The default counts the reports.
        """
        last = self._reports[-1][0] if self._reports else None
        step = float((last or 0) + 1 if step is None else step)
        if not (0 <= step < math.inf and (last is None or step > last)):
            raise InputError(
                f"trial.report got the step {step:g}. Give steps that rise from 0 or 1."
            )
        if len(numbers := finite_numbers(value)) != 1:
            raise ValueError(f"The trial reported {value!r:.80}, which is not a finite number.")
        self._reports.append((step, numbers[0]))
        self._curve.append(signed_curve([self._reports[0], self._reports[-1]], self._direction)[-1])
        if self._pruner and self._pruner.stops(self._curve):
            self._was_pruned = True
            raise Pruned

    def record(self, **values: Any) -> None:
        """Keep more facts about the trial, each of which becomes a column of `run.trials`."""
        for name, value in values.items():
            is_scalar = getattr(value, "ndim", None) == 0
            self._records[name] = stored(value.item() if is_scalar else value)

    def outcome(self, result: Any) -> Outcome:
        """Return the outcome of a trial that returned, or raised, this result."""
        reports = thinned(self._reports, MAX_REPORTS)
        seconds = round(time.time() - self._began, 4)
        outcome: Outcome = {"curve": tuple(reports), "records": self._records, "seconds": seconds}
        if isinstance(result, Pruned) or (result is None and self._was_pruned):
            return outcome
        if isinstance(result, BaseException):
            reason = traceback.format_exception_only(result)[0].strip()
            trace = "".join(traceback.format_exception(result))
            return outcome | {"reason": _storable(reason), "traceback": _storable(trace)}
        if values := finite_numbers(result):
            return outcome | {"values": values}
        reason = f"The objective returned {result!r:.80}, not a finite number or a tuple of them."
        return outcome | {"reason": _storable(reason)}


@dataclass
class Problem:
    """What each worker is sent once."""

    objective: Objective
    template: dict[str, Any]
    surroundings: Surroundings | None

    def __post_init__(self) -> None:
        self.takes_trial = "trial" in parameter_names(self.objective)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Set the worker up as the problem arrives, so that no trial's time is spent on that."""
        vars(self).update(state)
        if self.surroundings:
            self.surroundings.restore()


def parameter_names(objective: Any) -> list[str]:
    with suppress(TypeError, ValueError):  # some built-in functions have no signature
        return list(inspect.signature(objective).parameters)
    return []


def call_objective(problem: Problem, trial: RunningTrial) -> Outcome:
    """Run one trial. Its parameters are made here, so that large choices are sent only once."""
    trial.parameters = templates.filled(problem.template, trial._alleles)
    trial._began, extra = time.time(), {"trial": trial} if problem.takes_trial else {}
    try:
        with chdir("."):  # an objective may change the working folder
            result = problem.objective(trial.parameters, **extra)
    except (Exception, SystemExit) as error:
        result = error.with_traceback(error.__traceback__ and error.__traceback__.tb_next)
    return trial.outcome(result)


def finite_numbers(returned: Any) -> tuple[float, ...]:
    """Return what the objective returned as floats, or nothing if it is not all finite numbers."""
    if isinstance(returned, np.ndarray):
        returned = returned.tolist()
    parts = returned if isinstance(returned, tuple | list) else [returned]
    try:
        values = tuple(math.nan if isinstance(p, str | bytes) else float(p) for p in parts)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        return ()
    return values if all(map(math.isfinite, values)) else ()


def _storable(text: str) -> str:
    """Escape what UTF-8 cannot hold, such as the name of a file in another encoding."""
    return text.encode(errors="backslashreplace").decode()
