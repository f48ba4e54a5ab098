"""Open the tables of one or many series, and sort them into loads and weather."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

from evolve.data.reading import sources
from evolve.data.reading.sources import Source
from evolve.data.series.findings import Findings, Kind
from evolve.data.tables.table import Table
from evolve.data.weather import sites
from evolve.errors import InputError
from evolve.spec import Data


@dataclass(frozen=True, eq=False)
class Files:
    """This holds the opened tables of loads and of weather, with the findings from opening them."""

    loads: list[Table]
    weather: list[Table]
    findings: Findings
    joined: dict[Hashable, Any] = field(default_factory=dict)
    """This caches the weather for recent time spans, since many series share the same span."""

    def with_loads(self, tables: list[Table]) -> "Files":
        return replace(self, loads=tables)


def open_files(source: Source, data: Data, frame: Source | None, for_model: bool) -> Files:
    """Open the load and weather sources, and apply --rename.

    `frame` is weather that was given as a frame. With `for_model`, an option that names a missing
    column is ignored instead of refused.
    """
    findings = Findings()
    loads = sources.open_tables(source, data, findings, "the frame")
    weather = []
    if frame is not None or data.weather:
        weather_options = data.model_copy(update={"sheet": None})
        weather = sources.open_tables(
            data.weather if frame is None else frame, weather_options, findings, "the weather frame"
        )
    if not for_model:
        sources.require_columns(loads + weather, list(data.rename), "--rename")
    loads, weather = (
        [sources.rename_columns(table, data.rename) for table in tables]
        for tables in (loads, weather)
    )
    if not for_model:
        sources.require_columns(loads + weather, list(data.forecast_for.values()), "--forecast-for")
    return Files(loads, weather, findings)


def separate_weather(files: Files, data: Data, certain: tuple[Table, ...] = ()) -> Files:
    """Move weather tables that were given as loads to the weather. `certain` tables stay loads."""
    strays = [t for t in files.loads if t not in certain and sites.is_weather_table(t, data)]
    if len(strays) == len(files.loads):
        raise InputError(
            f"{strays[0].name} is a file of weather: no column of actual loads was found among "
            f"{strays[0].headings}. Give it with --weather beside a file of loads, or "
            "name the load with --target."
        )
    for table in strays:
        files.findings.warn(Kind.STRAY_WEATHER, file=table.name)
    loads = [table for table in files.loads if table not in strays]
    return replace(files, loads=loads, weather=files.weather + strays)
