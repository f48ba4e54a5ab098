"""One call of the objective, as the journal stores it and as the engine sees it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

from evolve.ga.genes import label
from evolve.ga.method import Aims, Origin
from evolve.ga.pruning import Curve
from evolve.tuning.space import Point
from evolve.tuning.stored_values import restored

STAGE = "tuning"
SIGNS = {"minimize": -1.0, "maximize": 1.0}
KILLED = "The worker process died. The objective may have crashed, or run out of memory."
Status = Literal["ok", "pruned", "failed"]


class Trial(BaseModel):
    """One call of the objective. This is a line of trials.jsonl, once it has its outcome."""

    model_config = ConfigDict(frozen=True)

    id: int
    generation: int = 0
    point: Point
    parameters: dict[str, Any]
    genes: dict[str, Any] | None = None
    """The value of each active gene, if those are not simply the parameters."""
    bits: str = ""
    origin: Origin = Origin.UNKNOWN
    parents: tuple[int, ...] = ()
    flipped: tuple[int, ...] = ()
    carried_from: str | None = None
    """If it was carried over from an earlier run, this is its folder there."""
    values: tuple[float, ...] = ()
    """What the objective returned, or nothing if it failed or was pruned."""
    curve: tuple[tuple[float, float], ...] = ()
    """The steps and the values that it reported."""
    records: dict[str, Any] = {}
    seconds: float = 0.0
    reason: str | None = None
    """Why it failed, if it did."""
    traceback: str | None = None

    @property
    def status(self) -> Status:
        return "ok" if self.values else "failed" if self.reason else "pruned"

    @property
    def restored_parameters(self) -> dict[str, Any]:
        return {name: restored(content) for name, content in self.parameters.items()}

    @property
    def value(self) -> float | tuple[float, ...]:
        """What the objective returned, or NaN if it did not finish."""
        return self.values if len(self.values) > 1 else (*self.values, math.nan)[0]


class ScoredTrial(NamedTuple):
    """A trial as the engine sees it, with values to be minimised turned into their negatives."""

    trial: Trial
    aims: Aims

    @property
    def fitness(self) -> float:
        return self.aims[0] if self.aims else math.nan

    @property
    def generation(self) -> int:
        return self.trial.generation

    @property
    def reference(self) -> int:
        return self.trial.id


def with_aims(trial: Trial, directions: Sequence[str]) -> ScoredTrial:
    """Apply one direction to each of a trial's values, or a single direction to them all."""
    signs = [SIGNS[name] for name in directions] * len(trial.values)
    return ScoredTrial(trial, tuple(v * sign for v, sign in zip(trial.values, signs, strict=False)))


def signed_curve(reports: Sequence[tuple[float, float]], direction: str) -> Curve:
    """Return reports as the engine sees them: greater is better, and steps count from 1."""
    shift = 1 if reports and reports[0][0] == 0 else 0
    return [(step + shift, SIGNS[direction] * value) for step, value in reports]


def ranking(trials: Sequence[ScoredTrial]) -> list[ScoredTrial]:
    """Return the trials that succeeded, best first. Later values, and then the id, settle ties."""
    sound = [each for each in trials if each.aims]
    return sorted(sound, key=lambda each: (each.aims, -each.trial.id), reverse=True)


def describe(parameters: Mapping[str, Any]) -> str:
    """Return a short text, such as "layers=2, rate=0.003162"."""
    return ", ".join(f"{name}={label(value)}" for name, value in parameters.items())
