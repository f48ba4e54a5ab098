"""This module forecasts from an origin with trained networks.

The fitness of trained networks, the backtest and deployment all forecast through `issue`. The quick
stage does not: it scores ridge regressions on a recipe's examples. Nor do an outlook's weather
years, which call `Member.advance` directly.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial, reduce
from operator import itemgetter

import numpy as np

from evolve.data.series.columns import PAST
from evolve.load.features import weather_forecasts
from evolve.load.features.feature import (
    Feature,
    Lagged,
    composed,
    lagged,
    leaf_windows,
    lookback,
)
from evolve.load.features.timeline import Timeline, take
from evolve.load.features.windows import Window
from evolve.load.forecast.links import DEEP_SHARE
from evolve.load.forecast.recipe import HOUR, Recipe
from nets import Network
from nets.architecture import Architecture
from nets.arrays import Floats, Integers

MAX_CELLS = 3_000_000
"""Origins are forecast in batches whose loads and features have about this many cells in all."""


@dataclass(frozen=True)
class Member:
    """A member is a trained design: one of the forecasters that an ensemble averages."""

    recipe: Recipe
    networks: tuple[Network, ...]
    """There is one network for each block of the day, or for each of the recipe's `peaks`."""
    deep: Network | None = None
    """This network builds on the others, in the way that the recipe's `link` or `beside` says."""

    @property
    def all_networks(self) -> tuple[Network, ...]:
        return (*self.networks, self.deep) if self.deep else self.networks

    @property
    def beside(self) -> "Member | None":
        """Return the deep network as a member of its own, if it is one with AR errors."""
        recipe = self.recipe.beside
        return Member(recipe, (self.deep,)) if recipe and self.deep else None

    @property
    def parameters(self) -> int:
        return sum(network.shape.size for network in self.all_networks)

    @property
    def shape(self) -> Architecture:
        return self.networks[0].shape

    def advance(
        self, values: Callable[[Feature], Floats], loads: Floats, state: Floats | None = None
    ) -> tuple[Floats, Floats | None]:
        """Return forecasts as sequences x steps, and the recurrent state to continue from.

        `values` returns a feature at those steps. `loads` holds the known loads, and NaN elsewhere.
        """
        x, divisor = self.recipe.inputs(values)
        if len(self.networks) == 1:
            outputs, state = self.networks[0].advance(x, self.recipe.encode(loads, divisor), state)
        elif self.recipe.peaks:
            outputs = np.max([network.advance(x)[0] for network in self.networks], axis=0)
        else:
            outputs = self.by_block(x, values(HOUR))
        outputs = self.with_deep_network(x, outputs)
        if self.recipe.lags:
            outputs = outputs + self._carried_errors(values)
        forecasts = self.recipe.decode(outputs, divisor)
        if self.recipe.gate:
            forecasts = forecasts * np.abs(values(self.recipe.gate))
        if beside := self.beside:
            shares = np.take(self.recipe.shares, self.recipe.slot_of(values))
            forecasts = forecasts + shares * (beside.advance(values, loads)[0] - forecasts)
        return forecasts, state

    def _carried_errors(self, values: Callable[[Feature], Floats]) -> Floats:
        """Return the filter's sum of earlier errors. An unknown one, or a shutdown's, is 0."""
        recipe, (network,) = self.recipe, self.networks
        errors = []
        for lag in recipe.lags:
            earlier = {feature: values(lagged(feature, lag)) for feature in recipe.read_at_lags}
            x, divisor = recipe.inputs(earlier.__getitem__)
            error = recipe.encode(values(lag), divisor) - network.advance(x)[0]
            if recipe.gate:
                error *= np.abs(earlier[recipe.gate])
            errors.append(np.where(np.isnan(error), 0, error))
        weights = network.filter[recipe.slot_of(values)]
        return np.asarray(np.vecdot(weights, np.stack(errors, axis=-1)))

    def with_deep_network(self, x: Floats, linear: Floats) -> Floats:
        """Return the design's outputs, given those of the blocks' networks for the same rows."""
        if not (self.deep and (link := self.recipe.link)):
            return linear
        rows = link.inputs(x, linear).reshape(1, -1, self.deep.shape.inputs)
        deep = self.deep.advance(rows)[0].reshape(linear.shape)
        return link.linear_share * linear + DEEP_SHARE * deep

    def by_block(self, x: Floats, hours: Floats) -> Floats:
        """Return each row's output from the network for its time of day."""
        outputs = np.full(hours.shape, np.nan)
        blocks = self.recipe.block_of(np.nan_to_num(hours, nan=24))
        for block, network in enumerate(self.networks):
            if (rows := blocks == block).any():
                outputs[rows] = network.advance(x[rows][None])[0][0]
        return outputs


@dataclass
class Trace:
    """A trace receives details of the forecasts from `issue`, as origins x horizon arrays."""

    extra: tuple[Feature, ...] = ()
    """The caller wants these features, whether or not the members need them."""
    values: dict[Feature, Floats] = field(default_factory=dict)
    """This holds the `extra` features and, for a single origin, the members' features too."""
    spread: Floats = field(default_factory=lambda: np.empty(0))
    """The spread is the standard deviation of the members' forecasts."""
    excess: Floats = field(default_factory=lambda: np.empty(0))
    """This is the largest `Recipe.excess` among the members."""


def issue(
    members: Sequence[Member],
    timeline: Timeline,
    origins: Integers,
    trace: Trace | None = None,
) -> Floats:
    """Return the mean of the members' forecasts, as origins x horizon.

    All the origins must lie at the same point of a cycle.
    """
    needs = list(dict.fromkeys([*required_features(members), *(trace.extra if trace else ())]))
    back = lookback_steps(members, timeline, filter(timeline.depends_on_origin, needs))
    # Features that read loads are made a cycle at a time, from the forecasts before them.
    schedule, reads_loads = timeline.schedule, any(w.is_load for w in leaf_windows(*needs))
    at_once = min(schedule.reach, 2 * schedule.cycle) if reads_loads else schedule.reach
    count = 1 + len(origins) * (back + schedule.reach + at_once * len(needs)) // MAX_CELLS
    # A single origin keeps all its features. Many origins keep only those that were asked for.
    kept = None if trace is None else needs if len(origins) == 1 else trace.extra
    batches = [
        _issue_batch(members, needs, timeline, batch, back, kept)
        for batch in np.array_split(origins, min(count, len(origins)))
    ]
    forecasts, *details = (_concatenate(parts, 0) for parts in zip(*batches, strict=True))
    if trace is not None:
        trace.spread, trace.excess, *values = details
        trace.values = dict(zip(kept or (), values, strict=True))
    return forecasts


def _concatenate(parts: Sequence[Floats], axis: int = 1) -> Floats:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis)


def required_features(members: Sequence[Member]) -> list[Feature]:
    """Return the distinct features that the members need."""
    return list(dict.fromkeys(need for member in members for need in member.recipe.needs))


def lookback_steps(members: Sequence[Member], timeline: Timeline, needs: Iterable[Feature]) -> int:
    """Return how many steps before an origin these features read, warm-up included."""
    cycle = timeline.schedule.cycle
    longest = max((lookback(need, cycle) for need in needs), default=0)
    return longest + _warm_up_steps(members, timeline)


def _warm_up_steps(members: Sequence[Member], timeline: Timeline) -> int:
    """Return how many steps before the origin a recurrent network runs to build up its state."""
    recurrent = any(member.shape.state_size for member in members)
    return max(2 * timeline.schedule.step.per_day, 28) if recurrent else 0


def _issue_batch(
    members: Sequence[Member],
    needs: list[Feature],
    timeline: Timeline,
    origins: Integers,
    back: int,
    kept: Sequence[Feature] | None,
) -> list[Floats]:
    """Return the mean forecast and, unless `kept` is None, the arrays of a `Trace`.

    Steps are forecast in runs, and each run's forecasts serve as loads for the runs after it.
    """
    schedule = timeline.schedule
    windows = set(filter(timeline.depends_on_origin, leaf_windows(*needs)))
    loads = [window for window in windows if window.is_load]
    positions = origins[:, None] + np.arange(-back, schedule.reach)
    anchors = timeline.anchors(positions[0]) - positions[0, 0]
    known = {
        columns: _as_known(timeline, columns, origins, back)
        for columns in {("load",), *(window.columns for window in windows)}
    }
    load = known["load",]

    def values_at(steps: Integers, wanted: Iterable[Feature]) -> dict[Feature, Floats]:
        @cache
        def reader(shift: int) -> Callable[[Floats], Floats]:
            rows = np.ascontiguousarray(positions[:, steps - shift])
            is_inside = rows.min() >= 0 and rows.max() < len(timeline)
            return itemgetter(rows) if is_inside else partial(take, positions=rows)

        @cache
        def value(need: Feature, shift: int) -> Floats:
            if not timeline.depends_on_origin(need):
                return reader(shift)(timeline.values(need))
            if (values := composed(need, lambda part, back: value(part, shift + back))) is not None:
                return values
            assert isinstance(need, Window)
            return need.evaluate(known[need.columns], steps - shift, anchors[steps - shift])

        values: dict[Feature, Floats] = {}
        by_lag: dict[Window, list[Lagged]] = defaultdict(list)
        for need in wanted:
            if isinstance(need, Lagged):
                by_lag[need.at].append(need)
            else:
                values[need] = value(need, 0)
        for lag, group in by_lag.items():
            earlier = values_at(lag.ends(steps, anchors[steps]), [need.of for need in group])
            values |= {need: earlier[need.of] for need in group}
        value.cache_clear()  # a reference cycle would keep its arrays until garbage collection
        return values

    states: list[Floats | None] = [None] * len(members)
    traced: list[list[Floats]] = []
    start = back - _warm_up_steps(members, timeline)
    if start == back and _reads_only_before(loads, anchors, back + schedule.lead_in, back):
        start += schedule.lead_in
    while start < positions.shape[1]:
        stop = back if start < back else _computable_stop(loads, anchors, start)
        steps = np.arange(start, stop)
        values = values_at(steps, needs)
        forecasts = []
        for index, member in enumerate(members):
            forecast, states[index] = member.advance(
                values.__getitem__, load[:, steps], states[index]
            )
            forecasts.append(forecast)
        if start >= back:
            load[:, steps] = np.mean(forecasts, axis=0)
            traced.append([load[:, steps]])
        if start >= back and kept is not None:
            spread = np.std(forecasts, axis=0)
            excesses = (
                member.recipe.excess(values.__getitem__, timeline.roles) for member in members
            )
            excess = reduce(np.maximum, excesses, np.zeros_like(spread))
            traced[-1] += [spread, excess, *(values[need] for need in kept)]
        start = stop
    return [_concatenate(parts)[:, -schedule.horizon :] for parts in zip(*traced, strict=True)]


def _as_known(timeline: Timeline, columns: tuple[str, ...], origins: Integers, back: int) -> Floats:
    """Return the mean of `columns` as it was known at each origin, as origins x steps.

    An input with forecasts continues with those, and a past input stays at its last known value.
    The load's future is NaN, to be filled with forecasts as they are made, so no load from after an
    origin can be read.
    """
    ahead = timeline.schedule.reach + timeline.schedule.cycle
    if timeline.roles.get(columns[0], "past") not in PAST:
        inputs = [
            weather_forecasts.as_known(timeline, name, origins, back, ahead) for name in columns
        ]
        return np.asarray(np.mean(inputs, axis=0))
    past = timeline.values_before(columns[0], origins, back)
    known = np.pad(past, ((0, 0), (0, ahead)), constant_values=np.nan)
    if columns != ("load",):
        known[:, back:] = past[:, -1:]
    return known


def _reads_only_before(loads: list[Window], anchors: Integers, start: int, origin: int) -> bool:
    """Return whether the steps from `start` on read only loads from before `origin`."""
    steps = np.arange(start, len(anchors))
    return all(window.ends(steps, anchors[steps]).max() < origin for window in loads)


def _computable_stop(loads: list[Window], anchors: Integers, start: int) -> int:
    """Return the end of the run of steps from `start` that needs no load from `start` on."""
    steps = np.arange(start, len(anchors))
    ready = np.ones(len(steps), bool)
    for window in loads:
        ready &= window.ends(steps, anchors[steps]) < start
    return start + max(1, int(np.logical_and.accumulate(ready).sum()))
