"""The weather files' inputs for one series, on its clock."""

from typing import NamedTuple

import pandas as pd

from evolve.data.reading.files import Files
from evolve.data.series import cleaning
from evolve.data.series.findings import Findings
from evolve.data.series.step import Step
from evolve.data.tables import weather_names
from evolve.data.tables.table import Table
from evolve.data.weather import clocks, joining, sites
from evolve.data.weather.joining import Inputs
from evolve.data.weather.matching import Expected
from evolve.errors import InputError
from evolve.spec import Data, DataOptions

MOST_CLOCKS = 4
_OF_THE_LOAD = {"target", "sum", "parts", "part_habits", "flat", "zeros", "trust", "exclude"}
"""Options that have no bearing on the weather."""


def sites_of(
    tables: list[Table],
    options: DataOptions,
    clock: clocks.LoadClock,
    expected: Expected | None,
    findings: Findings,
) -> list[sites.Site]:
    found = sites.read(tables, options, clock, list(expected.roles if expected else ()), findings)
    if expected and not expected.has_stations:
        sites.require_one_station(found)
        return found
    return sites.labelled(found, list(expected.roles) if expected else None)


class Weather(NamedTuple):
    inputs: Inputs
    unused: tuple[str, ...]
    findings: Findings


def shared(
    given: Files,
    data: Data,
    clock: clocks.LoadClock,
    steps: tuple[Step, Step],
    expected: Expected | None,
) -> Weather:
    """Series with the same clock and the same needs get it from the first that asked."""
    where = {k: v for k, v in data.where.items() if any(t.find(k) for t in given.weather)}
    options = data.model_copy(update={"where": where, "stamps": None})
    # Weather is read unasked, so only a model's other inputs make a difference.
    asked = expected and (
        expected.has_stations,
        tuple(name for name in expected.roles if not weather_names.kind(name)),
    )
    key = (clock.span, steps, asked, options.model_dump_json(exclude=_OF_THE_LOAD))
    if key not in given.joined:
        if len(given.joined) >= MOST_CLOCKS:
            given.joined.clear()
        given.joined[key] = _weather_on(given.weather, options, clock, steps, expected)
    found: Weather = given.joined[key]
    return found


def _weather_on(
    tables: list[Table],
    data: Data,
    clock: clocks.LoadClock,
    steps: tuple[Step, Step],
    expected: Expected | None,
) -> Weather:
    """`steps` are the series' own, and that of the loads before any daily peaks were taken."""
    findings, (step, finer), (first, last) = Findings(), steps, clock.span
    sites = sites_of(tables, data.options(), clock, expected, findings)
    times = joining.extended(clock.span, sites, step)
    if data.end is not None:
        times = times[times <= pd.Period(data.end).end_time]
    joined = joining.on_clock(sites, times, step, finer, findings)
    measured = [name for name, role in joined.roles.items() if role != "unsettled"]
    if joined.frame[measured].isna().all(axis=None):
        span = pd.concat([site.values for site in sites]).index
        raise InputError(
            f"{sites[0].file} runs from {span.min():%Y-%m-%d} to {span.max():%Y-%m-%d}, and has "
            f"nothing for the loads, from {first:%Y-%m-%d} to {last:%Y-%m-%d}. Give "
            "weather for their period."
        )
    findings.note(joining.note_of(sites))
    return Weather(joined, tuple(name for site in sites for name in site.unused), findings)


def added(inputs: Inputs, joined: Inputs) -> Inputs:
    frame = inputs.frame.reindex(joined.frame.index)
    frame["filled"] = frame["filled"].eq(True)
    inputs = joining.merged(inputs._replace(frame=frame), joined)
    return inputs._replace(frame=cleaning.trim(inputs.frame, inputs.roles, "", Findings()))
