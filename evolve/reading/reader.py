"""The way from sources to a clean series."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from evolve.errors import InputError, listing
from evolve.reading import joining, loads, matching, sources, weather, zones
from evolve.reading.joining import Inputs
from evolve.reading.loads import Loads
from evolve.reading.sources import Source
from evolve.series import calendars, cleaning, peaks
from evolve.series.series import FORECAST, UNSETTLED, About, Findings, Role, Series
from evolve.series.step import DAY, Step
from evolve.spec import Data, DataOptions
from evolve.tables import weather_names
from evolve.tables.table import Table


@dataclass(frozen=True)
class Expected:
    """What a model knows of the data that it is to be given."""

    step: Step
    """That of the loads which it was trained on, before any daily peaks were taken."""
    roles: dict[str, Role]

    @property
    def has_stations(self) -> bool:
        found = [weather_names.meaning(*column) for column in self.roles.items()]
        return any(each.labelled for each in found)


def read(
    source: Source, data: Data, frame: Source | None = None, expected: Expected | None = None
) -> Series:
    """`frame` is weather given as one. For a model, options that fit no file are set aside."""
    findings = Findings()
    data = sources.with_example_options(source, data)
    load_tables, weather_tables = _opened(source, data, frame, expected, findings)
    model_step = expected.step if expected else None
    found = loads.read(load_tables, data, weather_tables, model_step, findings)
    inputs, step = Inputs(found.frame, found.roles, {}), found.step
    if data.daily_peak:
        inputs, step = _daily_peaks(inputs, found, data, findings), Step(minutes=DAY)
    unused = found.unused
    if weather_tables:
        clock = zones.LoadClock(
            data.timezone, found.offsets, (inputs.frame.index[0], inputs.frame.index[-1])
        )
        own = data.options().model_copy(update={"stamps": None})
        sites = _sites(weather_tables, own, clock, expected, findings)
        inputs = _with_weather(inputs, sites, step, found.step, data, findings)
        unused += tuple(name for site in sites for name in site.unused)
    if expected:
        inputs = matching.matched(inputs, expected.roles, findings)
    else:
        inputs, dropped = _without_sparse(inputs, data, findings)
        unused += dropped
    if weather_tables:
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
        unused=tuple(dict.fromkeys(unused)),
        repairs=tuple(findings.repairs),
        notes=tuple(findings.notes),
        warnings=tuple(dict.fromkeys(findings.warnings)),
    )
    columns = ["load", *roles, *table.columns.intersection(["reference"]), "filled"]
    reading = (tuple(findings.doubts), found.last_reading, found.offsets)
    return Series(table[columns].rename_axis("time"), about, *reading)


def read_future(
    source: Source,
    series: Series,
    expected: Expected,
    clock: pd.DatetimeIndex,
    options: DataOptions,
    findings: Findings,
) -> tuple[Inputs, list[str]]:
    """Inputs without loads, on `clock` and under a model's names; and the files' own columns."""
    own = options.model_copy(update={"sheet": None, "encoding": None, "past_inputs": ()})
    opened = sources.tables(source, own, findings, "the future frame")
    tables = [sources.renamed(table, options.rename) for table in opened]
    near = (series.history().times[-1], clock[-1])
    sites = _sites(
        tables, own, zones.LoadClock(options.timezone, series.offsets, near), expected, findings
    )
    given = joining.on_clock(sites, clock, series.step, expected.step, findings)
    columns = [name for table in tables for name in table.columns]
    return matching.matched(given, expected.roles, findings), columns


def _opened(
    source: Source, data: Data, frame: Source | None, expected: Expected | None, findings: Findings
) -> tuple[list[Table], list[Table]]:
    """The tables of loads, and those of weather, however each was given."""
    given = sources.tables(source, data, findings, "the frame")
    apart = []
    if frame is not None or data.weather:
        own = data.model_copy(update={"sheet": None})
        apart = sources.tables(
            data.weather if frame is None else frame, own, findings, "the weather frame"
        )
    if not expected:
        sources.require_columns(given + apart, list(data.rename), "--rename")
    given, apart = (
        [sources.renamed(table, data.rename) for table in each] for each in (given, apart)
    )
    if not expected:
        sources.require_columns(given + apart, list(data.forecast_for.values()), "--forecast-for")
    strays = [table for table in given if weather.is_weather_table(table, data)]
    if len(strays) == len(given):
        raise InputError(
            f"{strays[0].name} is a file of weather: no column of actual loads was found among "
            f"{listing(strays[0].columns, 20)}. Give it with --weather beside a file of loads, or "
            "name the load with --target."
        )
    for table in strays:
        findings.warnings.append(
            f"{table.name} has weather and no load, so it was read as --weather."
        )
    return [table for table in given if table not in strays], apart + strays


def _daily_peaks(inputs: Inputs, found: Loads, data: Data, findings: Findings) -> Inputs:
    if found.step.daily:
        return inputs
    if not found.step.subdaily:
        raise InputError(
            f"{found.name} has a step of {found.step}, so it has no daily peaks. Drop --daily-peak."
        )
    frame, roles = _with_unsettled(inputs, lambda name: name in data.forecast_for)
    frame = cleaning.fill_gaps(frame, roles, found.step, data.fill, findings)
    frame, roles = peaks.daily_peaks(frame, roles, found.step, findings)
    return Inputs(cleaning.trim(frame, roles, found.name, Findings()), roles, {})


def _sites(
    tables: list[Table],
    options: DataOptions,
    clock: zones.LoadClock,
    expected: Expected | None,
    findings: Findings,
) -> list[weather.Site]:
    sites = weather.read(tables, options, clock, list(expected.roles if expected else ()), findings)
    if expected and not expected.has_stations:
        weather.require_one_station(sites)
        return sites
    return weather.labelled(sites, always=expected is not None)


def _with_weather(
    inputs: Inputs,
    sites: list[weather.Site],
    step: Step,
    finer: Step,
    data: Data,
    findings: Findings,
) -> Inputs:
    times = pd.DatetimeIndex(inputs.frame.index)
    clock = joining.extended(times, sites, step)
    if data.end is not None:
        clock = clock[clock <= pd.Period(data.end).end_time]
    joined = joining.on_clock(sites, clock, step, finer, findings)
    measured = [name for name, role in joined.roles.items() if role != "unsettled"]
    if joined.frame[measured].isna().all(axis=None):
        span = pd.concat([site.values for site in sites]).index
        raise InputError(
            f"{sites[0].file} runs from {span.min():%Y-%m-%d} to {span.max():%Y-%m-%d}, and has "
            f"nothing for the loads, from {times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}. Give "
            "weather for their period."
        )
    joining.warn_of_phases(sites, findings)
    findings.note(joining.note_of(sites))
    frame = inputs.frame.reindex(clock)
    frame["filled"] = frame["filled"].eq(True)
    inputs = joining.merged(inputs._replace(frame=frame), joined)
    return inputs._replace(frame=cleaning.trim(inputs.frame, inputs.roles, "", Findings()))


def _without_sparse(
    inputs: Inputs, data: Data, findings: Findings
) -> tuple[Inputs, tuple[str, ...]]:
    kept = cleaning.drop_sparse_inputs(inputs.frame, inputs.roles, data, findings)
    for name in kept:
        if name.endswith(FORECAST) and name.removesuffix(FORECAST) not in kept:
            raise InputError(
                f"--forecast-for: there is no input named {name.removesuffix(FORECAST)}. Write it "
                "as MEASURED=FORECAST, with the names of two columns."
            )
    dropped = [
        name for name, role in inputs.roles.items() if name not in kept and role != "weather hours"
    ]
    return inputs._replace(roles=kept), tuple(dropped)


def _with_unsettled(
    inputs: Inputs, has_forecast: Callable[[str], bool]
) -> tuple[pd.DataFrame, dict[str, Role]]:
    """Measured weather that is filled in was not known at once, which matters beside a forecast."""
    roles = {name: role for name, role in inputs.roles.items() if role != "unsettled"}
    marks = {}
    for name in filter(has_forecast, list(roles)):
        earlier = inputs.frame.get(name + UNSETTLED, 0.0)
        marks[name + UNSETTLED] = np.fmax(inputs.frame[name].isna().astype(float), earlier)
    return inputs.frame.assign(**marks), roles | dict.fromkeys(marks, "unsettled")


def _finished(
    inputs: Inputs, step: Step, data: Data, findings: Findings
) -> tuple[pd.DataFrame, dict[str, Role]]:
    frame, roles = _with_unsettled(inputs, lambda name: name + FORECAST in inputs.roles)
    frame = cleaning.fill_gaps(frame, roles, step, data.fill, findings)
    if data.holidays:
        flags = calendars.public_holidays(data.holidays, pd.DatetimeIndex(frame.index))
        if step.subdaily or step.daily:
            name = calendars.column_name(data.holidays)
            frame, roles = frame.assign(**{name: flags}), roles | {name: "holiday"}
        else:
            findings.note("Holidays are not used at a step longer than a day.")
    if data.last is not None:
        frame = frame.iloc[max(0, np.flatnonzero(frame["load"].notna())[-1] + 1 - data.last) :]
    cleaning.warn_of_giveaways(frame, roles, findings)
    return frame, roles
