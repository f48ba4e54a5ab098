"""This module defines `evolve explain`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import evolve
from evolve.cli.models import (
    Adjust,
    CsvOut,
    Day,
    Future,
    ModelPath,
    Origin,
    exit_if_any_is_doubtful,
    print_rows,
)
from evolve.cli.options import AsJson, DataFiles, Jobs, with_data_options
from evolve.cli.printing import save_csv


@with_data_options
def explain(
    model: ModelPath,
    files: DataFiles,
    against: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The reference day. Default: the last like day."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Plot both days and the effects: .png, .svg or .pdf."),
    ] = None,
    future: Future = None,
    origin: Origin = None,
    day: Day = None,
    adjust: Adjust = None,
    out: CsvOut = None,
    jobs: Jobs = None,
    as_json: AsJson = False,
    *,
    options: dict[str, Any],
) -> None:
    """Say why a forecast differs from an earlier day's load."""
    from evolve.report import terminal

    loaded = evolve.load_model(model)
    options |= {"future": future, "origin": origin, "for_": day, "adjust": adjust or ()}
    table = loaded.explain(files, against=against, plot=plot, jobs=jobs, **options)
    if out is not None:
        save_csv(table, out, files, options)
    # A pipe gets the rows alone, so that a script can read them.
    is_piped = as_json or (out is None and not sys.stdout.isatty())
    for sentence in table.attrs["sentences"]:
        terminal.say(sentence, stderr=is_piped)
    print_rows(table, out, as_json, is_for_people=True)
    exit_if_any_is_doubtful(table)
