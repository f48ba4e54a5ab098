"""Filling the holes that a forecast would otherwise fall into: outages, and loads that are late."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from evolve.data.series import holes
from evolve.data.series.columns import PAST, WEATHER
from evolve.data.series.step import Step
from evolve.features.feature import Feature, windows_of
from evolve.features.timeline import Timeline, take
from nets.arrays import Flags, Floats, Integers

MOST_DAYS = 7
HALF_LIFE_MINUTES = 360
"""Of the last known error, as the model's own forecasts take the place of loads."""


def longest(step: Step) -> int:
    """The longest run of missing steps that is bridged."""
    return MOST_DAYS * step.per_day if step.subdaily or step.daily else 2


def widening(late: Integers, step: Step) -> Floats:
    """How much larger errors are when the loads are so many steps late: two fifths for a day."""
    return np.asarray(np.sqrt(1 + np.sqrt(late / step.per_day)))


def bridge_loads(
    timeline: Timeline, expected: Floats, start: int, stop: int, was_read: bool
) -> None:
    """In place, after loads that are known. A short gap in the files is filled as reading does."""
    load, step = timeline.load, timeline.schedule.step
    if start == 0 or stop - start > longest(step):
        return
    first = max(0, start - 1 - longest(step))
    is_short = step.subdaily and stop - start <= step.short_gap and not was_read
    if is_short or np.isnan(expected[start:stop]).any():
        lately = holes.fill_from_the_past(load[first:stop], step, stop - start)
        load[start:stop] = lately[start - first :]
        return
    was_seen = not timeline.schedule.lead_in and timeline.is_origin(np.array([start]))[0]
    error = 0.0 if was_seen else np.nan_to_num(load[start - 1] - expected[start - 1])
    minutes = np.arange(1, stop - start + 1) * (step.minutes or np.inf)
    load[start:stop] = expected[start:stop] + error * 0.5 ** (minutes / HALF_LIFE_MINUTES)


def has_future_inputs(timeline: Timeline, needs: Sequence[Feature], origins: Integers) -> Flags:
    """No forecast rests on a guess about the very time that it is for.

    The rest of today matters little to tomorrow, so a forecast of tomorrow alone will do.
    """
    schedule, known = timeline.schedule, np.ones(len(origins), bool)
    steps = origins[0] + np.arange(schedule.reach)
    anchors, given = timeline.anchors(steps), timeline.roles.named(*WEATHER, "input")
    furthest = dict.fromkeys(given, -1)
    for window in windows_of(*needs):
        for name in furthest.keys() & window.columns:
            furthest[name] = max(furthest[name], window.ends(steps, anchors).max() - origins[0])
    for name, last in furthest.items():
        leads = np.arange(schedule.gap * schedule.next_day, min(last + 1, schedule.reach))
        known &= np.isfinite(take(best_known(timeline, name), origins[:, None] + leads)).all(axis=1)
    return known


def best_known(timeline: Timeline, name: str) -> Floats:
    """An input as it was measured, or else as it was forecast."""
    values, issued = timeline.columns[name], timeline.issued(name)
    return values if issued is None else np.where(np.isnan(values), issued, values)


def with_inputs_bridged(timeline: Timeline, end: int) -> Timeline:
    """Up to `end`, and for one more day from the last value that there is."""
    columns, step = dict(timeline.columns), timeline.schedule.step
    for name in timeline.roles.named(*WEATHER, "weather hours", "input", "past"):
        values = columns[name]
        if not np.isnan(values).any():
            continue
        whole = best_known(timeline, name)
        if timeline.roles[name] not in PAST:
            whole = holes.interpolate(whole, step.per_day // 2)
        whole = np.append(_continued(whole[:end], step), whole[end:])
        if timeline.roles[name] not in PAST:  # a forecast from midday reads to the end of the next
            whole = holes.fill_from_the_past(whole, step, step.per_day)
        added = np.isnan(values) & np.isfinite(whole)
        columns[name] = np.where(added, whole, values)
        if flags := timeline.roles.unsettled.get(name):
            columns[flags] = np.where(added, 1.0, columns[flags])
    return replace(timeline, columns=columns)


def _continued(values: Floats, step: Step) -> Floats:
    """A guess must not leave the range of what was seen of late."""
    whole = holes.fill_from_the_past(values, step, longest(step))
    for start, stop in zip(*holes.runs(np.isnan(values) & np.isfinite(whole)), strict=True):
        lately = values[max(0, start - 2 * longest(step)) : start]
        whole[start:stop] = np.clip(whole[start:stop], np.nanmin(lately), np.nanmax(lately))
    return whole
