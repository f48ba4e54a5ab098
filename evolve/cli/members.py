"""This module defines the commands that look inside a search: log, show and explore."""

import time
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import evolve
from evolve.cli import streams
from evolve.cli.options import AsJson, RunPath
from evolve.cli.printing import print_json
from evolve.errors import InputError

POLL_SECONDS = 0.3


def log(
    run: RunPath,
    generation: Annotated[
        int | None, typer.Option(metavar="N", help="List the members of that generation instead.")
    ] = None,
    follow: Annotated[
        bool, typer.Option("--follow", help="Keep printing until the search ends.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Print the generation log, with the reason why each stage stopped."""
    if generation is not None and follow:
        raise InputError("Give --generation or --follow, not both.")
    if generation is not None:
        _print_members(run, generation, as_json)
    elif as_json and not follow:
        print_json(evolve.open_run(run).generations)
    else:
        _print_log(run, follow, as_json)


def _print_log(run: Path, follow: bool, as_json: bool) -> None:
    from evolve.ga.folders import has_writer
    from evolve.report import terminal
    from evolve.report.log_lines import LogPrinter
    from evolve.storage import json_text

    opened, printer = evolve.open_run(run), LogPrinter(stderr=as_json)
    printed: list[dict[str, Any]] = []
    idle = 0
    while True:
        # A run that has only just appeared may not hold its lock yet, so look twice.
        idle = idle + 1 if follow and not has_writer(run) else 0
        for at, record in enumerate(opened.generations.to_dict("records")):
            row = {str(key): value for key, value in record.items()}
            if at < len(printed):
                if row["stop_reason"] and not printed[at]["stop_reason"]:  # stopped since then
                    printed[at] = row
                    printer.print_stop_reason(row)
                continue
            printed.append(row)
            if as_json:
                terminal.say(json_text(row, indent=None).strip(), wrap=False)
            else:
                printer.print(row)
        if not follow or idle == 2 or streams.reader_has_left():
            break
        time.sleep(POLL_SECONDS)
    if not printed:
        terminal.say("No generation has finished yet.", stderr=True)


def _print_members(run: Path, generation: int, as_json: bool) -> None:
    from evolve.report import members, terminal
    from evolve.report.members import generation_records

    history = evolve.open_run(run).history()
    records = generation_records(history, generation)
    if as_json:
        print_json(records)
    elif records:
        terminal.tables(members.generation_tables(history, records))


def show(
    run: RunPath,
    member_id: Annotated[
        int, typer.Argument(metavar="ID", help="An id from evolve top or evolve log --generation.")
    ],
    as_json: AsJson = False,
) -> None:
    """Print one candidate: its genes, its network, its scores and its line of descent."""
    from evolve.report import members, terminal
    from evolve.report.descent import line_of_descent
    from evolve.report.members import descent_records, member_record

    history = evolve.open_run(run).history()
    member = history.member(member_id)
    if as_json:
        more = {"notes": dict(member.details.notes), "pick": member.details.pick}
        descent = descent_records(line_of_descent(history, member))
        print_json(member_record(member) | more | {"descent": descent})
    else:
        terminal.say(f"Member {member.id}: {member.details.description}", "bold")
        terminal.print_labelled(members.facts(history, member))
        if member.parents:
            terminal.say()
            terminal.table(members.descent_table(history, member))
        if member.details.pick:
            terminal.say(f"\nTo use it: {member.details.pick}", wrap=False)


def explore(
    run: RunPath,
    follow: Annotated[
        bool, typer.Option("--follow", help="Keep the page up to date until the search ends.")
    ] = False,
) -> None:
    """Write explorer.html, an offline page of every member of the search, and print its path."""
    from evolve.report import terminal
    from evolve.report.explorer import page
    from evolve.shell import display_path

    def announce(path: Path) -> None:
        terminal.say(str(path), wrap=False)
        if follow:
            terminal.say("Open it in a browser. It keeps up until the search ends.", stderr=True)

    read_history = partial(evolve.open_run(run).history, display_path(run))
    if follow:
        page.follow(read_history, announce)
    else:
        announce(page.write(read_history()))
