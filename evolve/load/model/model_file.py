"""These classes define the contents of a model file."""

from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property
from typing import Annotated, Any, Self, TypeVar

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from pydantic_core import from_json

from evolve import storage
from evolve.data.series import bad_values, calendars, peaks
from evolve.data.series.columns import FROM_HOURS, TEMPERATURES, WEATHER, StoredRoles
from evolve.data.series.events import Event
from evolve.data.series.series import Series
from evolve.data.series.step import Step
from evolve.data.weather import unit_conversion
from evolve.errors import InputError
from evolve.load.features import weather_forecasts
from evolve.load.features.feature import (
    Feature,
    Lagged,
    StoredFeature,
    earlier_features,
    leaf_windows,
    lookback,
    sources,
)
from evolve.load.features.schedule import Schedule
from evolve.load.features.timeline import Timeline
from evolve.load.features.windows import Window
from evolve.load.forecast.candidate import Candidate
from evolve.load.forecast.engine import Member, required_features
from evolve.load.forecast.links import LINKS
from evolve.load.forecast.recipe import Recipe
from evolve.load.model import estimated_hours, track_record
from evolve.load.model.estimated_hours import HoursEstimate
from evolve.load.model.older_formats import FORMAT, migrate
from evolve.load.model.open_days import OpenDays
from evolve.load.model.track_record import Day
from evolve.load.online import screening, stored_arrays
from evolve.load.online.anomalies.detector import Thresholds
from evolve.load.online.fixed_bounds import Interval
from evolve.load.online.stored_learning import LearningSetup, Memory, StoredLevels, has_valid_shapes
from evolve.spec import DataOptions, validated
from evolve.spec.search import Precision
from evolve.spec.values import Count, Frozen, Natural
from nets import Network

Fields = TypeVar("Fields", bound=Frozen)
_RECIPE_FIELDS = [each.name for each in fields(Recipe) if each.name not in ("blocks", "link")]
"""A member stores these. The rest of its recipe follows from its design."""


def pack_network(network: Network) -> dict[str, Any]:
    """Return a network as JSON data. Packed weights take half the room, and parse far sooner."""
    return stored_arrays.pack_fields(network.to_dict())


def unpack_network(packed: dict[str, Any]) -> Network:
    return Network.from_dict(stored_arrays.unpack_fields(packed))


class StoredMember(Frozen):
    """A stored member is one trained design, with the settings needed to train it again."""

    candidate: Candidate
    features: tuple[StoredFeature, ...]
    divisor: Window | None
    log_floor: Annotated[float, Field(gt=0)] | None = None
    weights: tuple[Annotated[float, Field(gt=0)], ...] = ()
    """Each feature has the weight of its input group. The tuple is empty if there are none."""
    peaks: tuple[str, ...] = ()
    gate: Feature | None = None
    limits: tuple[tuple[Natural, float, float], ...] = ()
    lags: tuple[Window, ...] = ()
    slots: Count = 1
    beside: Recipe | None = None
    shares: tuple[float, ...] = ()
    epochs: Count
    goal: float
    precision: Precision
    seed: int
    networks: tuple[dict[str, Any], ...]
    """There is one network for each block of the day, or for each column in `peaks`."""
    deep: dict[str, Any] | None = None
    """This network builds on the others, in a design that has a link."""

    @staticmethod
    def trained_fields(member: Member) -> dict[str, Any]:
        """Return the fields that come from a trained member."""
        return {name: getattr(member.recipe, name) for name in _RECIPE_FIELDS} | {
            "networks": tuple(map(pack_network, member.networks)),
            "deep": member.deep and pack_network(member.deep),
        }

    def with_networks_of(self, member: Member) -> "StoredMember":
        kept = {name: getattr(self, name) for name in StoredMember.model_fields}
        return StoredMember(**kept | self.trained_fields(member))

    @cached_property
    def recipe(self) -> Recipe:
        link = None if self.beside else self.candidate.linking
        stored = {name: getattr(self, name) for name in _RECIPE_FIELDS}
        return Recipe(**stored, blocks=self.candidate.blocks, link=link)

    @cached_property
    def member(self) -> Member:
        deep = unpack_network(self.deep) if self.deep else None
        return Member(self.recipe, tuple(map(unpack_network, self.networks)), deep)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.candidate.link not in LINKS:
            raise ValueError("its link is unknown")
        shapes = [network.shape for network in self.member.all_networks]
        filtered = self.beside or self.recipe
        fits = all(
            len(recipe.weights) in (0, len(recipe.features))
            and all(0 <= at < len(recipe.features) for at, *_ in recipe.limits)
            and recipe.slots == self.slots
            for recipe in (self.recipe, filtered)
        )
        fits &= len(filtered.lags) == (self.candidate.terms or 0)
        fits &= len(self.shares) == (self.slots if self.beside else 0)
        count = len(self.peaks) or self.candidate.blocks
        block, deep = self.candidate.shapes(len(self.features), len(filtered.features), self.slots)
        if not fits or shapes != [block] * count + ([deep] if deep else []):
            raise ValueError("the network does not match its design and inputs")
        if (self.candidate.load == "log") != (self.log_floor is not None):
            raise ValueError("its way of modelling load does not match its design")
        if any(w.is_load and w.lag < 1 for w in leaf_windows(*self.recipe.needs)):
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
    searched_until: str | None = None
    """This is the time of the last load that influenced the choice of designs."""
    schedule: Schedule
    source_step: Step | None = None
    """This is the step of the training loads, before any daily peaks were taken."""
    joined: bool = False
    """This is true if the inputs came in separate files from the loads."""
    roles: StoredRoles
    ranges: dict[str, tuple[float, float]]
    """The ranges are the lowest and highest training values of the load and each input."""
    constant_inputs: dict[str, float] = Field(default_factory=dict)
    """These inputs had one value throughout training, so their effect is unknown."""
    normals: dict[str, Annotated[list[float | None], Field(min_length=12, max_length=12)]] = Field(
        default_factory=dict
    )
    """The normals are each temperature's monthly means in training."""
    flat_steps: dict[str, Count] = Field(default_factory=dict)
    """This holds each weather column's longest ordinary run of equal values in training."""
    weather_fits: dict[str, list[Annotated[list[float], Field(min_length=5, max_length=5)]]] = (
        Field(default_factory=dict)
    )
    """These coefficients correct each input's forecasts."""
    validation: dict[str, float | None]
    test: dict[str, float | None] | None
    interval: Interval | None
    learner: LearningSetup = Field(default_factory=LearningSetup)
    memory: Memory | None = None
    open_days: OpenDays | None = None
    levels: StoredLevels = ()
    persistence: float | None = None
    """This is `Deployment.persistence`. If it is not stored, it is measured each time."""
    set_aside: tuple[Event, ...] = ()
    """Training left these out. So does a forecast, if its files still hold them."""
    is_refitted: bool = False
    naive_period: Count | None = None
    record: tuple[Day, ...] = ()
    """The track record holds the errors of each forecast that `update` has seen since training."""
    stand_ins: dict[str, HoursEstimate] = Field(default_factory=dict)
    """These regressions estimate hourly columns when only daily figures are given."""
    members: tuple[StoredMember, ...] = Field(min_length=1)

    @property
    def networks(self) -> list[Member]:
        return [each.member for each in self.members]

    @property
    def needs(self) -> list[Feature]:
        """Return the features that the networks and the daily correction read."""
        return list(dict.fromkeys([*required_features(self.networks), *self.learner.features]))

    @property
    def info(self) -> dict[str, Any]:
        recorded = {"format", "versions", "data", "span", "schedule", "validation", "test"}
        return self.model_dump(mode="json", include=recorded) | {
            "networks": [member.candidate.model_dump(mode="json") for member in self.members],
            "parameters": sum(member.parameters for member in self.networks),
        }

    @property
    def performance(self) -> dict[str, Any]:
        level = self.interval.level if self.interval else self.learner.level
        summary = track_record.summary(self.record, self.test or self.validation, level)
        if blend := (self.memory and self.memory.blend) or self.learner.blend:
            weights = blend.weights().tolist()
            summary["blend"] = dict(zip(self.roles.named("blend"), weights, strict=True))
        return summary

    def read_as(self, series: Series) -> "ModelFile":
        """Return this model with the data options that a series was read with."""
        return self.model_copy(update={"data": series.about.options})

    @property
    def periods(self) -> dict[str, tuple[str, ...]]:
        """Return the options that affect what is learned, which `update` therefore stores."""
        return {name: getattr(self.data, name) for name in ("exclude", "trust", "adjust")}

    @property
    def memory_steps(self) -> int:
        """Return how far back averages of loads and earlier errors reach. They work with less."""
        needs = required_features(self.networks)
        reaches = [max(average.shifts) for average in earlier_features(*needs)]
        reaches += [lookback(f, self.schedule.cycle) for f in needs if isinstance(f, Lagged)]
        return max(reaches, default=0)

    @property
    def thresholds(self) -> Thresholds:
        return Thresholds(*self.ranges["load"], self.learner.leap or np.inf)

    @property
    def required(self) -> list[str]:
        """Return the inputs that fresh data must have."""
        made = calendars.column_name(self.data.holidays or "")
        given = self.roles.named(*WEATHER, "holiday", "input", "past")
        return [name for name in given if name != made]

    @property
    def options(self) -> DataOptions:
        """Return the data options, with any weather units that were not stored inferred."""
        units = unit_conversion.infer_model_units(self.roles, self.ranges) | self.data.weather_units
        return self.data.model_copy(update={"weather_units": units})

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        step, interval = self.schedule.step, self.interval
        if (step.minutes > 0) == (step.months > 0):
            raise ValueError("its step is not a length of time")
        if interval and not len(interval.lower) == len(interval.upper) == self.schedule.horizon:
            raise ValueError("its interval does not match its horizon")
        read = _columns_read(self.members, self.learner)
        memories = (self.memory, self.open_days.memory if self.open_days else None)
        blended = len(self.roles.named("blend"))
        if not all(
            has_valid_shapes(self.learner, memory, self.schedule, blended) for memory in memories
        ):
            raise ValueError("what it has learned does not match its horizon and inputs")
        if not read <= {"load", *self.roles} <= set(self.ranges):
            raise ValueError("an input is not among its columns")
        return self


def parsed(kind: type[Fields], stored: Any, name: str) -> Fields:
    """Return the JSON data of a model file, of any format. Errors call it `name`."""
    try:
        return validated(kind, migrate(from_json(stored) if isinstance(stored, bytes) else stored))
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"{name} is damaged, or is not a model file: {str(error)[:200]} Restore it, or make "
            "it again with evolve pick."
        ) from None


def _columns_read(members: Sequence[StoredMember], learner: LearningSetup) -> set[str]:
    features = [*learner.features, *(need for member in members for need in member.recipe.needs)]
    peaks = {name for member in members for name in member.peaks}
    return peaks | {name for feature in features for name in sources(feature)}


def _longest_flat(values: "pd.Series[float]") -> int:
    """Return the longest run of equal values in steps, ignoring rare ones that may be faults."""
    starts, stops = bad_values.runs((values.diff() == 0).to_numpy())
    return int(np.quantile(np.append(stops - starts + 1, np.ones(100)), 0.995, method="lower"))


def provenance(
    timeline: Timeline, members: Sequence[StoredMember], learner: LearningSetup
) -> dict[str, Any]:
    """Return the fields of a model file that come from its training."""
    read, known = _columns_read(members, learner), timeline.roles
    from_hours = [name for name in known.named(*FROM_HOURS) if name in read]
    read |= {
        column for name in from_hours for column in peaks.daily_substitutes(known.columns[name])
    }
    read |= set(known.named("blend"))
    issued = [name for name in timeline.forecast_inputs if name in read]
    roles = known.only([n for n in known if n in read or known.measured(n) in issued])
    label = timeline.schedule.step.label
    table = pd.DataFrame({name: timeline.columns[name] for name in ["load", *roles]})
    by_month = table.groupby(timeline.times.month).mean().reindex(range(1, 13))
    fits = weather_forecasts.final_fits(timeline)
    return {
        "format": FORMAT,
        "versions": storage.versions(),
        "span": Span(
            start=label(timeline.times[0]), end=label(timeline.times[-1]), rows=len(timeline)
        ),
        "roles": roles,
        "ranges": {name: tuple(table[name].agg(["min", "max"]).fillna(0)) for name in table},
        "constant_inputs": {
            name: values[0]
            for name in known.named("input")
            if len(values := pd.Series(timeline.columns[name]).dropna().unique().tolist()) == 1
        },
        "normals": {
            name: [None if np.isnan(mean) else mean for mean in by_month[name]]
            for name in roles.named(*TEMPERATURES)
        },
        "weather_fits": {name: fit.tolist() for name, fit in fits.items() if name in issued},
        "flat_steps": {name: _longest_flat(table[name]) for name in roles.named(*WEATHER)},
        "stand_ins": {name: estimated_hours.fit(name, timeline) for name in from_hours},
        "members": tuple(members),
        "persistence": screening.persistence([each.member for each in members], timeline),
    }
