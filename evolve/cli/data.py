"""This module defines `evolve check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import evolve
from evolve.cli.options import AsJson, DataFiles, with_options
from evolve.cli.printing import exit_if_any_failed, print_json, print_table, save_csv
from evolve.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@with_options({})
def check(
    files: DataFiles,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the clean series to this CSV file.")
    ] = None,
    each: Annotated[
        str | None,
        typer.Option(metavar="WHAT", help="Check many series, named as in evolve search."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Plot the load and its weather in this file."),
    ] = None,
    as_json: AsJson = False,
    *,
    options: dict[str, Any],
) -> None:
    """Show how data files are read and repaired, without searching them."""
    from evolve.data.reading import reader
    from evolve.load.evaluation import data
    from evolve.load.online.anomalies.words import series_warnings
    from evolve.report import terminal
    from evolve.spec import Data, validated

    if each:
        if out:
            raise InputError("--out is for one series. Leave --each out, and choose that one.")
        _check_each(evolve.check(files, each=each, plot=plot, **options), as_json)
        return
    series = reader.read(files, validated(Data, options))
    if plot is not None:
        from evolve.load.evaluation import data_plot

        data_plot.write(plot, series)
    if out is not None:
        save_csv(series.table(), out, files, options)
    if as_json:
        print_json(data.facts(series))
    else:
        terminal.print_labelled(data.lines(series))
    for warning in series_warnings(series):
        terminal.warn(warning)


def _check_each(table: "pd.DataFrame", as_json: bool) -> None:
    from evolve.report import terminal

    if as_json:
        print_json({"series": table, "warnings": table.attrs["warnings"]})
    else:
        findings = table["findings"].map(lambda texts: "; ".join(t.rstrip(".") for t in texts))
        print_table(table.assign(findings=findings).rename(columns={"missing": "missing %"}))
    for text in table.attrs["warnings"]:
        terminal.warn(f"Every series: {text}")
    exit_if_any_failed(list(table["series"][table["rows"].isna()]))
