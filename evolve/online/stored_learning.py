"""What a model file holds of the daily learning: how it learns, and what it has learned."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from evolve.features.feature import StoredFeature
from evolve.features.schedule import Schedule
from evolve.online import daily_forecasts
from evolve.online.bounds import Bounds, Widths
from evolve.online.correction import SPEEDS
from evolve.online.daily_forecasts import DailyForecasts
from evolve.online.stored_arrays import Array
from evolve.spec.values import Frozen, Moment, Natural
from nets.arrays import Floats, Integers

FARTHEST = 5
"""Standard deviations, beyond which an input counts no further."""


class Scales(Frozen):
    """Each slot's own, settled on the held-out days."""

    centres: Array
    gains: Array
    errors: Array
    """The mean error of the frozen forecast, relative to the load's size."""

    def standardised(self, found: DailyForecasts, slots: Integers) -> Floats:
        """The inputs and the forecast itself, of unit spread; 0 for any that is unknown."""
        values = np.concatenate([found.inputs, (found.frozen / found.size)[..., None]], axis=-1)
        scaled = (values - self.centres[slots]) * self.gains[slots]
        return np.clip(np.nan_to_num(scaled), -FARTHEST, FARTHEST)


class LearningSetup(Frozen):
    """How a model learns. As it is by default, it changes nothing."""

    features: tuple[StoredFeature, ...] = ()
    scales: Scales | None = None
    first_scores: Array | None = None
    """Each speed's error on the held-out days; None if there is no correction."""
    bounds: Bounds | None = None
    level: float = 0.9
    never_negative: bool = False
    as_issued: bool = False
    """Whether a day is judged by the correction and bounds that it had, not by later ones."""
    least_size: float = 0.0
    leap: float | None = None
    """The largest leap of an error that is believed, as a share of the load's size."""
    error_ranks: Array | None = None
    """Held-out origins x horizon, for paths."""


class Issued(NamedTuple):
    """What had been learned when a forecast was issued."""

    coefficients: Array | None
    scores: Array | None
    widths: Widths


class Memory(Frozen):
    """What it has learned."""

    next_origin: Moment
    """The first whose errors it has not met."""
    coefficients: Array | None
    triangles: Array | None
    """The upper half of each filter's covariance."""
    scores: Array | None
    widths: Widths
    waiting: dict[Natural, Issued] = Field(default_factory=dict)
    """For the origins whose loads are still to come, by their days from the next."""


def fits_together(learner: LearningSetup, memory: Memory | None, schedule: Schedule) -> bool:
    """Whether every stored array has the shape that it must."""
    if learner.error_ranks is not None and learner.error_ranks.shape[1:] != (schedule.horizon,):
        return False
    if learner.scales is None:
        return learner.first_scores is None and learner.bounds is None
    slots = daily_forecasts.slots(schedule).max() + 1
    inputs, speeds = len(learner.features) + 1, len(SPEEDS)
    shapes: list[tuple[Floats | None, tuple[int, ...]]] = [
        (learner.scales.centres, (slots, inputs)),
        (learner.scales.gains, (slots, inputs)),
        (learner.scales.errors, (slots,)),
        (learner.first_scores, (speeds + 1,)),
        (learner.bounds.usual if learner.bounds else None, (7, schedule.horizon)),
    ]
    if memory:
        held = [memory.coefficients, memory.triangles, memory.scores]
        if any((array is None) != (learner.first_scores is None) for array in held):
            return False
        shapes += [
            (memory.coefficients, (speeds, slots, inputs + 1)),
            (memory.triangles, (speeds, slots, (inputs + 1) * (inputs + 2) // 2)),
            (memory.scores, (speeds + 1,)),
        ]
        for issued in memory.waiting.values():
            shapes += [(issued.coefficients, (speeds, slots, inputs + 1))]
            shapes += [(issued.scores, (speeds + 1,))]
    return all(array is None or array.shape == shape for array, shape in shapes)
