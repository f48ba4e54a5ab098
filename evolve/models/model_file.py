"""What a model file holds."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from evolve.forecast.candidate import Candidate
from evolve.forecast.engine import Member
from evolve.forecast.features import Feature, Window, is_load, sources
from evolve.forecast.intervals import Interval
from evolve.forecast.recipe import Recipe
from evolve.forecast.schedule import Schedule
from evolve.models.stand_ins import StandIn
from evolve.series.series import Role
from evolve.spec import DataOptions
from evolve.spec.search import Precision
from evolve.spec.values import Count, Frozen
from nets import Network

FORMAT = 2


class StoredMember(Frozen):
    candidate: Candidate
    features: tuple[Feature, ...]
    divisor: Window | None
    log_floor: Annotated[float, Field(gt=0)] | None = None
    epochs: Count
    goal: float
    precision: Precision
    seed: int
    networks: tuple[dict[str, Any], ...]
    """One for each block of the day."""

    @staticmethod
    def parts(member: Member) -> dict[str, Any]:
        """The fields that a training gives."""
        return {
            "features": member.recipe.features,
            "divisor": member.recipe.divisor,
            "log_floor": member.recipe.log_floor,
            "networks": tuple(network.to_dict() for network in member.networks),
        }

    @property
    def recipe(self) -> Recipe:
        return Recipe(self.features, self.divisor, self.log_floor, self.candidate.blocks)

    def member(self) -> Member:
        return Member(self.recipe, tuple(map(Network.from_dict, self.networks)))

    @model_validator(mode="before")
    @classmethod
    def _from_format_1(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and "network" in fields:
            fields = dict(fields)
            fields["networks"] = [fields.pop("network")]
        return fields

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        shapes = [network.shape for network in self.member().networks]
        if shapes != [self.candidate.shape(len(self.features))] * self.candidate.blocks:
            raise ValueError("the network does not match its design and inputs")
        if (self.candidate.load == "log") != (self.log_floor is not None):
            raise ValueError("its way of modelling load does not match its design")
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
    stand_ins: dict[str, StandIn] = Field(default_factory=dict)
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
