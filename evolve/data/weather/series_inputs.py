"""Prepare the weather files' inputs for one series, on that series' time index."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from evolve.data.reading import load_units
from evolve.data.reading.files import Files
from evolve.data.series import cleaning
from evolve.data.series.columns import Column
from evolve.data.series.findings import Findings
from evolve.data.series.step import DAY, Step
from evolve.data.tables import weather_names
from evolve.data.tables.table import Table
from evolve.data.weather import clocks, joining, sites
from evolve.data.weather.joining import Inputs
from evolve.data.weather.matching import ExpectedData
from evolve.errors import InputError
from evolve.spec import Data, DataOptions

CACHE_SIZE = 4
"""The cache of joined weather is emptied when it holds this many entries."""
_LOAD_ONLY_OPTIONS = {"target", "sum", "parts", "part_habits", "flat", "zeros", "trust", "exclude"}
"""These options do not affect the weather, so they are left out of the cache key."""
UNIT_OPTIONS = {"unit", "series_unit", "energy", "cumulative"}
"""These affect only other people's forecasts of the load."""


def read_sites(
    tables: list[Table],
    options: DataOptions,
    clock: clocks.LoadClock,
    expected: ExpectedData | None,
    findings: Findings,
) -> list[sites.Site]:
    """Read the weather tables, with columns labelled by station where that is needed."""
    all_sites = sites.read(
        tables, options, clock, list(expected.roles if expected else ()), findings
    )
    if not expected:
        all_sites = sites.join_by_meaning(all_sites)
    if expected and not expected.has_stations:
        sites.require_one_station(all_sites)
        return all_sites
    return sites.label_stations(all_sites, list(expected.roles) if expected else None)


def with_converted_forecasts(
    site: sites.Site, step: Step, options: DataOptions, findings: Findings
) -> sites.Site:
    """Return a site whose forecasts of the load are in the load's unit."""
    stated = {name: unit for name, unit in site.input_units.items() if name in site.roles}
    values = load_units.convert_forecasts(site.values, stated, step, options, findings)
    return replace(site, values=values)


def has_own_clock(given: Files, data: Data, times: pd.Index) -> bool:
    """Return whether any weather file's times have to be converted to the load's clock."""
    options = _weather_options(given, data).options()
    clock = clocks.LoadClock(data.timezone, None, (times[0], times[-1]), data.timezone)
    found = sites.read(given.weather, options, clock, [], Findings())
    return any(site.clock.name not in ("local", "whole days") for site in found)


def _weather_options(given: Files, data: Data) -> Data:
    where = {k: v for k, v in data.where.items() if any(t.find(k) for t in given.weather)}
    return data.model_copy(update={"where": where, "stamps": None, "unmarked_stamps": None})


class Weather(NamedTuple):
    inputs: Inputs
    unused: tuple[str, ...]
    findings: Findings


def cached_weather(
    given: Files,
    data: Data,
    clock: clocks.LoadClock,
    steps: tuple[Step, Step],
    expected: ExpectedData | None,
) -> Weather:
    """Return the weather for a series, reusing that of one with the same span and options."""
    options = _weather_options(given, data)
    # Weather columns are always read, so only a model's other inputs make a difference.
    asked = expected and (
        expected.has_stations,
        tuple(name for name in expected.roles if not weather_names.weather_role(name)),
    )
    left_out = _LOAD_ONLY_OPTIONS | (set() if data.blend else UNIT_OPTIONS)
    key = (
        clock.span,
        clock.origins,
        steps,
        asked,
        options.model_dump_json(exclude=left_out),
    )
    if key not in given.joined:
        if len(given.joined) >= CACHE_SIZE:
            given.joined.clear()
        given.joined[key] = _build_weather(given.weather, options, clock, steps, expected)
    weather: Weather = given.joined[key]
    return weather


def newer_issues(
    given: Files,
    data: Data,
    clock: clocks.LoadClock,
    steps: tuple[Step, Step],
    expected: ExpectedData | None,
) -> dict[Column, "pd.Series[float]"]:
    """Return the forecasts as they would be read for each horizon that is whole days shorter."""
    origins, columns = clock.origins, {}
    for reach in range(origins.gap + DAY, origins.reach, DAY):
        nearer = clock._replace(origins=origins._replace(reach=reach))
        inputs = cached_weather(given, data, nearer, steps, expected).inputs
        for name, issued in inputs.roles.forecasts.items():
            columns[Column("newer forecast", name, (0, reach // 60))] = inputs.frame[issued]
    return columns


def _build_weather(
    tables: list[Table],
    data: Data,
    clock: clocks.LoadClock,
    steps: tuple[Step, Step],
    expected: ExpectedData | None,
) -> Weather:
    """Read and join the weather. `steps` are the series' step and its step before daily peaks."""
    findings, (step, finer), (first, last) = Findings(), steps, clock.span
    sites = [
        with_converted_forecasts(site, finer, data, findings)
        for site in read_sites(tables, data.options(), clock, expected, findings)
    ]
    times = joining.extended_index(clock.span, sites, step)
    if data.end is not None:
        times = times[times <= pd.Period(data.end).end_time]
    joined = joining.join_sites(sites, times, step, finer, findings)
    measured = [name for name, role in joined.roles.items() if role != "unsettled"]
    if joined.frame[measured].isna().all(axis=None):
        span = pd.concat([site.values for site in sites]).index
        raise InputError(
            f"{sites[0].file} runs from {span.min():%Y-%m-%d} to {span.max():%Y-%m-%d}, and has "
            f"nothing for the loads, from {first:%Y-%m-%d} to {last:%Y-%m-%d}. Give "
            "weather for their period."
        )
    findings.note(joining.join_note(sites))
    return Weather(joined, tuple(name for site in sites for name in site.unused), findings)


def add_weather(inputs: Inputs, joined: Inputs) -> Inputs:
    """Add the joined weather to the load's own inputs, extending them to cover future weather."""
    frame = inputs.frame.reindex(joined.frame.index)
    frame["filled"] = frame["filled"].eq(True)
    inputs = joining.merge(inputs._replace(frame=frame), joined)
    return inputs._replace(frame=cleaning.trim(inputs.frame, inputs.roles, "", Findings()))
