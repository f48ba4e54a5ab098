"""Read sources into a clean series. This module is the entry point of the package."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from evolve.data.reading import files, loads, option_inference, sources
from evolve.data.reading.files import Files
from evolve.data.reading.loads import Loads
from evolve.data.reading.sources import OpenedSource, Source
from evolve.data.series import calendars, cleaning, intervals, peaks
from evolve.data.series.columns import WEATHER, Column, Roles
from evolve.data.series.findings import Evidence, Findings, Kind
from evolve.data.series.series import Series, SeriesMetadata
from evolve.data.series.standard_time import ClockEvidence
from evolve.data.series.step import DAY, Step
from evolve.data.weather import clocks, joining, matching, series_inputs
from evolve.data.weather.issues import Origins
from evolve.data.weather.joining import Inputs
from evolve.data.weather.matching import ExpectedData
from evolve.data.weather.series_inputs import UNIT_OPTIONS
from evolve.errors import InputError
from evolve.spec import Data, DataOptions

Until = Callable[[Series], pd.Timestamp]
"""This function returns the time from which a series' data must not affect inferred options."""
OriginsAt = Callable[[Step], Origins]
"""This function says when a series of a given step is forecast."""


def read(
    source: Source,
    data: Data,
    frame: Source | None = None,
    expected: ExpectedData | None = None,
    until: Until | None = None,
    origins: OriginsAt | None = None,
) -> Series:
    """Open the sources and return their clean series. `frame` is weather given as a frame."""
    data = sources.with_example_options(source, data)
    given = files.open_files(source, data, frame, for_model=expected is not None)
    return build_series(files.separate_weather(given, data), data, expected, until, origins)


def build_series(
    given: Files,
    data: Data,
    expected: ExpectedData | None = None,
    until: Until | None = None,
    origins: OriginsAt | None = None,
) -> Series:
    """Build the clean series from opened files.

    A model (`expected`) brings its own options. Otherwise the open options are inferred from a
    first pass, and the series is built again if they would change it.
    """
    series, evidence = _build_with_options(given, data, expected, origins)
    if expected:
        return series
    decided = option_inference.infer_options(series, evidence, data, until and until(series))
    applied = series.about.options
    changed = {name for name, value in decided.items() if getattr(applied, name) != value}
    if changed - {"weekend", "units", "weather_units", "in_tenths", "overruled_services"}:
        return _build_with_options(given, data.model_copy(update=decided), None, origins)[0]
    about = series.about.model_copy(update={"options": applied.model_copy(update=decided)})
    return replace(series, about=about)


def _build_with_options(
    given: Files, data: Data, expected: ExpectedData | None, origins: OriginsAt | None
) -> tuple[Series, Evidence]:
    """Build the series in one pass with the options as they stand, and return its evidence too."""
    findings = Findings()
    findings.add(given.findings)
    stated, reference = data, None if expected else _reference_among_weather(given, data)
    is_blended = any(
        table.find(name) == reference for table in given.weather for name in data.blend
    )
    if reference:  # it is joined as a forecast to blend is
        joined_too = () if is_blended else (reference,)
        data = data.model_copy(update={"reference": None, "blend": (*data.blend, *joined_too)})
    load_data = loads.read(given.loads, data, given.weather, expected, findings)
    inputs, step = Inputs(load_data.frame, load_data.roles, {}), load_data.step
    if data.daily_peak:
        inputs, step = _daily_peaks(inputs, load_data, data, findings), Step(minutes=DAY)
    unused, newer = load_data.unused, {}
    clock_option = _decide_clock(load_data, given, data, findings)
    data, stated = (each.model_copy(update=clock_option) for each in (data, stated))
    if given.weather:
        span = (inputs.frame.index[0], inputs.frame.index[-1])
        when = origins(step) if origins else Origins()
        if expected:
            when = expected.origins._replace(loads_end=load_data.step.after(load_data.last_reading))
        clock = clocks.LoadClock(data.zone, load_data.offsets, span, data.timezone, when)
        units = {"weather_units": findings.evidence.weather_units | data.weather_units}
        of_the_load = {k: v for k, v in load_data.inferred.items() if k in UNIT_OPTIONS}
        options, steps = data.model_copy(update=units | of_the_load), (step, load_data.step)
        joined = series_inputs.cached_weather(given, options, clock, steps, expected)
        if joined.findings.evidence.has_issues:
            newer = series_inputs.newer_issues(given, options, clock, steps, expected)
        findings.add(joined.findings)
        inputs, unused = series_inputs.add_weather(inputs, joined.inputs), unused + joined.unused
    if reference:
        kept = inputs.roles.keys() - {reference}
        frame = inputs.frame.assign(reference=inputs.frame[reference])
        inputs = inputs._replace(
            frame=frame, roles=inputs.roles if is_blended else inputs.roles.only(kept)
        )
        data = stated
    if expected:
        inputs = matching.match_inputs(inputs, expected.roles, findings)
    else:
        inputs, dropped = _without_sparse(inputs, data, findings)
        unused += dropped
    if given.weather:
        inputs = joining.fill_from_neighbours(inputs, findings)
    table, roles = _finish_frame(_with_held_forecasts(inputs, step), step, data, findings)
    for column, values in newer.items():
        if column.source in roles.forecasts:
            table[column.heading], roles = values, roles | Roles({column.heading: column})

    about = SeriesMetadata(
        name=load_data.name,
        step=step,
        source_step=load_data.step,
        options=data.options().model_copy(update=load_data.inferred),
        time_columns=load_data.time_columns,
        roles=roles,
        joined=tuple(name for name in roles if name in inputs.files),
        has_future=_has_future(table, roles, step),
        unused=tuple(dict.fromkeys(unused)),
        repairs=tuple(findings.repairs),
        notes=tuple(findings.notes),
        warnings=tuple(dict.fromkeys(map(str, findings.warnings))),
        weather=tuple(findings.weather),
        thrown_out=tuple(findings.thrown_out),
    )
    columns = ["load", *roles, *filter(table.__contains__, ["reference"]), "filled"]
    reading = (
        tuple(findings.row_findings),
        tuple(findings.warnings),
        load_data.last_reading,
        load_data.offsets,
    )
    frame = table if table.columns.tolist() == columns else table[columns]
    frame, earlier = frame.rename_axis("time"), findings.evidence.earlier
    if step != load_data.step and len(earlier):
        earlier = peaks.daily_inputs(earlier, load_data.roles, load_data.step)[0]
    evidence = findings.evidence
    return Series(
        frame, about, *reading, load_data.reached, earlier, tuple(evidence.interpolated)
    ), evidence


def _decide_clock(load_data: Loads, given: Files, data: Data, findings: Findings) -> dict[str, str]:
    """Return the option that says that the load keeps standard time, if its files show that."""
    evidence, zone = load_data.clock, data.timezone
    if evidence is ClockEvidence.STANDARD:
        findings.note(f"The load keeps standard time all year, and not the clocks of {zone}.")
        return {"clock": "standard"}
    if evidence is ClockEvidence.LOCAL:
        return {}
    # Without weather on another clock, the only thing at stake is the offset of a forecast's times.
    matters = series_inputs.has_own_clock(given, data, load_data.frame.index)
    is_standard = matters and evidence is ClockEvidence.EVEN_DAYS
    verdict = "was taken to keep standard time" if is_standard else "may keep standard time"
    if matters:
        findings.warn(Kind.STANDARD_TIME, zone=zone, verdict=verdict)
    else:
        findings.note(Kind.STANDARD_TIME.value.format(zone=zone, verdict=verdict))
    return {"clock": "standard"} if is_standard else {}


def _reference_among_weather(given: Files, data: Data) -> str | None:
    """Return the heading of the --reference column, if only the files of inputs have it."""
    if not data.reference or any(table.find(data.reference) for table in given.loads):
        return None
    return next(filter(None, (table.find(data.reference) for table in given.weather)), None)


def with_all_inputs(
    given: Files, data: Data, series: Series, since: pd.Timestamp, until: pd.Timestamp
) -> pd.DataFrame:
    """Return the series' frame with the inputs that lie outside the span of its loads.

    The rows run from the earliest input, but not from before `since`, to `until` or the end
    of the series, whichever is later.
    """
    step, about, parts = series.step, series.about, [series.frame]
    parts += [series.earlier] if series.earlier is not None and len(series.earlier) else []
    sites = []
    if given.weather:
        where = {k: v for k, v in data.where.items() if any(t.find(k) for t in given.weather)}
        options = about.options.model_copy(
            update={"where": where, "stamps": None, "unmarked_stamps": None}
        )
        load_clock = clocks.LoadClock(
            about.options.zone, series.offsets, (series.times[0], series.times[-1]), data.timezone
        )
        sites = series_inputs.read_sites(given.weather, options, load_clock, None, Findings())
    spans = [piece.index for piece in (*parts, *(site.values for site in sites))]
    earliest = max(min(span.min() for span in spans), min(since, series.times[0]))
    first = step.after(series.times[0], step.position(series.times[0], earliest))
    index = step.times(first, step.position(first, max(until, series.times[-1])) + 1)
    if sites:
        joined = joining.join_sites(sites, index, step, about.source_step or step, Findings())
        parts.append(joining.fill_from_neighbours(joined, Findings()).frame)
    frame = series.frame.drop(columns="filled").reindex(index)
    for part in parts[1:]:
        frame = frame.fillna(part.reindex(index=index, columns=frame.columns))
    return frame.copy()


def read_future(
    source: Source | OpenedSource,
    series: Series,
    expected: ExpectedData,
    clock: pd.DatetimeIndex,
    options: DataOptions,
    findings: Findings,
) -> tuple[Inputs, list[str]]:
    """Read future inputs at the times in `clock`, under the names that a model knows them by.

    Also return the names of the columns as the files have them.
    """
    cleared = {"sheet": None, "encoding": None, "past_inputs": (), "weather_clock": None}
    future_options = options.model_copy(update=cleared)
    opened = sources.open_tables(source, future_options, findings, "the future frame")
    tables = [sources.rename_columns(table, options.rename) for table in opened]
    near = (series.history().times[-1], clock[-1])
    when = expected.origins._replace(loads_end=series.step.after(near[0]))
    sites = series_inputs.read_sites(
        tables,
        future_options,
        clocks.LoadClock(options.zone, series.offsets, near, options.timezone, when),
        expected,
        findings,
    )
    if (trained_clock := options.weather_clock) and clocks.canonical_name(trained_clock) != "local":
        for file in {site.file for site in sites if site.clock is clocks.UNSTATED}:
            findings.warn(Kind.OTHER_CLOCK, file=file, clock=trained_clock)
    finer = series.about.source_step if options.daily_peak else None
    sites = [
        series_inputs.with_converted_forecasts(site, finer or series.step, options, findings)
        for site in sites
    ]
    given = joining.join_sites(sites, clock, series.step, expected.step, findings)
    given = _with_held_forecasts(given, series.step)
    columns = [name for table in tables for name in table.columns]
    return matching.match_inputs(given, expected.roles, findings), columns


def _with_held_forecasts(inputs: Inputs, step: Step) -> Inputs:
    """Let other people's forecasts cover every step, if they come at a longer one."""
    theirs = filter(inputs.frame.__contains__, ["reference", *inputs.roles.named("blend")])
    held = {name: intervals.hold(inputs.frame[name], step) for name in theirs}
    return inputs._replace(frame=inputs.frame.assign(**held)) if held else inputs


def _daily_peaks(inputs: Inputs, load_data: Loads, data: Data, findings: Findings) -> Inputs:
    """Fill short gaps, and then reduce the loads to daily peaks."""
    if load_data.step.daily:
        return inputs
    if not load_data.step.subdaily:
        raise InputError(
            f"{load_data.name} has a step of {load_data.step}, so it has no daily peaks. "
            "Drop --daily-peak."
        )
    frame, roles = _flag_unsettled(inputs, data.forecast_for)
    frame = cleaning.fill_gaps(frame, roles, load_data.step, data.fill, findings)
    frame, roles = peaks.daily_peaks(frame, roles, load_data.step, findings)
    return Inputs(cleaning.trim(frame, roles, load_data.name, Findings()), roles, {})


def _without_sparse(
    inputs: Inputs, data: Data, findings: Findings
) -> tuple[Inputs, tuple[str, ...]]:
    """Drop the inputs that are mostly empty, and return their names as well."""
    kept = cleaning.drop_sparse_inputs(inputs.frame, inputs.roles, data, findings)
    for name in kept.forecasts:
        if name not in kept:
            raise InputError(
                f"--forecast-for: there is no input named {name}. Write it "
                "as MEASURED=FORECAST, with the names of two columns."
            )
    dropped = [
        name for name, role in inputs.roles.items() if name not in kept and role != "weather hours"
    ]
    return inputs._replace(roles=kept), tuple(dropped)


def _flag_unsettled(inputs: Inputs, with_forecasts: Collection[str]) -> tuple[pd.DataFrame, Roles]:
    """Flag the missing values of each input that has forecasts, before they are filled.

    A filled value was not known at its time, which matters when choosing between it and a forecast.
    """
    frame, earlier = inputs.frame.copy(), inputs.roles.unsettled
    roles = inputs.roles.only(inputs.roles.keys() - earlier.values())
    for name in [name for name in roles if name in with_forecasts]:
        flags = Column("unsettled", name)
        before = frame[earlier[name]] if name in earlier else 0.0
        frame[flags.heading] = np.fmax(frame[name].isna().astype(float), before)
        roles |= Roles({flags.heading: flags})
    return frame, roles


def _finish_frame(
    inputs: Inputs, step: Step, data: Data, findings: Findings
) -> tuple[pd.DataFrame, Roles]:
    """Fill gaps, add holidays, keep the last `data.last` steps, and warn of leaking inputs."""
    frame, roles = _flag_unsettled(inputs, inputs.roles.forecasts)
    frame = cleaning.fill_gaps(frame, roles, step, data.fill, findings)
    if data.holidays:
        by_day, times = step.subdaily or step.daily, pd.DatetimeIndex(frame.index)
        flags = calendars.public_holidays(data.holidays, times, findings if by_day else Findings())
        if by_day:
            name = calendars.column_name(data.holidays)
            frame, roles = frame.assign(**{name: flags}), roles | Roles({name: Column("holiday")})
        else:
            findings.note("Holidays are not used at a step longer than a day.")
    if data.last is not None:
        frame = frame.iloc[max(0, np.flatnonzero(frame["load"].notna())[-1] + 1 - data.last) :]
    cleaning.warn_of_leakage(frame, roles, findings)
    return frame, roles


def _has_future(frame: pd.DataFrame, roles: Roles, step: Step) -> bool:
    """Return whether a day of rows follows the last load, or no future inputs are needed."""
    rows_ahead = len(frame) - 1 - np.flatnonzero(frame["load"].notna())[-1]
    return bool(rows_ahead >= step.per_day or not roles.named(*WEATHER, "input"))
