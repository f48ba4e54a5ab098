"""The plan: everything about a search that follows from its data, fixed before it starts."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from pydantic import Field

from evolve.data.series.bad_values import SPIKE_REACH
from evolve.data.series.columns import WEATHER
from evolve.data.series.events import Event
from evolve.data.series.series import Series
from evolve.load.features.dates import Trend
from evolve.load.features.drivers import error_lags
from evolve.load.features.feature import Feature
from evolve.load.features.groups import Groups
from evolve.load.features.schedule import Schedule
from evolve.load.features.timeline import Timeline
from evolve.load.features.windows import Window
from evolve.load.forecast import folds
from evolve.load.forecast.candidate import Candidate, Shapes
from evolve.load.forecast.recipe import Recipe
from evolve.spec.values import Frozen

TREND_WEIGHT = 0.7
"""The trend gets the weight of an ordinary input group."""
DRIVER_TREND_WEIGHT, DRIVER_STATION_WEIGHT = 0.15, 0.3
"""A network with AR errors did best with these, as against 1 for its other inputs."""
MAX_SLOTS = 96
FIRST_SHARE, SHARE_HOURS = 0.4, 4
"""The linear networks read the latest loads in more detail, and so know more of the first hours.

The other network's share starts at this part of itself, and rises with this time constant.
"""


class Plan(Frozen):
    """A run stores its plan, so that later changes to the catalogue of inputs do not affect it."""

    schedule: Schedule
    test_start: int
    """The position in the series of the test period's first origin."""
    groups: Groups
    divisors: dict[str, Window | None]
    """What loads are divided by, for each choice of the `load` gene."""
    recent_level: Window
    log_floor: float | None = None
    stations: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """Each weather station's columns, if there are several to choose among."""
    shortlist: tuple[str, ...] = ()
    """The stations that a simple regression favours, the best first."""
    own_inputs: Groups = Field(default_factory=dict)
    """The inputs that each station adds to a design that keeps the stations apart."""
    most_origins: int = folds.MAX_ORIGINS
    peaks: tuple[str, ...] = ()
    """For daily peaks made from finer data, the columns with the peak of each part of the day."""
    pool: tuple[str, ...] = ()
    """The names of the groups that come from the wide pool."""
    gate: Feature | None = None
    """An input that announces shutdowns, in which the load is zero."""
    input_order: tuple[str, ...] = ()
    """If size matters, the useful groups in the order in which forward selection chose them."""
    unhelpful: tuple[str, ...] = ()
    """The groups of the user's input columns that did not help linear networks."""
    short_inputs: tuple[str, ...] = ()
    """The columns that were left out, because they cover too little of the history."""
    events: tuple[Event, ...] = ()
    """What was set aside or rescaled in the history before the test."""
    inputs_until: int | None = None
    """From this position up to the test, inputs were interpolated towards a value in the test."""
    drivers: Groups = Field(default_factory=dict)
    """The part of each group that a network with AR errors reads, if the space has such."""

    def inputs(self, candidate: Candidate) -> Groups:
        """Return a design's groups of inputs, which read only the stations that it keeps."""
        if candidate.is_ar_network_alone:
            return self._at_stations(self._drivers_of(candidate), candidate)
        groups = self._at_stations({n: self.groups[n] for n in candidate.inputs}, candidate)
        if candidate.apart:
            groups |= {f"{name} alone": self.own_inputs[name] for name in candidate.stations}
        return groups

    def _drivers_of(self, candidate: Candidate) -> Groups:
        """Return the groups that a design's network with AR errors reads.

        Beside linear networks, the groups' weights are theirs, and say little about its needs.
        """
        if candidate.linking and candidate.weights:
            others = set(self.stations) - set(candidate.stations)
            unused = {*self.unhelpful, *map(station_group, others)}
            return {name: group for name, group in self.drivers.items() if name not in unused}
        chosen = {name: self.drivers[name] for name in candidate.inputs if name in self.drivers}
        return chosen or self.drivers

    def _at_stations(self, groups: Groups, candidate: Candidate) -> Groups:
        kept = {column for name in candidate.stations for column in self.stations[name]}

        def narrowed(feature: Feature) -> Feature:
            if not (isinstance(feature, Window) and kept.intersection(feature.blend)):
                return feature
            return feature.model_copy(
                update={"blend": tuple(c for c in feature.blend if c in kept)}
            )

        return {name: tuple(map(narrowed, group)) for name, group in groups.items()}

    def recipe(self, candidate: Candidate) -> Recipe:
        if candidate.is_ar_network_alone:
            return self._ar_recipe(candidate)
        weights = candidate.group_weights
        features = _weighted(self.inputs(candidate), weights)
        if candidate.trend:
            features[Trend()] = TREND_WEIGHT
        floor = self.log_floor if candidate.load == "log" else None
        scales = tuple(features.values()) if weights else ()
        peaks = self.peaks if candidate.by_hours else ()
        divisor = self.divisors[candidate.load]
        form = (divisor, floor, candidate.blocks, scales, peaks, self.gate)
        if candidate.share is None:
            return Recipe(tuple(features), *form, candidate.linking)
        beside, shares = self._ar_recipe(candidate), self._shares(candidate)
        return Recipe(tuple(features), *form, slots=self.slots, beside=beside, shares=shares)

    def _ar_recipe(self, candidate: Candidate) -> Recipe:
        weights = dict.fromkeys(map(station_group, self.stations), DRIVER_STATION_WEIGHT)
        if not candidate.linking:
            own = candidate.group_weights
            weights |= {name: weights.get(name, 1) * math.sqrt(own[name]) for name in own}
        features = _weighted(self._at_stations(self._drivers_of(candidate), candidate), weights)
        if candidate.trend:
            features[Trend()] = DRIVER_TREND_WEIGHT
        is_log = candidate.load == "log" or candidate.linking
        return Recipe(
            tuple(features),
            log_floor=self.log_floor if is_log else None,
            weights=tuple(features.values()),
            gate=self.gate,
            lags=error_lags(self.schedule, candidate.terms or 0),
            slots=self.slots,
        )

    @property
    def slots(self) -> int:
        return min(self.schedule.step.per_day, MAX_SLOTS)

    def _shares(self, candidate: Candidate) -> tuple[float, ...]:
        """Return the share of the network with AR errors in each slot of the day."""
        schedule, day = self.schedule, self.schedule.step.per_day
        shares = np.full(self.slots, candidate.share)
        if schedule.step.subdaily and candidate.terms:
            start = schedule.first_origin(pd.Timestamp(0)) + schedule.lead_in
            leads = (np.arange(self.slots) * day / self.slots - start) % schedule.cycle
            hours = (leads + schedule.lead_in) * 24 / day
            shares *= 1 - (1 - FIRST_SHARE) * np.exp(-hours / SHARE_HOURS)
        return tuple(shares.round(4).tolist())

    def input_count(self, candidate: Candidate) -> int:
        """Return the number of features in a design's recipe, without the time to make that."""
        if candidate.is_ar_network_alone:
            return self.driver_count(candidate)
        groups = [self.groups[name] for name in candidate.inputs]
        groups += [self.own_inputs[name] for name in candidate.stations if candidate.apart]
        return len(set().union(*groups)) + candidate.trend

    def driver_count(self, candidate: Candidate) -> int:
        return len(set().union(*self._drivers_of(candidate).values())) + candidate.trend

    def shapes(self, candidate: Candidate) -> Shapes:
        drivers = self.driver_count(candidate) if candidate.has_ar_errors else 0
        return candidate.shapes(self.input_count(candidate), drivers, self.slots)

    def parameters(self, candidate: Candidate) -> int:
        """Return the number of weights and biases in all of a design's networks."""
        block, deep = self.shapes(candidate)
        networks = len(self.peaks) if candidate.by_hours else candidate.blocks
        return networks * block.size + (deep.size if deep else 0)

    @property
    def features(self) -> list[Feature]:
        """Every feature that any design may need."""
        inputs = (feature for group in self.groups.values() for feature in group)
        return list(dict.fromkeys([*inputs, *filter(None, [*self.divisors.values(), self.gate])]))

    def timeline(self, series: Series) -> Timeline:
        """Return the whole series. The test period's loads are as they were measured."""
        return Timeline.from_series(series, self.schedule).adjusted_for(self.events)

    def history(self, series: Series) -> Timeline:
        """Return all that a search may see."""
        return training_history(series, self.timeline(series), self.test_start, self.inputs_until)


def _weighted(groups: Groups, weights: Mapping[str, float]) -> dict[Feature, float]:
    """Return each feature with its group's weight, or the greatest if it is in several."""
    features: dict[Feature, float] = {}
    for name, group in groups.items():
        for feature in group:
            features[feature] = max(features.get(feature, 0), weights.get(name, 1))
    return features


def training_history(
    series: Series, whole: Timeline, test_start: int, inputs_until: int | None
) -> Timeline:
    """Return the timeline before the test, without any value that owes something to the test."""
    history = whole.for_training(test_start)
    if series.about.options.remove_spikes:  # a spike is judged by the loads after it too
        for name in ("load", *history.roles.named("load hours")):
            history.columns[name][-SPIKE_REACH:] = np.nan
        history.filled[-SPIKE_REACH:] = False
    if inputs_until is not None:
        for name in history.roles.named(*WEATHER, "weather hours", "input", "forecast"):
            history.columns[name][inputs_until:] = np.nan
    return history


def station_group(station: str) -> str:
    return f"station {station}"
