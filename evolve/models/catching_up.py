"""A stored model brought up to date with the history that it is given."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from evolve.features.timeline import THROWN_OUT, Timeline
from evolve.forecast.engine import Member
from evolve.models import open_days
from evolve.models.model_file import ModelFile
from evolve.models.open_days import OpenDays
from evolve.online import bridging, daily_forecasts, replay
from evolve.online.daily_forecasts import position
from evolve.online.day_by_day import Deployment, Learning
from evolve.online.detector import Level
from evolve.online.replay import Morning, Replay
from evolve.online.screening import Start


class CaughtUp(NamedTuple):
    model: Deployment
    known: Morning
    learning: Learning
    replayed: Replay


def deployment(stored: ModelFile, members: Sequence[Member], timeline: Timeline) -> Deployment:
    return Deployment(
        members,
        stored.learner,
        stored.interval,
        trained_until=position(timeline, stored.span.end) + 1,
        thresholds=stored.thresholds,
        weather_fits={name: np.array(fit) for name, fit in stored.weather_fits.items()},
        fits_are_final=stored.fits_are_final,
        trust=stored.data.trust,
    )


def caught_up(
    stored: ModelFile, members: Sequence[Member], timeline: Timeline, origin: int, as_before: bool
) -> CaughtUp:
    """For a forecast from `origin`. `as_before` says that the loads are judged as they were."""
    model = deployment(stored, members, timeline)
    learning, start = _resumed(stored, model, timeline, origin, may_skip=as_before)
    if stored.memory is None and not stored.learner.scales:  # it has nothing to catch up with
        learning.next_origin = origin - daily_forecasts.into_day(timeline, origin)
        start = replay.fresh_start(model, timeline, learning)
    known = replay.morning(model, timeline, start, origin)
    return CaughtUp(model, known, learning, replay.catch_up(model, known, learning, origin))


def has_news(stored: ModelFile, timeline: Timeline, end: int) -> bool:
    """Whether a day is over by `end` that it has not met, or one that it has is restated."""
    kept, delay = stored.open_days, daily_forecasts.delay(timeline.schedule)
    if stored.memory is None or position(timeline, stored.memory.next_origin) + delay <= end:
        return True
    return kept is not None and not kept.still_hold(timeline, position(timeline, kept.start))


def remembered(
    stored: ModelFile, members: Sequence[Member], timeline: Timeline, end: int
) -> tuple[CaughtUp, dict[str, Any]]:
    """With the loads before `end`; and the fields of a model that has learned them, if any."""
    model, day = deployment(stored, members, timeline), timeline.schedule.step.per_day
    learning, start = _resumed(stored, model, timeline, end, may_skip=False)
    known = replay.morning(model, timeline, start, end)
    origins = daily_forecasts.daily_origins(timeline, learning.next_origin, end)
    if not len(origins):
        return CaughtUp(model, known, learning, replay.catch_up(model, known, learning, end)), {}

    found, is_over = replay.forecasts(model, known, origins), origins + learning.delay <= end
    loads = np.where(known.seen.timeline.filled, np.nan, known.seen.timeline.load)
    errors = daily_forecasts.at_leads(loads, timeline, origins) - found.frozen
    is_met = is_over & np.isfinite(errors[:, : learning.leads]).any(axis=1)
    last = int(max(origins[is_met], default=origins[0] - day))
    # What follows the last day with loads is not over, whatever a stray row may suggest.
    stop = min(end, last + learning.delay + day - 1)
    waits = ~is_met & (origins + timeline.schedule.gap >= model.trained_until)
    waits &= origins > last - open_days.MOST_DAYS * day
    first_open = int(min([last - (open_days.DAYS - 1) * day, *origins[waits]]))

    earlier = deepcopy(learning)
    if count := int(np.sum(origins < first_open + learning.delay)):
        earlier.run(found.first(count), first_open + learning.delay - 1)
    replayed = replay.finished(model, known, found, learning.run(found, stop))
    caught = CaughtUp(model, known, learning, replayed)
    return caught, _fields(caught, earlier, start, stop) if is_met.any() else {}


def _fields(caught: CaughtUp, earlier: Learning, start: Start, stop: int) -> dict[str, Any]:
    timeline, seen = caught.known
    step, week = timeline.schedule.step, bridging.longest(timeline.schedule.step)
    first = earlier.next_origin - caught.model.look_back(timeline) - week
    for level in reversed(seen.levels):  # a change is only found again with some days before it
        if first <= level.start < first + week:
            first = level.start - week
    rows = slice(max(first, start.position, 0), stop)
    kept = OpenDays(
        memory=earlier.memory(timeline),
        start=step.label(timeline.times[rows.start]),
        columns=open_days.columns_of(timeline, rows),
        expected=seen.expected[rows],
    )
    levels = [(step.label(step.after(timeline.times[0], at)), each) for at, each in seen.levels]
    return {"memory": caught.learning.memory(timeline), "open_days": kept, "levels": tuple(levels)}


def first_memory(stored: ModelFile, members: Sequence[Member], timeline: Timeline) -> ModelFile:
    """For a model that has just been trained on this timeline."""
    end = len(timeline)
    if timeline.schedule.next_day:  # the daily job does not look past the time of issue
        end -= daily_forecasts.into_day(timeline, end)
    blank = stored.model_copy(
        update={"memory": None, "open_days": None, "levels": (), "record": ()}
    )
    own = {n: c for n, c in timeline.columns.items() if n in ("load", THROWN_OUT, *stored.roles)}
    timeline = replace(timeline, columns=own, roles=stored.roles)
    return blank.model_copy(update=remembered(blank, members, timeline, end)[1])


def _resumed(
    stored: ModelFile, model: Deployment, timeline: Timeline, origin: int, may_skip: bool
) -> tuple[Learning, Start]:
    """From the latest memory that holds nothing from after `origin`, and nothing now restated."""
    kept, schedule = stored.open_days, timeline.schedule
    levels = [Level(position(timeline, time), factor) for time, factor in stored.levels]
    first = position(timeline, kept.start) if kept else 0
    holds = kept is None or (may_skip and kept.still_hold(timeline, first))
    for memory in filter(None, [stored.memory if holds else None, kept.memory if kept else None]):
        learning = Learning.recalled(model, timeline, memory)
        if learning.known_until > origin:
            continue
        if kept is None:
            return learning, replay.fresh_start(model, timeline, learning)
        valid = None if memory is stored.memory else learning.next_origin + schedule.lead_in - first
        earlier = [level for level in levels if level.start < first]
        return learning, Start(first, earlier, kept.expected[:valid])
    learning = Learning.begun(model, timeline, origin)
    start = replay.fresh_start(model, timeline, learning)
    return learning, start._replace(levels=[n for n in levels if n.start < start.position])
