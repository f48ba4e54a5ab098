"""Errors say why a forecast cannot be made, and warnings say why to trust it less."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from evolve.data.series.columns import WEATHER
from evolve.data.series.findings import (
    LEFT_OUT,
    SETTLED,
    TAKEN_AS_MISSING,
    Finding,
    Findings,
    Kind,
    format_span,
)
from evolve.data.series.series import Series
from evolve.errors import InputError, counted
from evolve.load.features.feature import Feature, sources
from evolve.load.features.timeline import Timeline
from evolve.load.model import fresh_data, range_checks
from evolve.load.model.catch_up import ModelState
from evolve.load.model.forecast_warnings import shifted_clock
from evolve.load.model.fresh_data import ForecastContext
from evolve.load.model.model_file import ModelFile
from evolve.load.online import daily_forecasts, imputation
from evolve.load.online.anomalies import words
from evolve.load.online.anomalies.history import find_unit_change
from nets.arrays import Floats, Integers

IMPLAUSIBLE = (
    "The networks' forecast was far outside anything that this load has done, so it was replaced "
    "by a repeat of earlier loads. Check the inputs. If they are right, the model has never seen "
    "such conditions: refit it on a history that has them."
)
_DAILY_VALUES = {"load hours": "peaks", "weather hours": "temperatures"}


def forecast_error(
    model: ModelFile, context: ForecastContext, state: ModelState, needs: list[Feature], name: str
) -> InputError:
    """Build the error for a forecast that could not be made.

    It also names any loads that were discarded at the end, since they may have moved the origin.
    """
    start, end = context.timeline.times[[context.origin - context.late, -1]]
    dropped = [finding for finding in context.findings.row_findings if finding.column == "load"]
    messages = finding_warnings(model, context.series, dropped, start, end, start)
    return InputError(" ".join([_describe_missing_data(context, state, needs, name), *messages]))


def _describe_missing_data(
    context: ForecastContext, state: ModelState, needs: list[Feature], name: str
) -> str:
    """Say which data is missing: future inputs, recent values, or a longer history."""
    timeline, step = state.snapshot.screened.timeline, context.timeline.schedule.step
    back = state.model.look_back(timeline)
    missing = fresh_data.future_inputs(context).isna()
    if wanted := [column for column in missing if missing[column].any()]:
        spans = [f"{column} for {format_span(missing.index[missing[column]])}" for column in wanted]
        return (
            f"{name} lacks future inputs: {'; '.join(spans)}. Add rows for them after the last "
            "load, or give --future FILE (--template prints one to fill in). If the loads are "
            "late, name the day with --for DATE; to replay a past day, give --origin DATE."
        )
    recent = slice(max(0, context.origin - back), context.origin)
    for column in dict.fromkeys(source for need in needs for source in sources(need)):
        if len(gap := timeline.times[recent][np.isnan(timeline.columns[column][recent])]):
            return (
                f"{name} has no {column} from {step.label(gap[0])} to {step.label(gap[-1])}. The "
                f"model looks back {step.span(back)}, and imputes at most "
                f"{step.span(imputation.max_gap(step))} after a known value. Fill that gap, or "
                "choose another --origin."
            )
    return (
        f"{name} has too little history: the model looks back {step.span(back)} from the origin. "
        "Give a longer history."
    )


def forecast_warnings(
    model: ModelFile, context: ForecastContext, state: ModelState, excess: Floats
) -> list[str]:
    timeline, screened = context.timeline, state.snapshot.screened
    past = np.arange(max(0, context.end - max(1, state.model.look_back(timeline))), context.origin)
    start, loads_until, end = timeline.times[[past[0], context.origin, context.steps[-1] + 1]]
    week = imputation.max_gap(timeline.schedule.step)
    findings = [*context.findings.row_findings, *_imputation_findings(context, screened.timeline)]
    messages = [
        *words.describe_screening(timeline, screened, past[0], context.origin - week),
        *words.describe_far_level(screened, len(model.levels), context.origin - week),
        *_general_warnings(context.series),
        *map(str, context.findings.warnings),
        *finding_warnings(model, context.series, findings, start, end, loads_until),
        *range_checks.forecast_range_warnings(
            model, context, range_checks.without_shifted_loads(screened), past
        ),
        *range_checks.unseen_input_warnings(model, context),
        *shifted_clock(model, timeline, context.end),
        *_unseen_weather_warnings(context, excess),
        *_short_history_warnings(model, context, context.origin),
        *_missed_day_warnings(model, context, state),
    ]
    ahead = timeline.times[context.steps]
    messages += [
        f"{finding.column} is only an estimate for the time that is forecast, which can cost much "
        "accuracy. Give its own values if you can."
        for finding in context.findings.row_findings
        if finding.kind is Kind.NEIGHBOURS
        and finding.column in model.required
        and ahead.isin(finding.times).mean() > 0.25
    ]
    if context.estimated:
        lacking = " and ".join(
            sorted({_DAILY_VALUES[model.roles[name]] for name in context.estimated})
        )
        messages.append(
            f"The model was trained with the hours of each day, and here has only daily {lacking}. "
            "It estimates the hours, which makes it a little less accurate: give them if you can."
        )
    return list(dict.fromkeys(messages))


def history_warnings(model: ModelFile, series: Series, timeline: Timeline) -> list[str]:
    """Return the warnings about a whole history that is to be trained on."""
    end = series.step.after(series.times[-1])
    return [
        *words.series_warnings(series),
        *finding_warnings(model, series, series.row_findings, series.times[0], end, end),
        *range_checks.range_warnings(
            model, range_checks.without_loads(timeline), np.arange(len(timeline))
        ),
    ]


def describe_rescaling(old: ModelFile, new: ModelFile, history: Timeline) -> str:
    span = history.schedule.step.span
    return (
        f"This history has {span(len(history))}, where the networks were trained on "
        f"{span(old.span.rows)}. They were therefore kept, and rescaled to its loads by a factor "
        f"of {new.thresholds.size / old.thresholds.size:.3g}. To train them again, give the whole "
        "history, old and new."
    )


def update_warnings(model: ModelFile, context: ForecastContext, state: ModelState) -> list[str]:
    """Return the warnings about the days that the model had not yet learned from."""
    timeline, screened, rows = (
        context.timeline,
        state.snapshot.screened,
        _new_rows(model, context, state),
    )
    if not len(rows):
        return [*_general_warnings(context.series), *_missed_day_warnings(model, context, state)]
    start, end = timeline.times[rows[0]], timeline.times[rows[-1] + 1]
    return [
        *words.describe_screening(timeline, screened, rows[0], rows[0]),
        *_general_warnings(context.series),
        *finding_warnings(model, context.series, context.findings.row_findings, start, end, end),
        *range_checks.range_warnings(model, range_checks.without_shifted_loads(screened), rows),
        *shifted_clock(model, timeline, context.end),
        *_short_history_warnings(model, context, int(rows[0])),
        *_missed_day_warnings(model, context, state),
    ]


def _unseen_weather_warnings(context: ForecastContext, excess: Floats) -> Iterator[str]:
    if len(beyond := context.times[excess > daily_forecasts.SLIGHTLY_BEYOND]):
        yield (
            f"For {format_span(beyond)}, the temperature, or its mean over some hours or days, is "
            "beyond anything that the model was trained on. The forecast is that for the nearest "
            "weather that it knows, and its bounds are wider."
        )


def _first_unlearned(model: ModelFile, context: ForecastContext, state: ModelState) -> int:
    if model.memory is None:
        return state.model.trained_until - model.schedule.gap
    return daily_forecasts.position(context.timeline, model.memory.next_origin)


def _new_rows(model: ModelFile, context: ForecastContext, state: ModelState) -> Integers:
    return np.arange(max(_first_unlearned(model, context, state), context.first_read), context.end)


def _imputation_findings(context: ForecastContext, screened: Timeline) -> list[Finding]:
    raw, findings = context.timeline, Findings()
    is_past = np.arange(len(raw)) < context.end
    findings.flag_rows(
        Kind.IMPUTED, raw.times[is_past & np.isnan(raw.load) & np.isfinite(screened.load)]
    )
    for name in raw.roles.named(*WEATHER, "input", "past"):
        imputed = np.isnan(imputation.best_known(raw, name)) & np.isfinite(screened.columns[name])
        is_due = is_past | (raw.roles[name] != "past")  # late loads have their own warning
        findings.flag_rows(Kind.IMPUTED_INPUTS, raw.times[imputed & is_due], name)
    return findings.row_findings


def _short_history_warnings(
    model: ModelFile, context: ForecastContext, origin: int
) -> Iterator[str]:
    """Warn if the history is shorter than the model's averages of earlier loads."""
    step, first = model.schedule.step, context.first_read
    day_before = context.timeline.load[max(0, first - imputation.max_gap(step)) : first]
    if np.isfinite(day_before).any():  # the model's stored loads extend the history
        first = 0
    if origin - first < model.memory_steps:
        yield (
            f"The history starts at {step.label(context.timeline.times[first])}, but the model "
            f"averages the loads of the {step.span(model.memory_steps)} before each forecast. It "
            "used those that there are, which makes it less accurate: give a longer history."
        )


def _missed_day_warnings(
    model: ModelFile, context: ForecastContext, state: ModelState
) -> Iterator[str]:
    """Warn of days that cannot be learned from, because the files begin too late."""
    step, gap, (origins, frozen, *_) = model.schedule.step, model.schedule.gap, state.replayed
    first = max(_first_unlearned(model, context, state), state.model.trained_until - gap)
    due = daily_forecasts.daily_origins(context.timeline, first, context.end - state.learning.delay)
    usable = origins[np.isfinite(frozen[:, 0]) & (origins + gap >= context.first_read)]
    missed = due[due < min(usable[usable >= first], default=context.end)]
    if model.learner.scales and len(missed):
        since = step.after(context.timeline.times[0], int(missed[0]) + gap)
        back = step.per_day + (0 if model.open_days else state.model.look_back(context.timeline))
        start = step.after(context.timeline.times[0], int(missed[0]) - back)
        yield (
            "The loads or the inputs do not reach back far enough to learn from "
            f"{counted(len(missed), 'day')} from {since:%Y-%m-%d} on, so the model learned only "
            f"from what there is. Give both from {start:%Y-%m-%d} on."
        )


def require_the_same_units(model: ModelFile, context: ForecastContext, state: ModelState) -> None:
    """Refuse data in another unit. A warning would not do, since an update would store it."""
    rows = _new_rows(model, context, state)
    for problem in range_checks.range_problems(
        model, state.snapshot.screened.timeline, rows[~context.timeline.excluded[rows]]
    ):
        if problem.other_unit:
            raise InputError(
                f"{problem.text} Nothing was learned: give it in the units of training, or refit."
            )
    raw, change = context.timeline, state.snapshot.screened.in_another_unit(context.end)
    if change and not raw.excluded[change.rows].all():
        raise InputError(
            f"{_far_outside(raw, change.rows[0])}, and stays "
            f"{words.describe_unit_factor(change.factor)}. Nothing was learned: give it in the "
            "unit of training, or refit. If it is true, as in a blackout, give --exclude FROM..TO."
        )


def require_one_unit(model: ModelFile, series: Series, raw: Timeline) -> None:
    """Refuse a history that is in two units. One that is wholly in a new unit is accepted."""
    extreme = np.flatnonzero(model.thresholds.is_extreme(raw.measured) & ~raw.excluded)
    if len(extreme) and find_unit_change(series):
        raise InputError(
            f"{_far_outside(raw, extreme[0])}. The history seems to be in two units: convert one "
            "part, or leave it out with --start, --end or --exclude FROM..TO."
        )


def _far_outside(raw: Timeline, row: int) -> str:
    time = raw.schedule.step.label(raw.times[row])
    return f"The load is {raw.load[row]:,.9g} at {time}, far outside what the model knows"


def finding_warnings(
    model: ModelFile,
    series: Series,
    findings: Sequence[Finding],
    start: pd.Timestamp,
    end: pd.Timestamp,
    loads_until: pd.Timestamp,
) -> Iterator[str]:
    """Describe the reader's findings from `start` to `end`, in the columns that the model reads."""
    read = {"load", *model.roles}
    read |= {column.source for column in model.roles.columns.values() if model.data.daily_peak}
    for finding in findings:
        times = finding.times[(finding.times >= start) & (finding.times < end)]
        if finding.column == "load" and finding.kind not in TAKEN_AS_MISSING:
            times = times[times < loads_until]
        if (zone := series.about.options.zone) and not times.is_normalized:
            # It is no fault that the hour in which the clocks change is skipped or doubled.
            times = times[times.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").notna()]
        if not len(times) or finding.column not in read or finding.kind in LEFT_OUT + SETTLED:
            continue
        if len(times) > 1:
            yield f"{len(times):,} {finding}: {format_span(times)}."
        else:
            yield f"{str(finding)[0].upper()}{str(finding)[1:]}: {format_span(times)}."


def _general_warnings(series: Series) -> list[str]:
    """Return the reader's warnings, but for that of spikes, which the detector judges better."""
    return list(dict.fromkeys(str(w) for w in series.warnings if w.kind is not Kind.SPIKES_KEPT))
