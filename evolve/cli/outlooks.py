"""This module defines `evolve outlook`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import evolve
from evolve.cli.options import AsJson, DataFiles, Jobs, Settings, with_data_options
from evolve.cli.searches import parse_settings, print_results


@with_data_options
def outlook(
    files: DataFiles,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new folder for the outlook.")
    ] = None,
    months: Annotated[
        int, typer.Option(help="Months to forecast after the last load, up to 120.")
    ] = 12,
    quantiles: Annotated[
        str, typer.Option(metavar="0.1,0.9", help="The quantiles to report.")
    ] = "0.1,0.5,0.9",
    growth: Annotated[
        float | None,
        typer.Option(
            metavar="PERCENT", help="Yearly growth of the load. Default: the fitted trend."
        ),
    ] = None,
    warming: Annotated[
        float, typer.Option(metavar="DEGREES", help="Add this to every temperature.")
    ] = 0.0,
    year_starts: Annotated[
        str, typer.Option(metavar="MONTH", help="The first month of a year in years.csv.")
    ] = "1",
    paths: Annotated[int, typer.Option(metavar="N", help="Write N paths to paths.csv.")] = 0,
    like: Annotated[
        Path | None,
        typer.Option(metavar="RUN", help="Skip the search: use that outlook's designs."),
    ] = None,
    each: Annotated[str | None, typer.Option(hidden=True)] = None,
    seed: Annotated[int | None, typer.Option(help="The same seed gives the same outlook.")] = None,
    jobs: Jobs = None,
    settings: Settings = None,
    as_json: AsJson = False,
    *,
    options: dict[str, Any],
) -> None:
    """Forecast peaks and energy for months or years ahead, under past years' weather."""
    options |= {"months": months, "quantiles": quantiles, "growth": growth, "warming": warming}
    options |= {"year_starts": year_starts, "paths": paths}
    options |= {"like": like, "each": each, "seed": seed, "jobs": jobs}
    run = evolve.outlook(
        files, out=out, settings=parse_settings(settings), progress=True, **options
    )
    print_results(run.path, as_json)
