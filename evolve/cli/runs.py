"""This module defines the commands that read a run's results: top, analyse, compare and report."""

import glob
from pathlib import Path
from typing import Annotated

import typer

import evolve
from evolve.cli.options import AsJson, RunPath
from evolve.cli.printing import print_json
from evolve.errors import InputError, suggest
from evolve.shell import command

MAX_ROWS_PRINTED = 60
"""`evolve analyse` prints a table with more rows than this only if it is named."""
WHY_MISSING = {
    "importance": "It needs eight or more fully scored trials that differ.",
    "operators": "It has bred no children, or is an older run with no ancestry.",
}


def top(
    run: RunPath,
    count: Annotated[
        int, typer.Option("--count", "-n", min=1, help="How many designs to list.")
    ] = 10,
    pareto: Annotated[
        bool, typer.Option("--pareto", help="List the front of error against size instead.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """List the best designs by fitness, finalists first, or the best trials of tune."""
    from evolve.report import terminal

    opened = evolve.open_run(run)
    if as_json:
        print_json(opened.top(count, pareto=pareto))
    elif tables := opened.top_tables(count, pareto):
        terminal.tables(tables)
    else:
        terminal.say("No network has been scored yet.")


def analyse(
    run: RunPath,
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[TABLE...]", help="The tables to print. Default: all the short ones."
        ),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="GENE,GENE", help="Group the trials by these genes."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Print a run's analysis: errors, significance, which genes mattered, and more."""
    from evolve.report import terminal

    opened = evolve.open_run(run)
    genes = [name.strip() for name in by.split(",")] if by else []
    available = opened.grouped(list(dict.fromkeys(genes))) if genes else opened.analysis
    for name in names or ():
        if name not in available:
            why = "Leave --by out, or the table's name." if by else WHY_MISSING.get(name)
            raise InputError(f"{run} has no table named {name}. {why or suggest(name, available)}")
    chosen = {name: available[name] for name in names or available}
    if as_json:
        print_json(chosen)
        return
    for name, table in chosen.items():
        formatted = opened.formatted(name, table)
        if names or by or len(table) <= MAX_ROWS_PRINTED:
            terminal.table(formatted)
        else:
            terminal.say(formatted.title, "bold")
            terminal.say(f"{len(table)} rows: {command('analyse', run, name)}", wrap=False)
        terminal.say()


def compare(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Run folders.")],
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the runs' progress in this file.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Compare runs: their results, the settings that differ, and the spread over seeds."""
    from evolve.report import comparison, terminal

    table = evolve.compare(*(path for run in runs for path in _expand_glob(run)), plot=plot)
    if as_json:
        print_json(table)
    else:
        terminal.tables(comparison.tables(table))


def _expand_glob(run: Path) -> list[Path]:
    """Return the paths that match a glob, which Windows' shells do not expand."""
    matches = [] if run.exists() else sorted(glob.glob(str(run)))  # noqa: PTH207
    return list(map(Path, matches)) or [run]


def report(
    run: RunPath,
    plots: Annotated[
        bool, typer.Option("--plots", help="In a run of many series, also draw each one's plots.")
    ] = False,
) -> None:
    """Write report.html and its plots again. The run need not be finished."""
    from evolve.report import terminal

    opened = evolve.open_run(run)
    for series_run in getattr(opened, "runs", {}).values() if plots else ():
        series_run.report()
    terminal.say(str(opened.report()), wrap=False)
