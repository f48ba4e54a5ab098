"""Why a forecast cannot be made, or should be trusted less."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from evolve.data.series.columns import WEATHER
from evolve.data.series.findings import LEFT_OUT, TAKEN_AS_MISSING, Finding, Findings, Kind, moment
from evolve.data.series.series import Series
from evolve.errors import InputError, counted
from evolve.features.feature import Feature, sources
from evolve.features.timeline import Timeline
from evolve.models import fresh_data, frozen_weather, odd_readings, odd_values, shifted_clock
from evolve.models.catching_up import CaughtUp
from evolve.models.fresh_data import Situation
from evolve.models.model_file import ModelFile
from evolve.online import bridging, daily_forecasts
from nets.arrays import Integers

_OF_A_WHOLE_HISTORY = (Kind.SPIKES_KEPT, Kind.UNIT_CHANGED)
"""In the daily job, the model judges such readings itself."""
_HOURS_OF = {"load hours": "peaks", "weather hours": "temperatures"}


def failure(
    model: ModelFile, now: Situation, caught: CaughtUp, needs: list[Feature], name: str
) -> InputError:
    """Loads that were thrown out at the end may be why the origin is not where it was expected."""
    start, end = now.timeline.times[[now.origin - now.late, -1]]
    dropped = [doubt for doubt in now.findings.doubts if doubt.column == "load"]
    found = of_rows(model, now.series, dropped, start, end, start)
    return InputError(" ".join([_lack(now, caught, needs, name), *found]))


def _lack(now: Situation, caught: CaughtUp, needs: list[Feature], name: str) -> str:
    timeline, step = caught.known.seen.timeline, now.timeline.schedule.step
    back = caught.model.look_back(timeline)
    missing = fresh_data.future_inputs(now).isna()
    if wanted := [column for column in missing if missing[column].any()]:
        each = [f"{column} for {_span(missing.index[missing[column]])}" for column in wanted]
        return (
            f"{name} lacks future inputs: {'; '.join(each)}. Add rows for them after the last "
            "load, or give --future FILE (--template prints one to fill in). If the loads are "
            "late, name the day with --for DATE; to replay a past day, give --origin DATE."
        )
    recent = slice(max(0, now.origin - back), now.origin)
    for column in dict.fromkeys(source for need in needs for source in sources(need)):
        if len(gap := timeline.times[recent][np.isnan(timeline.columns[column][recent])]):
            return (
                f"{name} has no {column} from {step.label(gap[0])} to {step.label(gap[-1])}. The "
                f"model looks back {step.span(back)}, and bridges at most "
                f"{step.span(bridging.longest(step))} after a known value. Fill that gap, or "
                "choose another --origin."
            )
    return (
        f"{name} has too little history: the model looks back {step.span(back)} from the origin. "
        "Give a longer history."
    )


def of_forecast(
    model: ModelFile, now: Situation, caught: CaughtUp, day_was_named: bool
) -> list[str]:
    timeline, seen = now.timeline, caught.known.seen
    past = np.arange(max(0, now.end - max(1, caught.model.look_back(timeline))), now.origin)
    start, loads_until, end = timeline.times[[past[0], now.origin, now.steps[-1] + 1]]
    found = [*now.findings.doubts, *_bridged(now, seen.timeline)]
    doubts = [
        *odd_readings.of_screening(timeline, seen, past[0], now.origin),
        *_general(now.series),
        *map(str, now.findings.warnings),
        *of_rows(model, now.series, found, start, end, loads_until),
        *_of_timing(model, now, day_was_named),
        *odd_values.of_forecast(model, now, odd_values.at_known_level(seen), past),
        *shifted_clock.doubts(model, timeline, now.end),
        *frozen_weather.doubts(timeline, model.flat_steps, now.origin),
        *_of_length(model, now, now.origin),
        *_of_reach(model, now, caught),
    ]
    ahead = timeline.times[now.steps]
    doubts += [
        f"{each.column} is only an estimate for the time that is forecast, which can cost much "
        "accuracy. Give its own values if you can."
        for each in now.findings.doubts
        if each.kind is Kind.NEIGHBOURS
        and each.column in model.required
        and ahead.isin(each.times).mean() > 0.25
    ]
    if now.estimated:
        lacking = " and ".join(sorted({_HOURS_OF[model.roles[name]] for name in now.estimated}))
        doubts.append(
            f"The model was trained with the hours of each day, and here has only daily {lacking}. "
            "It estimates the hours, which makes it a little less accurate: give them if you can."
        )
    return list(dict.fromkeys(doubts))


def of_history(model: ModelFile, series: Series, timeline: Timeline) -> list[str]:
    """For a history that is read whole, to be trained on."""
    end = series.step.after(series.times[-1])
    found = [str(each) for each in series.warnings if each.kind in _OF_A_WHOLE_HISTORY]
    found += of_rows(model, series, series.doubts, series.times[0], end, end)
    if len(timeline) < model.span.rows / 2:
        found.append(
            f"A refit trains on this history alone: {series.step.span(len(timeline))}, where the "
            f"model had {series.step.span(model.span.rows)}. Give the whole history, old and new."
        )
    return [
        *_general(series),
        *found,
        *odd_values.of_rows(model, timeline, np.arange(len(timeline))),
    ]


def of_update(model: ModelFile, now: Situation, caught: CaughtUp) -> list[str]:
    """For the days that it had not met."""
    timeline, seen, rows = now.timeline, caught.known.seen, _new_rows(model, now, caught)
    if not len(rows):
        return [*_general(now.series), *_of_reach(model, now, caught)]
    start, end = timeline.times[rows[0]], timeline.times[rows[-1] + 1]
    return [
        *odd_readings.of_screening(timeline, seen, rows[0], now.end, recent_only=False),
        *_general(now.series),
        *of_rows(model, now.series, now.findings.doubts, start, end, end),
        *odd_values.of_rows(model, odd_values.at_known_level(seen), rows),
        *shifted_clock.doubts(model, timeline, now.end),
        *_of_length(model, now, int(rows[0])),
        *_of_reach(model, now, caught),
    ]


def _first_unmet(model: ModelFile, now: Situation, caught: CaughtUp) -> int:
    if model.memory is None:
        return caught.model.trained_until - model.schedule.gap
    return daily_forecasts.position(now.timeline, model.memory.next_origin)


def _new_rows(model: ModelFile, now: Situation, caught: CaughtUp) -> Integers:
    return np.arange(max(_first_unmet(model, now, caught), now.first_read), now.end)


def _bridged(now: Situation, seen: Timeline) -> list[Finding]:
    read, found = now.timeline, Findings()
    is_past = np.arange(len(read)) < now.end
    found.doubt(Kind.BRIDGED, read.times[is_past & np.isnan(read.load) & np.isfinite(seen.load)])
    for name in read.roles.named(*WEATHER, "input", "past"):
        guessed = np.isnan(bridging.best_known(read, name)) & np.isfinite(seen.columns[name])
        is_due = is_past | (read.roles[name] != "past")  # late loads are warned of as such
        found.doubt(Kind.BRIDGED_INPUTS, read.times[guessed & is_due], name)
    return found.doubts


def _of_length(model: ModelFile, now: Situation, origin: int) -> Iterator[str]:
    step, first = model.schedule.step, now.first_read
    day_before = now.timeline.load[max(0, first - bridging.longest(step)) : first]
    if np.isfinite(day_before).any():  # the loads that the model has kept go on from there
        first = 0
    if origin - first < model.memory_steps:
        yield (
            f"The history starts at {step.label(now.timeline.times[first])}, but the model "
            f"averages the loads of the {step.span(model.memory_steps)} before each forecast. It "
            "used those that there are, which makes it less accurate: give a longer history."
        )


def _of_reach(model: ModelFile, now: Situation, caught: CaughtUp) -> Iterator[str]:
    """Days since its last that it cannot learn from, since the files begin too late."""
    step, gap, (origins, frozen, _) = model.schedule.step, model.schedule.gap, caught.replayed
    first = max(_first_unmet(model, now, caught), caught.model.trained_until - gap)
    due = daily_forecasts.daily_origins(now.timeline, first, now.end - caught.learning.delay)
    usable = origins[np.isfinite(frozen[:, 0]) & (origins + gap >= now.first_read)]
    missed = due[due < min(usable[usable >= first], default=now.end)]
    if model.learner.scales and len(missed):
        since = step.after(now.timeline.times[0], int(missed[0]) + gap)
        back = step.per_day + (0 if model.open_days else caught.model.look_back(now.timeline))
        start = step.after(now.timeline.times[0], int(missed[0]) - back)
        yield (
            "The loads or the inputs do not reach back far enough to learn from "
            f"{counted(len(missed), 'day')} from {since:%Y-%m-%d} on, so the model learned only "
            f"from what there is. Give both from {start:%Y-%m-%d} on."
        )


def require_the_same_units(model: ModelFile, now: Situation, caught: CaughtUp) -> None:
    """A model that is stored in a new unit would stay in it, so a warning is not enough."""
    rows = _new_rows(model, now, caught)
    for odd in odd_values.oddities(
        model, caught.known.seen.timeline, rows[~now.timeline.excluded[rows]]
    ):
        if odd.other_unit:
            raise InputError(
                f"{odd.text} Nothing was learned: give it in the units of training, or refit."
            )
    odd_readings.require_the_same_unit(now.timeline, caught.known.seen, now.end)


def of_rows(
    model: ModelFile,
    series: Series,
    doubts: Sequence[Finding],
    start: pd.Timestamp,
    end: pd.Timestamp,
    loads_until: pd.Timestamp,
) -> Iterator[str]:
    """What reading found between these times, in the columns that the model reads."""
    read = {"load", *model.roles}
    read |= {column.source for column in model.roles.columns.values() if model.data.daily_peak}
    for doubt in doubts:
        times = doubt.times[(doubt.times >= start) & (doubt.times < end)]
        if doubt.column == "load" and doubt.kind not in TAKEN_AS_MISSING:
            times = times[times < loads_until]
        if (zone := series.about.options.timezone) and not times.is_normalized:
            # It is no fault that the hour in which the clocks change is skipped or doubled.
            times = times[times.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").notna()]
        if not len(times) or doubt.column not in read or doubt.kind in LEFT_OUT:
            continue
        if len(times) > 1:
            yield f"{len(times):,} {doubt}: {_span(times)}."
        else:
            yield f"{str(doubt)[0].upper()}{str(doubt)[1:]}: {_span(times)}."


def _general(series: Series) -> list[str]:
    return list(dict.fromkeys(str(w) for w in series.warnings if w.kind not in _OF_A_WHOLE_HISTORY))


def _of_timing(model: ModelFile, now: Situation, day_was_named: bool) -> Iterator[str]:
    timeline, schedule, label = now.timeline, model.schedule, model.schedule.step.label
    start = timeline.times[now.origin + schedule.gap]
    if now.late:
        yield (
            f"The loads end at {label(timeline.times[now.origin - now.late - 1])}, "
            f"{schedule.step.span(now.late)} short of the origin. They were bridged by estimates, "
            "so the forecast is less sure and its bounds are wider."
        )
    fix = "To forecast a later day from these loads, name it with --for DATE."
    last = now.series.last_reading
    if not timeline.is_origin(np.array([now.origin]))[0]:
        yield (
            f"The forecast starts at {label(start)}, in a day that is under way, but the model "
            f"was tested from {schedule.origin_hour:02}:00, so its interval is approximate. {fix}"
        )
    elif not day_was_named and last is not None and last >= start and not schedule.step.months:
        yield (
            f"The forecast is for {start:%Y-%m-%d}, which is under way or over: the file has "
            f"readings up to {moment(last, pd.Index([last]))}, but they could not be used. {fix}"
        )


def _span(times: pd.Index) -> str:
    first, last = moment(times.min(), times), moment(times.max(), times)
    return first if first == last else f"{first} to {last}"
