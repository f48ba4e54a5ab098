"""A model file stores how the model learns each day, and what it has learned so far."""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from evolve.load.features.feature import StoredFeature
from evolve.load.features.schedule import Schedule
from evolve.load.online import daily_forecasts, intraday
from evolve.load.online.blending import Blend
from evolve.load.online.bounds import Bounds, Widths
from evolve.load.online.correction import SPEEDS
from evolve.load.online.daily_forecasts import DailyForecasts
from evolve.load.online.stored_arrays import AS_ARRAYS, Array
from evolve.spec.values import Frozen, Moment, Natural
from nets.arrays import Floats, Integers

FARTHEST = 5
"""The correction's inputs are clipped at this many standard deviations."""
StoredLevels = tuple[tuple[Moment, float], ...]
"""Each level is a start time, and the load's ratio from then on to that in training."""


class Scales(Frozen):
    """The scales standardise each slot's inputs and errors. They are fitted to held-out days."""

    centres: Array
    gains: Array
    errors: Array
    """This is each slot's mean error of the frozen forecast, relative to the load's size."""

    def standardise(self, days: DailyForecasts, slots: Integers) -> Floats:
        """Return the inputs and the frozen forecast, standardised. Unknown values become 0."""
        values = np.concatenate([days.inputs, (days.frozen / days.size)[..., None]], axis=-1)
        scaled = (values - self.centres[slots]) * self.gains[slots]
        return np.clip(np.nan_to_num(scaled), -FARTHEST, FARTHEST)


class LearningSetup(Frozen):
    """The setup says how a model learns. With the defaults, its forecasts are left unchanged."""

    features: tuple[StoredFeature, ...] = ()
    scales: Scales | None = None
    first_scores: Array | None = None
    """The filters start with these held-out scores. None means that there is no correction."""
    bounds: Bounds | None = None
    level: float = 0.9
    never_negative: bool = False
    least_size: float = 0.0
    """This is a floor on the load's size, by which errors are scaled."""
    leap: float | None = None
    """This is the anomaly detector's jump threshold, `Thresholds.jump`."""
    error_ranks: Array | None = None
    """Paths are drawn from these ranks of the held-out errors (origins x horizon)."""
    error_root: Array | None = None
    """Later loads update a forecast by this root of the held-out errors' covariance."""
    error_days: Natural = 0
    """The covariance rests on this many forecasts."""
    blend: Annotated[Blend, AS_ARRAYS] | None = None
    """A blend starts from this state, which it learned from held-out and test forecasts."""


class Issued(NamedTuple):
    """This is the learned state at the time when a forecast was issued."""

    coefficients: Array | None
    scores: Array | None
    widths: Widths


class Memory(Frozen):
    """The memory is the stored state of the daily correction and the adaptive bounds."""

    next_origin: Moment
    """This is the first origin whose errors have not been learned from."""
    coefficients: Array | None
    triangles: Array | None
    """Only the upper triangle of each filter's covariance is stored."""
    scores: Array | None
    widths: Widths
    waiting: dict[Natural, Issued] = Field(default_factory=dict)
    """This holds the state at each origin that awaits its loads, by days after `next_origin`."""
    blend: Annotated[Blend, AS_ARRAYS] | None = None
    levels: StoredLevels | None = None
    """These are the levels as they were judged on the day before `next_origin`."""


def has_valid_shapes(
    learner: LearningSetup, memory: Memory | None, schedule: Schedule, blended: int
) -> bool:
    """Return whether every stored array has the shape that the features and schedule require."""
    if learner.error_ranks is not None and learner.error_ranks.shape[1:] != (schedule.horizon,):
        return False
    root, days = learner.error_root, learner.error_days
    if root is not None and (
        root.shape[1:] != (intraday.row_length(schedule),) or days < intraday.MIN_DAYS
    ):
        return False
    for blend in filter(None, [learner.blend, memory.blend if memory else None]):
        if [each.shape for each in blend] != [
            each.shape for each in Blend.fresh(blended, schedule)
        ]:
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
