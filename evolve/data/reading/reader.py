"""The way from sources to a clean series."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from evolve.data.reading import deciding, files, loads, sources
from evolve.data.reading.files import Files
from evolve.data.reading.loads import Loads
from evolve.data.reading.sources import Opened, Source
from evolve.data.series import calendars, cleaning, peaks
from evolve.data.series.columns import WEATHER, Column, Roles
from evolve.data.series.findings import Evidence, Findings, Kind
from evolve.data.series.series import About, Series
from evolve.data.series.step import DAY, Step
from evolve.data.weather import clocks, for_series, joining, matching
from evolve.data.weather.joining import Inputs
from evolve.data.weather.matching import Expected
from evolve.errors import InputError
from evolve.spec import Data, DataOptions

Until = Callable[[Series], pd.Timestamp]
"""Gives the time from which a series has no say in how it is read."""


def read(
    source: Source,
    data: Data,
    frame: Source | None = None,
    expected: Expected | None = None,
    until: Until | None = None,
) -> Series:
    """`frame` is weather given as one."""
    data = sources.with_example_options(source, data)
    given = files.opened(source, data, frame, for_model=expected is not None)
    return series_of(files.without_strays(given, data), data, expected, until)


def series_of(
    given: Files, data: Data, expected: Expected | None = None, until: Until | None = None
) -> Series:
    """A model brings its decisions along. Any other reading makes them, and may then start over."""
    series, evidence = _as_told(given, data, expected)
    if expected:
        return series
    decided = deciding.of_history(series, evidence, data, until and until(series))
    applied = series.about.options
    changed = {name for name, value in decided.items() if getattr(applied, name) != value}
    if changed - {"weekend", "units", "weather_units", "in_tenths"}:
        return _as_told(given, data.model_copy(update=decided), None)[0]
    about = series.about.model_copy(update={"options": applied.model_copy(update=decided)})
    return replace(series, about=about)


def _as_told(given: Files, data: Data, expected: Expected | None) -> tuple[Series, Evidence]:
    findings = Findings()
    findings.add(given.findings)
    found = loads.read(given.loads, data, given.weather, expected, findings)
    inputs, step = Inputs(found.frame, found.roles, {}), found.step
    if data.daily_peak:
        inputs, step = _daily_peaks(inputs, found, data, findings), Step(minutes=DAY)
    unused = found.unused
    if given.weather:
        span = (inputs.frame.index[0], inputs.frame.index[-1])
        clock = clocks.LoadClock(data.timezone, found.offsets, span)
        units = {"weather_units": findings.evidence.weather_units | data.weather_units}
        joined = for_series.shared(
            given, data.model_copy(update=units), clock, (step, found.step), expected
        )
        findings.add(joined.findings)
        inputs, unused = for_series.added(inputs, joined.inputs), unused + joined.unused
    if expected:
        inputs = matching.matched(inputs, expected.roles, findings)
    else:
        inputs, dropped = _without_sparse(inputs, data, findings)
        unused += dropped
    if given.weather:
        inputs = joining.with_neighbours(inputs, findings)
    table, roles = _finished(inputs, step, data, findings)

    about = About(
        name=found.name,
        step=step,
        source_step=found.step,
        options=data.options().model_copy(update=found.settled),
        time_columns=found.time_columns,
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
    reading = (tuple(findings.doubts), tuple(findings.warnings), found.last_reading, found.offsets)
    frame = table if table.columns.tolist() == columns else table[columns]
    frame, earlier = frame.rename_axis("time"), findings.evidence.earlier
    if step != found.step and len(earlier):
        earlier = peaks.daily_inputs(earlier, found.roles, found.step)[0]
    return Series(frame, about, *reading, found.reached, earlier), findings.evidence


def with_all_inputs(given: Files, data: Data, series: Series, until: pd.Timestamp) -> pd.DataFrame:
    """The series' frame, from its earliest input to `until` or its last."""
    step, about, parts = series.step, series.about, [series.frame]
    parts += [series.earlier] if series.earlier is not None and len(series.earlier) else []
    sites = []
    if given.weather:
        where = {k: v for k, v in data.where.items() if any(t.find(k) for t in given.weather)}
        options = about.options.model_copy(update={"where": where, "stamps": None})
        load = clocks.LoadClock(data.timezone, series.offsets, (series.times[0], series.times[-1]))
        sites = for_series.sites_of(given.weather, options, load, None, Findings())
    spans = [each.index for each in (*parts, *(site.values for site in sites))]
    first = step.after(series.times[0], step.position(series.times[0], min(s.min() for s in spans)))
    clock = step.times(first, step.position(first, max(until, series.times[-1])) + 1)
    if sites:
        joined = joining.on_clock(sites, clock, step, about.source_step or step, Findings())
        parts.append(joining.with_neighbours(joined, Findings()).frame)
    frame = series.frame.drop(columns="filled").reindex(clock)
    for part in parts[1:]:
        frame = frame.fillna(part.reindex(index=clock, columns=frame.columns))
    return frame.copy()


def read_future(
    source: Source | Opened,
    series: Series,
    expected: Expected,
    clock: pd.DatetimeIndex,
    options: DataOptions,
    findings: Findings,
) -> tuple[Inputs, list[str]]:
    """Inputs without loads, on `clock` and under a model's names; and the files' own columns."""
    plain = {"sheet": None, "encoding": None, "past_inputs": (), "weather_clock": None}
    own = options.model_copy(update=plain)
    opened = sources.tables(source, own, findings, "the future frame")
    tables = [sources.renamed(table, options.rename) for table in opened]
    near = (series.history().times[-1], clock[-1])
    sites = for_series.sites_of(
        tables, own, clocks.LoadClock(options.timezone, series.offsets, near), expected, findings
    )
    if (told := options.weather_clock) and clocks.named(told) != "local":
        for file in {site.file for site in sites if site.clock is clocks.UNSTATED}:
            findings.warn(Kind.OTHER_CLOCK, file=file, clock=told)
    given = joining.on_clock(sites, clock, series.step, expected.step, findings)
    columns = [name for table in tables for name in table.columns]
    return matching.matched(given, expected.roles, findings), columns


def _daily_peaks(inputs: Inputs, found: Loads, data: Data, findings: Findings) -> Inputs:
    if found.step.daily:
        return inputs
    if not found.step.subdaily:
        raise InputError(
            f"{found.name} has a step of {found.step}, so it has no daily peaks. Drop --daily-peak."
        )
    frame, roles = _with_unsettled(inputs, data.forecast_for)
    frame = cleaning.fill_gaps(frame, roles, found.step, data.fill, findings)
    frame, roles = peaks.daily_peaks(frame, roles, found.step, findings)
    return Inputs(cleaning.trim(frame, roles, found.name, Findings()), roles, {})


def _without_sparse(
    inputs: Inputs, data: Data, findings: Findings
) -> tuple[Inputs, tuple[str, ...]]:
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


def _with_unsettled(inputs: Inputs, with_forecasts: Collection[str]) -> tuple[pd.DataFrame, Roles]:
    """Measured weather that is filled in was not known at once, which matters beside a forecast."""
    frame, earlier = inputs.frame.copy(), inputs.roles.unsettled
    roles = inputs.roles.only(inputs.roles.keys() - earlier.values())
    for name in [name for name in roles if name in with_forecasts]:
        flags = Column("unsettled", name)
        before = frame[earlier[name]] if name in earlier else 0.0
        frame[flags.heading] = np.fmax(frame[name].isna().astype(float), before)
        roles |= Roles({flags.heading: flags})
    return frame, roles


def _finished(
    inputs: Inputs, step: Step, data: Data, findings: Findings
) -> tuple[pd.DataFrame, Roles]:
    frame, roles = _with_unsettled(inputs, inputs.roles.forecasts)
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
    cleaning.warn_of_giveaways(frame, roles, findings)
    return frame, roles


def _has_future(frame: pd.DataFrame, roles: Roles, step: Step) -> bool:
    rows_ahead = len(frame) - 1 - np.flatnonzero(frame["load"].notna())[-1]
    return bool(rows_ahead >= step.per_day or not roles.named(*WEATHER, "input"))
