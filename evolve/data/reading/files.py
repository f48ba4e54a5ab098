"""The tables behind one series or many: which hold loads, and which weather."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

from evolve.data.reading import sources
from evolve.data.reading.sources import Source
from evolve.data.series.findings import Findings, Kind
from evolve.data.tables.table import Table
from evolve.data.weather import sites
from evolve.errors import InputError, listing
from evolve.spec import Data


@dataclass(frozen=True, eq=False)
class Files:
    loads: list[Table]
    weather: list[Table]
    findings: Findings
    joined: dict[Hashable, Any] = field(default_factory=dict)
    """The weather on the clocks that have asked for it of late, since series share clocks."""

    def with_loads(self, tables: list[Table]) -> "Files":
        return replace(self, loads=tables)


def opened(source: Source, data: Data, frame: Source | None, for_model: bool) -> Files:
    """`frame` is weather given as one. For a model, options that fit no file are set aside."""
    findings = Findings()
    given = sources.tables(source, data, findings, "the frame")
    apart = []
    if frame is not None or data.weather:
        own = data.model_copy(update={"sheet": None})
        apart = sources.tables(
            data.weather if frame is None else frame, own, findings, "the weather frame"
        )
    if not for_model:
        sources.require_columns(given + apart, list(data.rename), "--rename")
    given, apart = (
        [sources.renamed(table, data.rename) for table in each] for each in (given, apart)
    )
    if not for_model:
        sources.require_columns(given + apart, list(data.forecast_for.values()), "--forecast-for")
    return Files(given, apart, findings)


def without_strays(files: Files, data: Data, certain: tuple[Table, ...] = ()) -> Files:
    """Weather that was given as if it were load joins the weather. `certain` tables are loads."""
    strays = [t for t in files.loads if t not in certain and sites.is_weather_table(t, data)]
    if len(strays) == len(files.loads):
        raise InputError(
            f"{strays[0].name} is a file of weather: no column of actual loads was found among "
            f"{listing(strays[0].columns, 20)}. Give it with --weather beside a file of loads, or "
            "name the load with --target."
        )
    for table in strays:
        files.findings.warn(Kind.STRAY_WEATHER, file=table.name)
    loads = [table for table in files.loads if table not in strays]
    return replace(files, loads=loads, weather=files.weather + strays)
