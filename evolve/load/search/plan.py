"""The plan: everything about a search that follows from its data, fixed before it starts."""

import numpy as np
from pydantic import Field

from evolve.data.series.bad_values import SPIKE_REACH
from evolve.data.series.columns import WEATHER
from evolve.data.series.events import Event
from evolve.data.series.series import Series
from evolve.load.features.dates import Trend
from evolve.load.features.feature import Feature
from evolve.load.features.groups import Groups
from evolve.load.features.schedule import Schedule
from evolve.load.features.timeline import Timeline
from evolve.load.features.windows import Window
from evolve.load.forecast import folds
from evolve.load.forecast.candidate import Candidate
from evolve.load.forecast.recipe import Recipe
from evolve.spec.values import Frozen

TREND_WEIGHT = 0.7
"""The trend gets the weight of an ordinary input group."""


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

    def inputs(self, candidate: Candidate) -> Groups:
        """Return a design's groups of inputs, which read only the stations that it keeps."""
        kept = {column for name in candidate.stations for column in self.stations[name]}

        def narrowed(feature: Feature) -> Feature:
            if not (isinstance(feature, Window) and kept.intersection(feature.blend)):
                return feature
            return feature.model_copy(
                update={"blend": tuple(c for c in feature.blend if c in kept)}
            )

        groups = {name: tuple(map(narrowed, self.groups[name])) for name in candidate.inputs}
        if candidate.apart:
            groups |= {f"{name} alone": self.own_inputs[name] for name in candidate.stations}
        return groups

    def recipe(self, candidate: Candidate) -> Recipe:
        """Return a design's recipe. A feature in several groups gets the greatest weight."""
        features: dict[Feature, float] = {}
        weights = candidate.group_weights
        for name, group in self.inputs(candidate).items():
            for feature in group:
                features[feature] = max(features.get(feature, 0), weights.get(name, 1))
        if candidate.trend:
            features[Trend()] = TREND_WEIGHT
        floor = self.log_floor if candidate.load == "log" else None
        scales = tuple(features.values()) if weights else ()
        peaks = self.peaks if candidate.by_hours else ()
        divisor = self.divisors[candidate.load]
        form = (divisor, floor, candidate.blocks, scales, peaks, self.gate, candidate.linking)
        return Recipe(tuple(features), *form)

    def input_count(self, candidate: Candidate) -> int:
        """Return the number of features in a design's recipe, without the time to make that."""
        groups = [self.groups[name] for name in candidate.inputs]
        groups += [self.own_inputs[name] for name in candidate.stations if candidate.apart]
        return len(set().union(*groups)) + candidate.trend

    def parameters(self, candidate: Candidate) -> int:
        """Return the number of weights and biases in all of a design's networks."""
        block, deep = candidate.shapes(self.input_count(candidate))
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
