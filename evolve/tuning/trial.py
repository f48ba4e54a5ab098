"""One call of the objective, as the journal stores it and as the engine sees it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict

from evolve.ga.genes import label
from evolve.ga.method import Aims
from evolve.tuning.parameters import restored
from evolve.tuning.space import Point

STAGE = "tuning"
SIGNS = {"minimize": -1.0, "maximize": 1.0}


class Trial(BaseModel):
    """One call of the objective. This is a line of trials.jsonl."""

    model_config = ConfigDict(frozen=True)

    id: int
    generation: int
    point: Point
    parameters: dict[str, Any]
    values: tuple[float, ...] = ()
    """What the objective returned, or nothing if it failed."""
    seconds: float = 0.0
    reason: str | None = None
    traceback: str | None = None

    @property
    def restored_parameters(self) -> dict[str, Any]:
        return {name: restored(content) for name, content in self.parameters.items()}

    @property
    def value(self) -> float | tuple[float, ...]:
        """What the objective returned, or NaN if it failed."""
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


def ranking(trials: Sequence[ScoredTrial]) -> list[ScoredTrial]:
    """Return the trials that succeeded, best first. Later values, and then the id, settle ties."""
    sound = [each for each in trials if each.aims]
    return sorted(sound, key=lambda each: (each.aims, -each.trial.id), reverse=True)


def describe(parameters: Mapping[str, Any]) -> str:
    """Return a short text, such as "layers=2, rate=0.003162"."""
    return ", ".join(f"{name}={label(value)}" for name, value in parameters.items())
