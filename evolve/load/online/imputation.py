"""Imputation fills the gaps that would prevent a forecast: outages, and loads that arrive late."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from evolve.data.series import bad_values
from evolve.data.series.columns import PAST, WEATHER
from evolve.data.series.step import Step
from evolve.load.features.feature import Feature, leaf_windows
from evolve.load.features.timeline import Timeline, take
from nets.arrays import Flags, Floats, Integers

MAX_DAYS = 7
HALF_LIFE_MINUTES = 360
"""The last known error is added to the imputed loads, and fades with this half-life."""


def max_gap(step: Step) -> int:
    """Return the length in steps of the longest gap that is imputed."""
    return MAX_DAYS * step.per_day if step.subdaily or step.daily else 2


def late_widening(late: Integers, step: Step) -> Floats:
    """Return the factor on the bounds when the loads are `late` steps late.

    The factor is sqrt(1 + sqrt(days late)), which is about 1.4 for one day.
    """
    return np.asarray(np.sqrt(1 + np.sqrt(late / step.per_day)))


def impute_loads(
    timeline: Timeline, expected: Floats, start: int, stop: int, was_read: bool
) -> None:
    """Impute the loads from `start` to `stop` in place, from the model's `expected` loads.

    A short gap in the files, or one without expected loads, is filled from the past as the reader
    would fill it. `was_read` says that the gap held readings which were set aside.
    """
    load, step = timeline.load, timeline.schedule.step
    if start == 0 or stop - start > max_gap(step):
        return
    first = max(0, start - 1 - max_gap(step))
    is_short = step.subdaily and stop - start <= step.short_gap and not was_read
    if is_short or np.isnan(expected[start:stop]).any():
        recent = bad_values.fill_from_the_past(load[first:stop], step, stop - start)
        load[start:stop] = recent[start - first :]
        return
    starts_at_origin = not timeline.schedule.lead_in and timeline.is_origin(np.array([start]))[0]
    error = 0.0 if starts_at_origin else np.nan_to_num(load[start - 1] - expected[start - 1])
    minutes = np.arange(1, stop - start + 1) * (step.minutes or np.inf)
    load[start:stop] = expected[start:stop] + error * 0.5 ** (minutes / HALF_LIFE_MINUTES)


def has_future_inputs(timeline: Timeline, needs: Sequence[Feature], origins: Integers) -> Flags:
    """Flag the origins whose inputs are given for the times that they forecast.

    Those inputs are never imputed. A next-day forecast may lack the rest of today's, because they
    matter little to tomorrow.
    """
    schedule, known = timeline.schedule, np.ones(len(origins), bool)
    steps = origins[0] + np.arange(schedule.reach)
    anchors, given = timeline.anchors(steps), timeline.roles.named(*WEATHER, "input")
    furthest = dict.fromkeys(given, -1)
    for window in leaf_windows(*needs):
        for name in furthest.keys() & window.columns:
            furthest[name] = max(furthest[name], window.ends(steps, anchors).max() - origins[0])
    for name, last in furthest.items():
        leads = np.arange(schedule.gap * schedule.next_day, min(last + 1, schedule.reach))
        known &= np.isfinite(take(best_known(timeline, name), origins[:, None] + leads)).all(axis=1)
    return known


def best_known(timeline: Timeline, name: str) -> Floats:
    """Return an input's measured values, and its forecasts where those are missing."""
    values, issued = timeline.columns[name], timeline.issued_forecasts(name)
    return values if issued is None else np.where(np.isnan(values), issued, values)


def impute_inputs(timeline: Timeline, end: int) -> Timeline:
    """Return the timeline with the gaps in its inputs imputed up to `end`.

    An input that is known ahead is also continued for one day past its last value.
    """
    columns, step = dict(timeline.columns), timeline.schedule.step
    for name in timeline.roles.named(*WEATHER, "weather hours", "input", "past"):
        values = columns[name]
        if not np.isnan(values).any():
            continue
        imputed = best_known(timeline, name)
        if timeline.roles[name] not in PAST:
            imputed = bad_values.interpolate(imputed, step.per_day // 2)
        imputed = np.append(_fill_within_range(imputed[:end], step), imputed[end:])
        if timeline.roles[name] not in PAST:  # a forecast from midday reads to the end of the next
            imputed = bad_values.fill_from_the_past(imputed, step, step.per_day)
        added = np.isnan(values) & np.isfinite(imputed)
        columns[name] = np.where(added, imputed, values)
        if flags := timeline.roles.unsettled.get(name):
            columns[flags] = np.where(added, 1.0, columns[flags])
    return replace(timeline, columns=columns)


def _fill_within_range(values: Floats, step: Step) -> Floats:
    """Fill gaps from the past, without leaving the range of the recent values."""
    imputed = bad_values.fill_from_the_past(values, step, max_gap(step))
    for start, stop in zip(*bad_values.runs(np.isnan(values) & np.isfinite(imputed)), strict=True):
        recent = values[max(0, start - 2 * max_gap(step)) : start]
        imputed[start:stop] = np.clip(imputed[start:stop], np.nanmin(recent), np.nanmax(recent))
    return imputed
