"""This module defines `evolve search`, `outlook`, `tune` and `resume`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import evolve
from evolve.cli.options import (
    AsJson,
    DataFiles,
    Jobs,
    Options,
    RunPath,
    Scheduler,
    Settings,
    Table,
    with_options,
)
from evolve.cli.printing import exit_if_any_failed, print_json, print_next_command
from evolve.errors import group_by_series

_SEARCH_OPTIONS: Table = {
    "out": (Path, "DIR", "A new folder for the run."),
    "seed": (int, "N", "The same seed gives the same run."),
    "method": (str, "ga|grid|random", "The search method. Default: ga."),
    "effort": (str, "quick|normal|thorough", "How long to search. Default: normal."),
    "max_parameters": (int, "N", "Keep every design within N weights and biases."),
    "pareto": (bool, None, "Search for the whole front of error against size."),
    "time_limit": (str, "5m", "Finish within this time, with the best designs so far."),
    "horizon": (int, "N", "Steps to forecast. Default: a day, or one step."),
    "gap": (int, "N", "Steps to skip before the first step that is forecast."),
    "issue_at": (str, "HH:MM", "Make tomorrow's forecast at this time today."),
    "test_from": (str, "DATE", "The start of the test. Default: the last year."),
    "each": (str, "WHAT", 'Search many series: columns (a,b or "zone*"), or a column of labels.'),
    "like": (Path, "RUN|MODEL", "Start from the best designs of a run or model."),
    "data": (list[str], "FILE", "Use this data instead of the search file's."),
}
_OUTLOOK_OPTIONS: Table = {
    "out": (Path, "DIR", "A new folder for the outlook."),
    "seed": (int, "N", "The same seed gives the same outlook."),
    "months": (int, "N", "Months to forecast after the last load, up to 120. Default: 12."),
    "quantiles": (str, "0.1,0.9", "The quantiles to report. Default: 0.1,0.5,0.9."),
    "growth": (float, "PERCENT", "Yearly growth of the load. Default: the fitted trend."),
    "warming": (float, "DEGREES", "Add this to every temperature."),
    "year_starts": (str, "MONTH", "The first month of a year in years.csv. Default: January."),
    "paths": (int, "N", "Write N paths to paths.csv."),
    "like": (Path, "RUN", "Skip the search: use that outlook's designs."),
    "each": (str, None, ""),  # only so that it is refused with advice
}


@with_options(_SEARCH_OPTIONS)
def search(
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SOURCE...]",
            help="A search file, data files or example:victoria. Default: Victoria's daily peaks.",
        ),
    ] = None,
    jobs: Jobs = None,
    settings: Settings = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    *,
    options: Options,
) -> None:
    """Search for a network, and test it against a grid search and a naive forecast."""
    options |= {"jobs": jobs, "settings": _parsed(settings), "scheduler": scheduler}
    _print_results(evolve.search(sources or None, progress=True, **options), as_json)


@with_options(_OUTLOOK_OPTIONS)
def outlook(
    files: DataFiles,
    jobs: Jobs = None,
    settings: Settings = None,
    as_json: AsJson = False,
    *,
    options: Options,
) -> None:
    """Forecast peaks and energy for months or years ahead, under past years' weather."""
    options |= {"jobs": jobs, "settings": _parsed(settings)}
    _print_results(evolve.outlook(files, progress=True, **options), as_json)


def tune(
    file: Annotated[Path, typer.Argument(help="A TOML file with a command and its [space].")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run's folder, to start or to go on.")
    ] = None,
    jobs: Jobs = None,
    settings: Settings = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Search the arguments of a program of your own, in any language."""
    from evolve.tuning.command import read_file, run_file

    workers = {k: v for k, v in {"jobs": jobs, "scheduler": scheduler}.items() if v is not None}
    study = run_file(read_file(file) | _parsed(settings) | workers, out, progress=True)
    path, here = study.folder.path, Path.cwd()
    run = evolve.open_run(path.relative_to(here) if path.is_relative_to(here) else path)
    run.report()
    _print_results(run, as_json)


def resume(
    run: RunPath,
    jobs: Jobs = None,
    settings: Settings = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Finish a stopped run, or extend one with --set ga.generations=40."""
    options: Options = {"jobs": jobs, "settings": _parsed(settings), "scheduler": scheduler}
    _print_results(evolve.resume(run, progress=True, **options), as_json)


def _parsed(settings: list[str] | None) -> dict[str, Any]:
    from evolve.spec import parse_assignment

    return dict(map(parse_assignment, settings or ()))


def _print_results(run: "evolve.Run", as_json: bool) -> None:
    from evolve.report import terminal

    for text in group_by_series({name: [why] for name, why in run.failures.items()}):
        terminal.say(f"Failed: {text}", "red", stderr=True)
    if as_json:
        print_json({"run": str(run.path)} | run.summary)
    else:
        document = run.document(str(run.path))
        document.print()
        terminal.say(f"\nReport: {run.path / 'report.html'}", wrap=False)
        if document.command:
            print_next_command(document.command)
    exit_if_any_failed(run.failures)
