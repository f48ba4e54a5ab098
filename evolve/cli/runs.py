"""This module defines the commands that read a run: log, top, analyse, compare and report."""

import glob
import time
from pathlib import Path
from typing import Annotated, Any

import typer

import evolve
from evolve.cli import streams
from evolve.cli.options import AsJson, RunPath
from evolve.cli.printing import print_json, print_table
from evolve.errors import InputError, suggest
from evolve.shell import command

POLL_SECONDS = 0.3
MAX_ROWS_PRINTED = 60
"""`evolve analyse` prints a table with more rows than this only if it is named."""


def log(
    run: RunPath,
    follow: Annotated[
        bool, typer.Option("--follow", help="Keep printing until the search ends.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Print the generation log, with the reason why each stage stopped."""
    from evolve.report import display, terminal
    from evolve.runs.folder import RunFolder

    folder = RunFolder(run)
    if as_json and not follow:
        print_json(folder.generations())
        return
    if not as_json:
        terminal.say(display.LOG_HEADING, "bold", wrap=False)
    printed: list[dict[str, Any]] = []
    idle = 0
    while True:
        # A run that has only just appeared may not hold its lock yet, so look twice.
        idle = idle + 1 if follow and not folder.has_writer() else 0
        records = folder.generations().to_dict("records")
        for at, record in enumerate(records):
            row = {str(key): value for key, value in record.items()}
            if at >= len(printed):
                printed.append(row)
                _print_generation(row, as_json)
            elif row["stop_reason"] and not printed[at]["stop_reason"]:  # stopped since then
                printed[at] = row
                terminal.say(display.stop_note(row), stderr=True)
        if not follow or idle == 2 or streams.reader_has_left():
            return
        time.sleep(POLL_SECONDS)


def _print_generation(row: dict[str, Any], as_json: bool) -> None:
    from evolve.report import display, terminal
    from evolve.storage import json_text

    if not as_json and (note := display.stage_note(row)):
        terminal.say(note, "dim", stderr=True)
    line = json_text(row, indent=None).strip() if as_json else display.log_line(row)
    terminal.say(line, wrap=False)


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
    """List the best designs by fitness, finalists first."""
    from evolve.report import tables, terminal
    from evolve.runs.folder import RunFolder

    board = evolve.open_run(run).top(count, pareto=pareto)
    if as_json:
        print_json(board)
    elif board.empty:
        terminal.say("No network has been scored yet.")
    else:
        brief = tables.brief_leaderboard(board, RunFolder(run).families)
        training = [name for name in tables.TRAINING_GENES if name in brief]
        lists = [name for name in ("stations", "inputs") if name in brief]
        title = tables.FRONT_TITLE if pareto else tables.LEADERBOARD_TITLE
        print_table(brief.drop(columns=[*lists, *training]), title)
        terminal.say()
        print_table(brief[["rank", *training, *lists]])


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
        typer.Option(metavar="GENE,GENE", help="Group the grid's trials by these genes."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Print a run's analysis: errors, significance, the grid's axes, inputs and more."""
    from evolve.report import terminal
    from evolve.report.tables import TITLES

    opened = evolve.open_run(run)
    available = {"grid": opened.grid_by(*map(str.strip, by.split(",")))} if by else opened.analysis
    for name in names or ():
        if name not in available:
            raise InputError(f"{run} has no table named {name}. {suggest(name, available)}")
    chosen = {name: available[name] for name in names or available}
    if as_json:
        print_json(chosen)
        return
    for name, table in chosen.items():
        if names or by or len(table) <= MAX_ROWS_PRINTED:
            print_table(table, TITLES[name])
        else:
            terminal.say(TITLES[name], "bold")
            terminal.say(f"{len(table)} rows: {command('analyse', run, name)}", wrap=False)
        terminal.say()


def compare(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Run folders.")],
    as_json: AsJson = False,
) -> None:
    """Compare the test errors of runs, with a Diebold-Mariano test against the best model."""
    table = evolve.compare(*(path for run in runs for path in _expand_glob(run)))
    if as_json:
        print_json(table)
        return
    measure = "mape" if table["mape"].notna().all() else "wmape"
    title = "Test errors, each with a Diebold-Mariano test against the lowest RMSE"
    print_table(table[["run", "model", measure, "mae", "rmse", "p", "verdict"]], title)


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
    from evolve.spec import RunKind

    opened = evolve.open_run(run)
    if plots and opened.kind is RunKind.FLEET:
        for series_run in opened.runs.values():
            series_run.report()
    terminal.say(str(opened.report()), wrap=False)
