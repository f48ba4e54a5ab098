"""Fresh data is read, cut at the origin, and joined to its future inputs for one forecast."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from evolve.data.reading import reader, sources
from evolve.data.reading.sources import OpenedSource, Source
from evolve.data.series import bad_values, calendars, peaks
from evolve.data.series.columns import PAST, TEMPERATURES, WEATHER
from evolve.data.series.events import Event
from evolve.data.series.findings import Findings, Kind
from evolve.data.series.series import Series
from evolve.data.weather.matching import ExpectedData
from evolve.errors import InputError, listing
from evolve.load.features.timeline import THROWN_OUT, Timeline, factors_and_amounts, take, within
from evolve.load.model import broken_weather, estimated_hours, open_days, origins
from evolve.load.model.model_file import ModelFile
from evolve.shell import quoted
from evolve.spec import Data, DataOptions, adjustments, validated
from nets.arrays import Flags, Floats, Integers

NIGHT_HOURS = 4
"""Clocks are changed before this hour."""


@dataclass(frozen=True, eq=False)
class ForecastContext:
    """The context holds the data for one forecast, and the position of its origin."""

    series: Series
    timeline: Timeline
    origin: int
    late: int
    """The loads end this many steps before the origin."""
    findings: Findings
    estimated: tuple[str, ...]
    """These hourly columns had to be estimated from daily figures."""

    @property
    def times(self) -> pd.DatetimeIndex:
        """Return the times that are forecast."""
        return self.timeline.times[self.origin + self.timeline.schedule.leads]

    @property
    def first_read(self) -> int:
        """Return the position of the first fresh row. Earlier rows come from the model file."""
        return self.series.step.position(self.timeline.times[0], self.series.times[0])

    @property
    def end(self) -> int:
        """Return the position after the last load."""
        return self.origin - self.late

    @property
    def steps(self) -> Integers:
        return self.origin + np.arange(self.timeline.schedule.reach)


def read_for(
    model: ModelFile, source: Source, options: Mapping[str, Any], when: origins.When
) -> Series:
    """Read data as the model's own was read, with its columns under the model's names."""
    require_known_blend(model, options)
    options, weather = sources.split_weather_frames(options)
    series = reader.read(
        source, with_options(model.options, options), weather, expected_layout(model, when)
    )
    return require_model_step(model, series)


def require_known_blend(model: ModelFile, options: Mapping[str, Any]) -> None:
    """Refuse a --blend that the model was not searched with, since it has no weight for it."""
    asked = validated(Data, {"blend": options.get("blend", ())}).blend
    if new := [
        name for name in asked if name not in (*model.data.blend, *model.roles.named("blend"))
    ]:
        raise InputError(
            f"This model has no weight for {listing(new)}. Give --blend to evolve search, and pick "
            "again. If it is a blended column under another name, give --rename."
        )


def with_options(remembered: DataOptions, options: Mapping[str, Any]) -> Data:
    """Override the remembered options. Those that list names or periods are added to."""
    data = validated(Data, remembered.model_dump() | dict(options))
    added = {name: getattr(remembered, name) | getattr(data, name) for name in ("where", "rename")}
    for name in ("exclude", "trust"):
        added[name] = tuple(dict.fromkeys(getattr(remembered, name) + getattr(data, name)))
    added["adjust"] = adjustments.merge(
        remembered.adjust, data.adjust if "adjust" in options else ()
    )
    if "weather_clock" in options:  # it is meant for today's files, whatever their service
        added["overruled_services"] = None
    return data.model_copy(update=added)


def require_model_step(model: ModelFile, series: Series) -> Series:
    step = model.schedule.step
    if series.step != step:
        raise InputError(
            f"{series.about.name} has a step of {series.step}, but the model was made for a step "
            f"of {step}. Give data in the form that the model was trained on."
        )
    return series


def expected_layout(model: ModelFile, when: origins.When) -> ExpectedData:
    """Return what the model expects of the data for a forecast at this time."""
    kept, cut = (
        model.open_days,
        origins.requested_origin(model.schedule, when, None) if when.cut else None,
    )
    loads = np.abs(kept.columns["load"] if kept else model.ranges["load"])
    return ExpectedData(
        model.source_step or model.schedule.step,
        model.roles.only(model.roles.keys() - model.roles.named("newer forecast")),
        origins=model.schedule.origins._replace(replayed=cut),
        usual_load=float(np.nan_to_num(pd.Series(loads).mean())),
    )


def model_columns(
    model: ModelFile, series: Series, clock: pd.DatetimeIndex, others: Collection[str] = ()
) -> dict[str, Floats]:
    """Return the model's columns on `clock`, with NaN where the series has no value.

    Raise if a required column is neither in the series nor among `others`, which come from
    elsewhere.
    """
    available = {*series.frame.columns, *others}
    available |= set(map(model.roles.measured, available))
    if absent := [name for name in model.required if name not in available]:
        lacks_weather = any(model.roles[name] in WEATHER for name in absent)
        present = [*series.about.inputs, *series.about.unused]
        raise InputError(
            f"{series.about.name} lacks {listing(absent)}, which the model needs"
            + (f"; its other columns are {listing(present)}. " if present else ". ")
            + ("Give --weather a file that has it, or " if lacks_weather else "Add it, or ")
            + f"name its column with --rename {quoted(f'OLD={absent[0]}')}."
        )
    rows = np.arange(len(clock)) - series.step.position(clock[0], series.times[0])
    arrays = dict(zip(series.frame, series.frame.to_numpy(float).T, strict=True))
    columns = {
        name: take(arrays[name], rows) if name in arrays else np.full(len(clock), np.nan)
        for name in ("load", *model.roles, "filled")
    }
    if planned := model.data.adjustments:  # the model sees the load as it would have been
        factors, amounts = factors_and_amounts(planned, clock)
        for name in ("load", *model.roles.named("load hours")):
            columns[name] = (columns[name] - amounts) / np.where(factors > 0, factors, np.nan)
    return columns | {THROWN_OUT: series.thrown_out(clock)}


def prepare(
    model: ModelFile,
    series: Series,
    future: Source | OpenedSource | None,
    when: origins.When,
    keeps_later: bool = False,
) -> ForecastContext:
    """Combine the series, its future inputs and the model's stored days into a context.

    With `keeps_later`, stored loads that are later than the series' last are kept too.
    """
    schedule, step = model.schedule, series.step
    end, origin = origins.locate_origin(schedule, series, when)
    start, kept = series.times[0], model.open_days
    first_read, first_kept, read = 0, 0, end
    if kept:
        first_kept = step.position(start, pd.Timestamp(kept.start))
        if keeps_later and (later := first_kept + len(kept.expected)) > end:
            end, origin = later, max(origin, later)
        first_read = max(0, -first_kept)
    end, origin, first_kept = (first_read + at for at in (end, origin, first_kept))
    # One more day than the horizon is kept, for inputs such as tomorrow's holiday.
    clock = step.times(step.after(start, -first_read), origin + schedule.reach + step.per_day)
    findings, steps = (
        Findings(list(series.about.repairs), row_findings=list(series.row_findings)),
        np.arange(len(clock)),
    )
    given = {} if future is None else _read_future(model, series, future, clock, when, findings)
    columns = model_columns(model, series, clock, given)
    columns[THROWN_OUT][origin:] = np.nan
    _add_future(columns, given, model, end, origin)
    if kept and first_kept < origin:
        rows = np.where(steps < origin, steps - first_kept, -1)
        earlier = {name: take(values, rows) for name, values in kept.columns.items()}
        fresh = range(first_read, first_read + read)
        columns = open_days.merge_columns(earlier, columns, fresh, model.roles)
    columns["filled"] = np.where(steps < end, columns["filled"], 0)
    for name, role in {"load": "past", **model.roles}.items():
        if role in PAST:
            columns[name][end:] = np.nan
        elif model.data.holidays and name == calendars.column_name(model.data.holidays):
            columns[name] = calendars.public_holidays(model.data.holidays, clock, findings)
        elif role == "holiday":
            flags = pd.Series(columns[name]).groupby(clock.normalize()).transform("max").to_numpy()
            ordinary = np.where(np.isin(steps, origin + schedule.leads), np.nan, 0.0)
            columns[name] = _first_known(columns[name], flags, ordinary)
        elif role == "blend":  # their forecast may allow for an outage too, which would count twice
            columns[name][within(clock, model.data.adjusted_periods)] = np.nan
        elif role == "newer forecast":  # from the origin on, no issue is newer than the main one
            columns[name][origin:] = np.nan
        elif role != "unsettled":
            columns[name] = _repair_input(name, columns[name], clock, findings)

    columns = broken_weather.mend(columns, clock, model, findings)
    whole = estimated_hours.fill_hours(columns, clock, model.stand_ins, model.roles)
    needed = slice(end - 1, origin + schedule.reach)
    estimated = tuple(
        n for n in model.stand_ins if (np.isnan(columns[n]) & ~np.isnan(whole[n]))[needed].any()
    )
    timeline = Timeline.from_columns(whole, clock, model.roles, schedule, model.data)
    timeline = timeline.adjusted_for(_known_events(model, clock[:end]))
    return ForecastContext(series, timeline, origin, origin - end, findings, estimated)


def warmed(context: ForecastContext, degrees: float, since: int) -> ForecastContext:
    """Return the context with every temperature from a position on raised by `degrees`."""
    timeline, roles = context.timeline, context.timeline.roles
    names = [
        n for n in roles if roles[n] != "unsettled" and roles.get(roles.measured(n)) in TEMPERATURES
    ]
    if not names:
        raise InputError("--warming needs a model that reads a temperature. Leave it out.")
    change = degrees * (np.arange(len(timeline)) >= since)
    columns = timeline.columns | {name: timeline.columns[name] + change for name in names}
    return replace(context, timeline=replace(timeline, columns=columns))


def lacks_holidays(context: ForecastContext, tested: int) -> bool:
    """Return whether a holiday flag is unknown past the horizon of the origin `tested`."""
    timeline = context.timeline
    later = context.steps[context.steps >= tested + timeline.schedule.reach]
    return any(np.isnan(timeline.columns[n][later]).any() for n in timeline.roles.named("holiday"))


def with_ordinary_days(context: ForecastContext, tested: int) -> ForecastContext:
    """Take unknown days past the horizon of `tested` as ordinary, as its own forecast did."""
    timeline = context.timeline
    is_later = np.arange(len(timeline)) >= tested + timeline.schedule.reach
    flags = {name: timeline.columns[name] for name in timeline.roles.named("holiday")}
    filled = {name: np.where(is_later & np.isnan(each), 0, each) for name, each in flags.items()}
    return replace(context, timeline=replace(timeline, columns=timeline.columns | filled))


def _known_events(model: ModelFile, times: pd.DatetimeIndex) -> list[Event]:
    """Return what training set aside, if it is over by the last time and not trusted."""
    trusted = within(times, model.data.trust)
    rows = ((event, within(times, [event.period])) for event in model.set_aside)
    return [event for event, own in rows if own.any() and not (own[-1] or trusted[own].any())]


def _first_known(*choices: Floats) -> Floats:
    return reduce(lambda chosen, other: np.where(np.isnan(chosen), other, chosen), choices)


def future_inputs(context: ForecastContext) -> pd.DataFrame:
    """Return the inputs that the user must give, from the origin to the end of the horizon."""
    timeline, steps = context.timeline, context.steps
    columns = {}
    for name in timeline.roles.named(*WEATHER, "holiday", "input"):
        issued = timeline.columns[timeline.roles.forecasts.get(name, name)][steps]
        columns[name] = np.where(np.isnan(issued), timeline.columns[name][steps], issued)
    return pd.DataFrame(columns, index=timeline.times[steps])


def stamps_ends(model: ModelFile, series: Series) -> bool:
    """Return whether future inputs are stamped at the end of each step.

    They follow the loads' convention if the model's inputs came in the same rows as its loads.
    """
    options = series.about.options
    are_ends = (options.stamps or options.unmarked_stamps) == "end"
    return are_ends and series.step.subdaily and not model.joined


def _read_future(
    model: ModelFile,
    series: Series,
    future: Source | OpenedSource,
    clock: pd.DatetimeIndex,
    when: origins.When,
    findings: Findings,
) -> dict[str, Floats]:
    options = series.about.options
    if model.joined:
        options = options.model_copy(update={"stamps": None, "unmarked_stamps": None})
    expected = expected_layout(model, when)
    given, columns = reader.read_future(future, series, expected, clock, options, findings)
    ahead = [name for name in model.required if model.roles[name] not in PAST]
    provided = [
        name for name in model.roles if name in given.frame and model.roles[name] not in PAST
    ]
    after = series.frame.reindex(index=clock[clock > series.history().times[-1]], columns=ahead)
    covered = set(map(model.roles.measured, provided))
    lacking = [name for name in ahead if name not in covered and after[name].isna().all()]
    if lacking and len(after):
        name = listing(sources.names(future), 3) or "The future frame"
        raise InputError(
            f"{name} has no column that is clearly {listing(lacking)}, which the model needs. Its "
            f"columns are {listing(columns, 20)}. Name it with "
            f"--rename {quoted(f'OLD={lacking[0]}')}."
        )
    return {n: given.frame[n].to_numpy(float) for n in provided if model.roles[n] != "unsettled"}


def _add_future(
    columns: dict[str, Floats], given: dict[str, Floats], model: ModelFile, end: int, origin: int
) -> None:
    """Merge the `given` inputs in place. They replace future values, but only fill past gaps."""
    steps, roles = np.arange(len(columns["load"])), model.roles
    for name in model.stand_ins:  # a day's newer extremes must not meet an older forecast's hours
        for newer in given.keys() & peaks.daily_substitutes(roles.columns[name]):
            for stale in {name, roles.forecasts.get(name, name)}:
                columns[stale][~np.isnan(given[newer]) & (steps >= end)] = np.nan
    for name, values in given.items():
        # What is given for the future is a forecast, whatever its column is called.
        issued = name in roles.forecasts and roles.forecasts[name] not in given
        target = roles.forecasts[name] if issued else name
        ahead = np.where(steps >= (origin if issued else end), values, np.nan)
        columns[target] = _first_known(ahead, columns[target])
        columns[name] = _first_known(columns[name], np.where(np.isnan(ahead), values, np.nan))


def _repair_input(name: str, values: Floats, times: pd.DatetimeIndex, findings: Findings) -> Floats:
    """Interpolate over the hour that the clocks skip, and over codes for missing values."""
    per_hour = max(1, int(pd.Timedelta(hours=1) / (times[1] - times[0])))
    coded: Flags = np.zeros(len(values), bool)
    for finding in findings.row_findings:
        if finding.column == name and finding.kind is Kind.CODES:
            coded |= times.isin(finding.times)
    at_night = (times.hour.to_numpy() < NIGHT_HOURS) & (not times.is_normalized)
    skipped = np.where(at_night, bad_values.interpolate(values, per_hour), np.nan)
    repaired = np.where(coded, bad_values.interpolate(values, 6 * per_hour), skipped)
    findings.flag_rows(
        Kind.FILLED_INPUTS, times[np.isnan(values) & np.isfinite(repaired) & ~coded], name
    )
    return _first_known(values, repaired)
