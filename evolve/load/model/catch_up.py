"""A stored model catches up by replaying the days since it last learned."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from math import prod
from typing import Any, NamedTuple

import numpy as np

from evolve.data.series.events import Event, EventKind
from evolve.load.features.timeline import THROWN_OUT, Timeline
from evolve.load.forecast.engine import Member
from evolve.load.forecast.measures import headline_error
from evolve.load.model import open_days
from evolve.load.model.model_file import ModelFile
from evolve.load.model.open_days import OpenDays
from evolve.load.online import daily_forecasts, imputation, replay, screening
from evolve.load.online.anomalies import levels
from evolve.load.online.anomalies.levels import Level
from evolve.load.online.anomalies.screened import Expected
from evolve.load.online.daily_forecasts import position
from evolve.load.online.learning import Deployment, Learning, dated
from evolve.load.online.replay import Replay, Snapshot
from evolve.load.online.screening import Start
from evolve.load.online.stored_learning import StoredLevels


class ModelState(NamedTuple):
    """The state of a model after it has replayed the history that it was given."""

    model: Deployment
    snapshot: Snapshot
    learning: Learning
    replayed: Replay


def build_deployment(
    stored: ModelFile, members: Sequence[Member], timeline: Timeline
) -> Deployment:
    return Deployment(
        members,
        stored.learner,
        stored.interval,
        trained_until=position(timeline, stored.span.end) + 1,
        thresholds=stored.thresholds,
        weather_fits={name: np.array(fit) for name, fit in stored.weather_fits.items()},
        trust=stored.data.trust,
        persistence=stored.persistence or screening.persistence(members, timeline),
        usual_error=headline_error(stored.validation),
    )


def replay_until(
    stored: ModelFile,
    members: Sequence[Member],
    timeline: Timeline,
    origin: int,
    same_periods: bool,
) -> ModelState:
    """Replay the days up to `origin`, in order to forecast from it.

    `same_periods` says that --exclude and --trust are as they were when the model last learned.
    """
    model = build_deployment(stored, members, timeline)
    learning, start = _resume(stored, model, timeline, origin, may_skip=same_periods)
    if stored.memory is None and not (
        stored.learner.scales or stored.learner.blend
    ):  # it has nothing to catch up with
        learning.next_origin = origin - daily_forecasts.steps_into_day(timeline, origin)
        start = replay.fresh_start(model, timeline, learning, origin)
    snapshot = replay.take_snapshot(model, timeline, start, origin)
    return ModelState(model, snapshot, learning, replay.catch_up(model, snapshot, learning, origin))


def has_new_data(stored: ModelFile, timeline: Timeline, end: int) -> bool:
    """Return whether a new day is over by `end`, or the data of a stored day has been restated."""
    kept, delay = stored.open_days, daily_forecasts.delay(timeline.schedule)
    if stored.memory is None or position(timeline, stored.memory.next_origin) + delay <= end:
        return True
    return kept is not None and not kept.matches(timeline, position(timeline, kept.start))


def learn_until(
    stored: ModelFile, members: Sequence[Member], timeline: Timeline, end: int
) -> tuple[ModelState, dict[str, Any]]:
    """Learn from the loads before `end`.

    Return the state and the fields to update in the model file, of which there are none if no day
    could be learned from.
    """
    model, day = build_deployment(stored, members, timeline), timeline.schedule.step.per_day
    learning, start = _resume(stored, model, timeline, end, may_skip=False)
    snapshot = replay.take_snapshot(model, timeline, start, end)
    origins = daily_forecasts.daily_origins(timeline, learning.next_origin, end)
    if not len(origins):
        return ModelState(
            model, snapshot, learning, replay.catch_up(model, snapshot, learning, end)
        ), {}

    days, is_over = (
        replay.frozen_forecasts(model, snapshot, origins),
        origins + learning.delay <= end,
    )
    loads = np.where(snapshot.screened.timeline.filled, np.nan, snapshot.screened.timeline.load)
    errors = daily_forecasts.at_leads(loads, timeline, origins) - days.frozen
    has_loads = is_over & np.isfinite(errors[:, : learning.leads]).any(axis=1)
    last = int(max(origins[has_loads], default=origins[0] - day))
    # Days after the last one with loads are not over, even if a stray row is dated later.
    stop = min(end, last + learning.delay + day - 1)
    waits = ~has_loads & (origins + timeline.schedule.gap >= model.trained_until)
    waits &= origins > last - open_days.MAX_DAYS * day
    first_open = int(min([last - (open_days.DAYS - 1) * day, *origins[waits]]))

    earlier = deepcopy(learning)
    if count := int(np.sum(origins < first_open + learning.delay)):
        earlier.run(days.rows(range(count)), first_open + learning.delay - 1)
    replayed = replay.finish(model, snapshot, days, learning.run(days, stop))
    state = ModelState(model, snapshot, learning, replayed)
    return state, _learned_fields(state, earlier, start, stop) if has_loads.any() else {}


def _learned_fields(
    state: ModelState, earlier: Learning, start: Start, stop: int
) -> dict[str, Any]:
    """Return the model file's new fields. `earlier` is the state from before the open days."""
    timeline, screened = state.snapshot
    step, week = timeline.schedule.step, imputation.max_gap(timeline.schedule.step)
    back = max(state.model.look_back(timeline) + week, 2 * levels.DAYS * step.per_day)
    rows = slice(max(earlier.next_origin - back, start.position, 0), stop)
    expected, units, doubts = (values[rows] for values in screened.expected)
    kept = OpenDays(
        memory=earlier.memory(timeline, screened),
        start=step.label(timeline.times[rows.start]),
        columns=open_days.slice_columns(timeline, rows),
        expected=expected,
        units=units if screened.levels or (units != 1).any() else None,
        doubts=doubts if (doubts != 1).any() else None,
    )
    memory = state.learning.memory(timeline, screened)
    return {"memory": memory, "open_days": kept, "levels": dated(screened.levels, timeline)}


def with_initial_memory(
    stored: ModelFile, members: Sequence[Member], raw: Timeline, events: Sequence[Event]
) -> ModelFile:
    """Return a model that was just trained on a history, with its initial memory.

    Training brought the loads before each shift among the `events` to the latest level. They are
    recorded as levels, since the daily files will hold them as they were.
    """
    timeline = raw.adjusted_for([event for event in events if event.is_set_aside])
    shifts = sorted(event for event in events if event.kind is EventKind.SHIFT)
    starts = [0, *(position(raw, shift.first) for shift in shifts)] if shifts else []
    known = [Level(at, 1 / prod(s.factor for s in shifts[n:])) for n, at in enumerate(starts)]
    end = len(timeline)
    if timeline.schedule.next_day:  # the daily job does not look past the time of issue
        end -= daily_forecasts.steps_into_day(timeline, end)
    blank = stored.model_copy(
        update={"memory": None, "open_days": None, "levels": dated(known, raw), "record": ()}
    )
    columns = {
        n: c for n, c in timeline.columns.items() if n in ("load", THROWN_OUT, *stored.roles)
    }
    timeline = replace(timeline, columns=columns, roles=stored.roles)
    return blank.model_copy(update=learn_until(blank, members, timeline, end)[1])


def _resume(
    stored: ModelFile, model: Deployment, timeline: Timeline, origin: int, may_skip: bool
) -> tuple[Learning, Start]:
    """Resume from the latest memory that holds nothing from after `origin`, and nothing restated.

    Unless `may_skip` is true, the open days are replayed even if their data is unchanged.
    """
    kept, schedule = stored.open_days, timeline.schedule
    first = position(timeline, kept.start) if kept else 0

    def levels_before(end: int, known: StoredLevels | None = None) -> list[Level]:
        listed = stored.levels if known is None else known
        every = (Level(position(timeline, time), factor) for time, factor in listed)
        return [level for level in every if level.start < end]

    holds = kept is None or (may_skip and kept.matches(timeline, first))
    for memory in filter(None, [stored.memory if holds else None, kept.memory if kept else None]):
        learning = Learning.from_memory(model, timeline, memory)
        if learning.known_until > origin:
            continue
        resumed = learning.next_origin
        known = levels_before(resumed, memory.levels)
        if kept is None:
            return learning, Start(resumed - model.look_back(timeline), resumed, known)
        count = len(kept.expected)
        units = levels.factors([each for each in known if each.factor], first + count)[first:]
        arrays = (
            kept.expected,
            units if kept.units is None else kept.units,
            np.ones(count) if kept.doubts is None else kept.doubts,
        )
        valid = None if memory is stored.memory else resumed + schedule.lead_in - first
        return learning, Start(first, resumed, known, Expected(*(each[:valid] for each in arrays)))
    learning = Learning.from_scratch(model, timeline, origin)
    start = replay.fresh_start(model, timeline, learning, origin)
    return learning, start._replace(levels=levels_before(start.levels_from))
