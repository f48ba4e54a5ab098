"""What a model file holds."""

from typing import Any, Self

from pydantic import Field, model_validator

from evolve.forecast.candidate import Candidate
from evolve.forecast.engine import Member, Recipe
from evolve.forecast.features import Feature, Window, is_load, sources
from evolve.forecast.intervals import Interval
from evolve.forecast.schedule import Schedule
from evolve.series.series import Role
from evolve.spec import DataOptions
from evolve.spec.search import Precision
from evolve.spec.values import Count, Frozen
from nets import Network

FORMAT = 1


class StoredMember(Frozen):
    candidate: Candidate
    features: tuple[Feature, ...]
    divisor: Window | None
    epochs: Count
    goal: float
    precision: Precision
    seed: int
    network: dict[str, Any]

    @property
    def recipe(self) -> Recipe:
        return Recipe(self.features, self.divisor)

    def member(self) -> Member:
        return Member(self.recipe, Network.from_dict(self.network))

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.member().network.shape != self.candidate.shape(len(self.features)):
            raise ValueError("the network does not match its design and inputs")
        if any(isinstance(f, Window) and is_load(f) and f.lag < 1 for f in self.recipe.needs):
            raise ValueError("an input reads the load that is being forecast")
        return self


class Span(Frozen):
    start: str
    end: str
    rows: int


class ModelFile(Frozen):
    format: int = FORMAT
    versions: dict[str, str]
    data: DataOptions
    span: Span
    schedule: Schedule
    roles: dict[str, Role]
    ranges: dict[str, tuple[float, float]]
    """The lowest and highest value of the load and each input in training."""
    validation: dict[str, float | None]
    test: dict[str, float | None] | None
    interval: Interval | None
    members: tuple[StoredMember, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        step, interval = self.schedule.step, self.interval
        if (step.minutes > 0) == (step.months > 0):
            raise ValueError("its step is not a length of time")
        if interval and not len(interval.lower) == len(interval.upper) == self.schedule.horizon:
            raise ValueError("its interval does not match its horizon")
        read = {name for m in self.members for need in m.recipe.needs for name in sources(need)}
        if not read <= {"load", *self.roles} <= set(self.ranges):
            raise ValueError("an input is not among its columns")
        return self
