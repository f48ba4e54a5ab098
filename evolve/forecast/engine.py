"""The one way to forecast. Fitness, the backtest and deployment all come through `issue`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from evolve.forecast.features import Feature, Window, is_load
from evolve.forecast.recipe import HOUR, Recipe
from evolve.forecast.timeline import Timeline, take
from nets import Network
from nets.architecture import Architecture
from nets.arrays import Floats, Integers

MOST_CELLS = 4_000_000
"""Origins are forecast in batches whose recent loads fill about so many cells."""


@dataclass(frozen=True)
class Member:
    """A trained design."""

    recipe: Recipe
    networks: tuple[Network, ...]
    """One for each block of the day."""

    @property
    def shape(self) -> Architecture:
        return self.networks[0].shape

    def advance(
        self, values: Callable[[Feature], Floats], loads: Floats, state: Floats | None = None
    ) -> tuple[Floats, Floats | None]:
        """Forecasts for sequences x steps, and the state to go on from. `loads` are those known."""
        x, divisor = self.recipe.inputs(values)
        if len(self.networks) == 1:
            outputs, state = self.networks[0].advance(x, self.recipe.encode(loads, divisor), state)
        else:
            outputs = self.by_block(x, values(HOUR))
        return self.recipe.decode(outputs, divisor), state

    def by_block(self, x: Floats, hours: Floats) -> Floats:
        """Each row's output from the network for its time of day."""
        outputs = np.full(hours.shape, np.nan)
        blocks = self.recipe.block_of(np.nan_to_num(hours, nan=24))
        for block, network in enumerate(self.networks):
            if (rows := blocks == block).any():
                outputs[rows] = network.advance(x[rows][None])[0][0]
        return outputs


def warm_up(timeline: Timeline) -> int:
    """How many steps before the origin a recurrent network runs to build up its state."""
    return max(2 * timeline.schedule.step.per_day, 28)


def issue(
    members: Sequence[Member],
    timeline: Timeline,
    origins: Integers,
    trace: dict[Feature, Floats] | None = None,
) -> Floats:
    """The members' mean forecast, origins x horizon, from origins at the same point of a cycle.

    `trace` is filled with each feature's values, in the same shape.
    """
    needs = list(dict.fromkeys(need for member in members for need in member.recipe.needs))
    recurrent = any(member.shape.state_size for member in members)
    warm = warm_up(timeline) * recurrent
    windows = [need for need in needs if isinstance(need, Window) and timeline.ends_at_origin(need)]
    back = warm + max((window.lookback(timeline.schedule.cycle) for window in windows), default=0)
    batches = 1 + len(origins) * (back + timeline.schedule.reach) // MOST_CELLS
    return np.concatenate(
        [
            _issue(members, needs, windows, timeline, batch, back, warm, trace)
            for batch in np.array_split(origins, min(batches, len(origins)))
        ]
    )


def _issue(
    members: Sequence[Member],
    needs: list[Feature],
    windows: list[Window],
    timeline: Timeline,
    origins: Integers,
    back: int,
    warm: int,
    trace: dict[Feature, Floats] | None,
) -> Floats:
    schedule = timeline.schedule
    positions = origins[:, None] + np.arange(-back, schedule.reach)
    anchors = timeline.anchors(positions[0]) - positions[0, 0]
    # Only the past is copied, so nothing from after an origin can be read. A past input stays
    # at its last known value, and the load's future is filled with forecasts as they are made.
    known = {}
    for source in {"load", *(window.source for window in windows)}:
        past = take(timeline.columns[source], positions[:, :back])
        known[source] = np.pad(past, ((0, 0), (0, schedule.reach)), constant_values=np.nan)
        if source != "load":
            known[source][:, back:] = past[:, -1:]

    states: list[Floats | None] = [None] * len(members)
    traced: dict[Feature, list[Floats]] = {need: [] for need in needs}
    start = back - warm
    while start < positions.shape[1]:
        stop = back if start < back else _computable(windows, anchors, start)
        steps = np.arange(start, stop)
        values = {
            need: need.over(known[need.source], steps, anchors[steps])
            if isinstance(need, Window) and timeline.ends_at_origin(need)
            else take(timeline.values(need), positions[:, steps])
            for need in needs
        }
        forecasts = []
        for index, member in enumerate(members):
            forecast, states[index] = member.advance(
                values.__getitem__, known["load"][:, steps], states[index]
            )
            forecasts.append(forecast)
        if start >= back:
            known["load"][:, steps] = np.mean(forecasts, axis=0)
            for need in needs:
                traced[need].append(values[need])
        start = stop
    if trace is not None:
        trace.update({need: np.hstack(parts)[:, schedule.gap :] for need, parts in traced.items()})
    return known["load"][:, back + schedule.gap :]


def _computable(windows: list[Window], anchors: Integers, start: int) -> int:
    """Where the run of steps ends that needs no load from `start` on."""
    steps = np.arange(start, len(anchors))
    ready = np.ones(len(steps), bool)
    for window in filter(is_load, windows):
        ready &= (anchors[steps] if window.anchored else steps) - window.lag < start
    return start + max(1, int(ready.sum()))
