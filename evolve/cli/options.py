"""This module defines the options that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

RunPath = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")]
DataFiles = Annotated[
    list[str],
    typer.Argument(metavar="DATA...", help="Files of loads, a glob, or example:victoria."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")]
Jobs = Annotated[int | None, typer.Option(help="Worker processes. Default: one for each core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Train on a Dask cluster: tcp://HOST:8786.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Set any key of a search file, such as ga.generations=40.",
    ),
]

Table = dict[str, tuple[Any, str | None, str]]
"""Each option has a type, a placeholder for its value, and a help text."""
Options = dict[str, Any]

_DATA_OPTIONS: Table = {
    "target": (str, "COL", "The column of loads."),
    "time": (str, "COL", "The column of times, or several with commas between."),
    "inputs": (str, "COL,COL", "Columns known ahead, such as weather forecasts."),
    "past_inputs": (str, "COL,COL", "Columns known only up to the time of the forecast."),
    "weather": (list[str], "FILE", "Weather or other inputs in files of their own."),
    "weather_clock": (str, "CLOCK", "Weather files' clock: UTC, UTC+1, standard or a zone."),
    "forecast_for": (list[str], "COL=FCOL", "Column FCOL holds past forecasts of column COL."),
    "rename": (list[str], "OLD=NEW", "Give a column another name."),
    "reference": (str, "COL", "The operator's own forecast, to score as a baseline."),
    "blend": (list[str], "COL", "Someone else's forecast, to be combined with the model's own."),
    "timezone": (str, "ZONE", "The local time zone, such as Europe/London."),
    "clock": (str, "local|standard", "Whether the load's times keep standard time all year."),
    "holidays": (str, "CC", "Public holidays of a country or region: US, AU-VIC."),
    "weekend": (str, "DAYS", "The days off, such as fri,sat. Default: those of --holidays."),
    "start": (str, "DATE", "Ignore data before this date."),
    "end": (str, "DATE", "Ignore data after this day."),
    "exclude": (list[str], "FROM..TO", "A period that is not trained on."),
    "trust": (list[str], "FROM..TO", "Never reject readings in this period (or all) as bad."),
    "zeros": (str, "keep|missing", "Whether zero loads are real. Default: inferred."),
    "daily_peak": (bool, None, "Work with each day's highest load."),
    "sum": (str, "WHAT", 'Add up columns (a,b or "zone*"), or the rows that a column names.'),
    "cumulative": (bool, None, "The load column is a meter's running total."),
    "multiplier": (str, "COL|N", "What the readings are multiplied by. Default: the file's."),
    "energy": (bool, None, "Each value is its interval's energy, so merged steps add up."),
    "unit": (str, "UNIT", "The load's unit, such as MW or kWh. Default: what the file states."),
    "sheet": (list[str], "NAME", 'A sheet of a workbook; several, or "*", are joined in time.'),
    "table": (int, "N", "Which table to read, of several in one text file."),
    "where": (list[str], "COL=VALUE", "Keep only the matching rows."),
    "stamps": (str, "start|end", "Whether a time marks the start or end of its interval."),
    "dates": (str, "dmy|mdy|ymd", "The order of day, month and year, if it is ambiguous."),
    "decimal": (str, ".|,", "The decimal mark, if it is ambiguous."),
    "encoding": (str, "NAME", "The code page of a file that is not Unicode."),
    "fill": (int, "N", "The longest gap that is filled, in steps."),
    "remove_spikes": (bool, None, "Treat implausible spikes as missing."),
}


def with_options(own: Table) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these options and the data options, named as the API's keywords are.

    Those that the user has set arrive as its `options`.
    """
    every = own | _DATA_OPTIONS

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def run(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in every}
            used = {
                name: each for name, each in given.items() if each or type(each) in (int, float)
            }
            command(**arguments, options=used)

        *parameters, _ = inspect.signature(command).parameters.values()
        for name, (kind, metavar, text) in every.items():
            flag = "--" + name.strip("_").replace("_", "-")
            panel = "Data options" if name in _DATA_OPTIONS else None
            option = typer.Option(
                flag, metavar=metavar, help=text, rich_help_panel=panel, hidden=not text
            )
            annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
            keyword = inspect.Parameter.KEYWORD_ONLY
            parameters.append(inspect.Parameter(name, keyword, default=None, annotation=annotation))
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
