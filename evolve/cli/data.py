"""evolve check"""

from pathlib import Path
from typing import Annotated, Any

import typer

from evolve.cli.options import AsJson, DataFiles, refuse_to_overwrite, with_data_options


@with_data_options
def check(
    files: DataFiles,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the clean series.")
    ] = None,
    as_json: AsJson = False,
    *,
    options: dict[str, Any],
) -> None:
    """Show how files are read, and each repair."""
    from evolve import storage
    from evolve.reading import reader
    from evolve.report import data, terminal
    from evolve.spec import Data, validated

    refuse_to_overwrite(out, *files, *options.get("weather", ()))
    series = reader.read(files, validated(Data, options))
    if out is not None:
        storage.write(out, storage.csv_text(series.table()))
    if as_json:
        print(storage.json_text(data.facts(series)), end="")
    else:
        terminal.labelled(data.lines(series))
    for warning in series.about.warnings:
        terminal.warn(warning)
