"""These classes define the contents of a model file."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from evolve import storage
from evolve.data.series import bad_values, calendars, peaks
from evolve.data.series.columns import FROM_HOURS, TEMPERATURES, WEATHER, StoredRoles
from evolve.data.series.events import Event
from evolve.data.series.step import Step
from evolve.data.weather import unit_conversion
from evolve.load.features import weather_forecasts
from evolve.load.features.feature import (
    Feature,
    StoredFeature,
    earlier_features,
    leaf_windows,
    sources,
)
from evolve.load.features.schedule import Schedule
from evolve.load.features.timeline import Timeline
from evolve.load.features.windows import Window
from evolve.load.forecast.candidate import Candidate
from evolve.load.forecast.engine import Member
from evolve.load.forecast.links import LINKS
from evolve.load.forecast.recipe import Recipe
from evolve.load.model import estimated_hours
from evolve.load.model.estimated_hours import HoursEstimate
from evolve.load.model.open_days import OpenDays
from evolve.load.model.track_record import Day
from evolve.load.online import screening, stored_arrays
from evolve.load.online.anomalies.detector import Thresholds
from evolve.load.online.fixed_bounds import Interval
from evolve.load.online.stored_learning import LearningSetup, Memory, StoredLevels, has_valid_shapes
from evolve.spec import DataOptions
from evolve.spec.search import Precision
from evolve.spec.values import Count, Frozen, Natural
from nets import Network

FORMAT = 6


def pack_network(network: Network) -> dict[str, Any]:
    """Return a network as JSON data. Packed weights take half the room, and parse far sooner."""
    return stored_arrays.pack_fields(network.to_dict())


def unpack_network(fields: dict[str, Any]) -> Network:
    return Network.from_dict(stored_arrays.unpack_fields(fields))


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
        return {
            "features": member.recipe.features,
            "divisor": member.recipe.divisor,
            "log_floor": member.recipe.log_floor,
            "weights": member.recipe.weights,
            "peaks": member.recipe.peaks,
            "gate": member.recipe.gate,
            "limits": member.recipe.limits,
            "networks": tuple(map(pack_network, member.networks)),
            "deep": member.deep and pack_network(member.deep),
        }

    def with_networks_of(self, member: Member) -> "StoredMember":
        kept = {name: getattr(self, name) for name in StoredMember.model_fields}
        return StoredMember(**kept | self.trained_fields(member))

    @property
    def recipe(self) -> Recipe:
        form = (self.divisor, self.log_floor, self.candidate.blocks)
        link = self.candidate.linking
        return Recipe(self.features, *form, self.weights, self.peaks, self.gate, link, self.limits)

    @cached_property
    def member(self) -> Member:
        deep = unpack_network(self.deep) if self.deep else None
        return Member(self.recipe, tuple(map(unpack_network, self.networks)), deep)

    @model_validator(mode="before")
    @classmethod
    def _from_format_1(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and "network" in fields:
            fields = dict(fields)
            fields["networks"] = [fields.pop("network")]
        return fields

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.candidate.link not in LINKS:
            raise ValueError("its link is unknown")
        shapes = [network.shape for network in self.member.all_networks]
        weighed = len(self.weights) in (0, inputs := len(self.features))
        count = len(self.peaks) or self.candidate.blocks
        block, deep = self.candidate.shapes(inputs)
        weighed &= all(at < inputs for at, *_ in self.limits)
        if not weighed or shapes != [block] * count + ([deep] if deep else []):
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
    fits_are_final: bool = False
    """If false, as in formats 1 and 2, a fit to the given history replaces `weather_fits`."""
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
    def memory_steps(self) -> int:
        """Return how far back the averages of earlier loads reach. They can work with less."""
        windows = (w for member in self.members for w in earlier_features(*member.features))
        return max((max(window.shifts) for window in windows), default=0)

    @property
    def thresholds(self) -> Thresholds:
        low, high = self.ranges["load"]
        jump, rmse = self.learner.leap, self.validation.get("rmse")
        by_day = self.schedule.step.subdaily or self.schedule.step.daily
        if not self.learner.as_issued and rmse and by_day:
            # An older model has no jump threshold, and must keep accepting the same readings.
            jump = max(0.3, 12 * rmse / ((abs(low) + abs(high)) / 2 or 1))
        return Thresholds(low, high, jump or np.inf)

    @property
    def required(self) -> list[str]:
        """Return the inputs that fresh data must have."""
        made = calendars.column_name(self.data.holidays or "")
        given = self.roles.named(*WEATHER, "holiday", "input", "past")
        return [name for name in given if name != made]

    @model_validator(mode="after")
    def _decide_zeros(self) -> Self:
        """Decide whether zeros are real, which formats 1 and 2 left to each day's data."""
        if self.data.zeros == "auto" and self.ranges.get("load", (1,))[0] <= 0:
            object.__setattr__(self, "data", self.data.model_copy(update={"zeros": "keep"}))
        return self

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
