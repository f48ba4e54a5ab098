"""A stored model brought up to date with the history that it is given."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from evolve.errors import counted
from evolve.forecast.engine import Member, look_back, needs_of
from evolve.inputs.timeline import Timeline
from evolve.learning import daily_forecasts, replay
from evolve.learning.day_by_day import Deployment, Learning
from evolve.learning.replay import Replay
from evolve.models.model_file import ModelFile


class CaughtUp(NamedTuple):
    model: Deployment
    learning: Learning
    replayed: Replay | None
    doubts: list[str]


def deployment(stored: ModelFile, members: Sequence[Member], timeline: Timeline) -> Deployment:
    trained_until = daily_forecasts.position(timeline, stored.span.end) + 1
    return Deployment(members, stored.learner, stored.interval, trained_until)


def caught_up(
    stored: ModelFile, members: Sequence[Member], timeline: Timeline, origin: int, end: int
) -> CaughtUp:
    """For a forecast from `origin`, with loads that are known before `end`."""
    model = deployment(stored, members, timeline)
    learning = Learning.begun(model, timeline, stored.memory, origin)
    first, step = learning.next_origin, timeline.schedule.step
    replayed = replay.catch_up(model, timeline, learning, end)
    due = np.arange(first, end - learning.delay + 1, step.per_day)
    usable = replayed.origins[np.isfinite(replayed.frozen[:, 0])] if replayed else due[:0]
    missed = due[
        (due < min(usable, default=end)) & (due + stored.schedule.gap >= model.trained_until)
    ]
    doubts = []
    if stored.learner.scales and len(missed):
        since = step.after(timeline.times[0], int(missed[0]) + stored.schedule.gap)
        back = look_back(members, timeline, [*needs_of(members), *stored.learner.features])
        start = step.after(timeline.times[0], int(missed[0]) - back - step.per_day)
        doubts.append(
            "The loads or the inputs do not reach back far enough to learn from "
            f"{counted(len(missed), 'day')} from {since:%Y-%m-%d} on, so the model learned only "
            f"from what there is. Give both from {start:%Y-%m-%d} on."
        )
    return CaughtUp(model, learning, replayed, doubts)


def first_memory(
    stored: ModelFile, members: Sequence[Member], timeline: Timeline
) -> dict[str, Any]:
    """The fields of a model that has just been trained on this timeline."""
    if stored.learner.scales is None:
        return {"memory": None, "record": ()}
    end = len(timeline)
    if timeline.schedule.next_day:  # the daily job does not look past the time of issue
        end -= daily_forecasts.into_day(timeline, end)
    model = deployment(stored, members, timeline)
    learning = Learning.begun(model, timeline, None, len(timeline))
    replay.catch_up(model, timeline, learning, end)
    return {"memory": learning.memory(timeline), "record": ()}
