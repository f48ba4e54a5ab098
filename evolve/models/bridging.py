"""Filling the holes that a forecast would otherwise fall into: outages, and loads that are late."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from evolve.forecast.engine import Member, issue
from evolve.inputs.timeline import Timeline
from evolve.models.fresh_data import Situation
from evolve.models.origins import most_bridged
from evolve.series import holes
from evolve.series.columns import PAST
from evolve.series.findings import Kind
from nets.arrays import Floats

HALF_LIFE_MINUTES = 360
"""Of the last known error, as the model's own forecasts take the place of loads."""


def bridged(now: Situation, members: Sequence[Member], back: int) -> Situation:
    """With no short hole left in the `back` steps before the origin."""
    timeline, step = now.timeline, now.timeline.schedule.step
    first = max(0, now.origin - back - now.late)
    columns = {name: values.copy() for name, values in timeline.columns.items()}
    for name, role in timeline.roles.items():
        if role not in ("forecast", "unsettled", "holiday"):
            _bridge_input(now, columns, name, first)
    missing = np.isnan(columns["load"][: now.origin])
    filled = timeline.filled.copy()
    timeline = replace(timeline, columns=columns, filled=filled)
    # It shares the columns, so each cycle is forecast from the loads as they are filled in.
    one_cycle = replace(timeline, schedule=timeline.schedule.one_cycle())
    for start, stop in zip(*holes.runs(missing), strict=True):
        if stop > first and start > 0 and stop - start <= most_bridged(step):
            _bridge_loads(members, one_cycle, start, stop)
            filled[start:stop] = True
            if stop < now.origin:
                now.findings.doubt(Kind.BRIDGED, timeline.times[start:stop])
    return replace(now, timeline=timeline)


def _bridge_input(now: Situation, columns: dict[str, Floats], name: str, first: int) -> None:
    timeline, schedule, values = now.timeline, now.timeline.schedule, columns[name]
    # The rest of today matters little to tomorrow, so a forecast of tomorrow alone will do.
    ahead = timeline.roles[name] not in PAST
    end = now.origin + (schedule.gap if ahead and schedule.next_day else 0)
    issued = columns[timeline.roles.forecasts.get(name, name)]
    best = np.where(np.isnan(values), issued, values)
    whole = holes.interpolate(best, schedule.step.per_day // 2) if ahead else best
    whole = holes.fill_from_the_past(whole[:end], schedule.step, most_bridged(schedule.step))
    added = first + np.flatnonzero(np.isnan(values[first:end]) & np.isfinite(whole[first:]))
    guessed = added[np.isnan(best[added])]
    if len(guessed):  # a guess must not leave the range of what was seen
        whole[guessed] = np.clip(whole[guessed], np.nanmin(best[:end]), np.nanmax(best[:end]))
    values[added] = whole[added]
    if flags := timeline.roles.unsettled.get(name):
        columns[flags][added] = 1
    if ahead or not now.late:
        now.findings.doubt(Kind.BRIDGED_INPUTS, timeline.times[guessed], name)
    if ahead:  # a forecast from the middle of a day reads the weather to the end of the next
        after = now.origin + schedule.reach
        best[:end] = whole
        continued = holes.fill_from_the_past(best, schedule.step, schedule.step.per_day)
        values[after:] = continued[after:]


def _bridge_loads(members: Sequence[Member], timeline: Timeline, start: int, stop: int) -> None:
    schedule, load = timeline.schedule, timeline.load
    if schedule.step.subdaily and stop - start <= schedule.step.short_gap:
        load[:stop] = holes.fill_from_the_past(load[:stop], schedule.step, schedule.step.short_gap)
        return
    while start < stop:
        anchor = int(timeline.anchors(np.array([start]))[0])
        end = min(stop, anchor + schedule.cycle)
        with np.errstate(over="ignore", invalid="ignore"):
            own = issue(members, timeline, np.array([anchor - schedule.lead_in]))[0]
        if not np.isfinite(own[: end - anchor]).all():  # the history is too short for the model
            load[:end] = holes.fill_from_the_past(load[:end], schedule.step, end - start)
        else:
            error = load[start - 1] - own[start - 1 - anchor] if start > anchor else 0.0
            minutes = np.arange(1, end - start + 1) * schedule.step.minutes
            fading = error * 0.5 ** (minutes / HALF_LIFE_MINUTES)
            load[start:end] = own[start - anchor : end - anchor] + fading
        start = end


def widening(now: Situation) -> float:
    """How much larger errors are when the loads are late: two fifths for a day."""
    return float(np.sqrt(1 + np.sqrt(now.late / now.timeline.schedule.step.per_day)))
