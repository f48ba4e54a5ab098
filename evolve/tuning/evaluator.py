"""The engine's evaluator for a user's objective."""

import math
import time
import traceback
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from evolve.errors import InputError, counted
from evolve.ga.journal import Journal
from evolve.ga.method import Proposal
from evolve.ga.stage import Batch
from evolve.tuning.parameters import stored
from evolve.tuning.space import ParameterSpace, Point
from evolve.tuning.trial import ScoredTrial, Trial, with_aims

Objective = Callable[[dict[str, Any]], Any]
KILLED = "The worker process died. The objective may have crashed, or run out of memory."


class Problem(NamedTuple):
    """What each worker is sent once."""

    objective: Objective
    space: ParameterSpace


def call_objective(problem: Problem, point: Point) -> dict[str, Any]:
    """Run one trial, and return the fields of its `Trial` that the worker knows."""
    started, fields = time.perf_counter(), dict[str, Any]()
    try:
        returned = problem.objective(problem.space.values(point))
    except (Exception, SystemExit) as error:
        own_frames = error.__traceback__ and error.__traceback__.tb_next
        fields["reason"] = _storable(traceback.format_exception_only(error)[0].strip())
        fields["traceback"] = _storable(
            "".join(traceback.format_exception(type(error), error, own_frames))
        )
    else:
        if values := _finite_numbers(returned):
            fields["values"] = values
        else:
            fields["reason"] = (
                f"The objective returned {returned!r:.80}, which is not a finite number or a tuple "
                "of them."
            )
    return fields | {"seconds": round(time.perf_counter() - started, 4)}


def _finite_numbers(returned: Any) -> tuple[float, ...]:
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


@dataclass
class ObjectiveEvaluator:
    """Calls the objective once for each proposal, in a task of its own."""

    journal: Journal[Trial]
    space: ParameterSpace
    directions: Sequence[str]
    _value_count: int = field(default=0, init=False)

    def key(self, proposal: Proposal[Point]) -> Point:
        return proposal.candidate

    def results(self, line: Trial) -> list[tuple[Hashable, ScoredTrial]]:
        self._value_count = self._value_count or len(line.values)
        return [(line.point, with_aims(line, self.directions))]

    def evaluate(self, batch: Batch[Point, ScoredTrial]) -> Iterator[Trial]:
        points = [proposal.candidate for proposal in batch.proposals]
        deadline, is_first = batch.deadline or math.inf, not batch.cache

        def has_time(point: Point) -> bool:  # however short the limit, a run gets one trial
            return time.time() < deadline or (is_first and point is points[0])

        for at, fields in batch.workers.map_untrusted(call_objective, takewhile(has_time, points)):
            values = self.space.values(points[at])
            trial = Trial(
                id=batch.ids[at],
                generation=batch.generation,
                point=points[at],
                parameters={name: stored(value) for name, value in values.items()},
                **fields or {"reason": KILLED},
            )
            self._require_usual_count(trial)
            yield trial

    def _require_usual_count(self, trial: Trial) -> None:
        """Refuse a trial that could not be compared with the others."""
        stated = len(self.directions) > 1
        expected, count = len(self.directions) if stated else self._value_count, len(trial.values)
        if count and expected and count != expected:
            source = "direction lists" if stated else "other trials returned"
            raise InputError(
                f"The objective returned {counted(count, 'value')} for {trial.parameters}, but "
                f"{source} {expected}. Return {expected} every time, or raise an exception to fail "
                "a trial. To return another number of values, use a new out."
            )
