"""Results on standard output."""

import shutil
import sys
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    import pandas as pd


def print_json(value: Any) -> None:
    from evolve.storage import json_text

    print(json_text(value), end="")


def print_csv(table: "pd.DataFrame") -> None:
    """In UTF-8, as a file would be. Windows gives a pipe a code page that lacks most letters."""
    from evolve.storage import csv_text

    sys.stdout.flush()
    sys.stdout.buffer.write(csv_text(table).encode())


def print_table(table: "pd.DataFrame", title: str = "") -> None:
    from evolve.report import tables, terminal

    terminal.table(tables.shown(table, title))


def next_steps(command: str) -> None:
    """The command is spelled so that it works even if the virtual environment is not active."""
    from evolve.report import terminal
    from evolve.shell import quoted

    if shutil.which("evolve") is None and Path(sys.argv[0]).stem == "evolve":
        command = quoted(sys.argv[0]) + command.removeprefix("evolve")
    terminal.say(f"Next: {command}", "bold", wrap=False)


def leave_if_some_failed(failures: Collection[str]) -> None:
    """A scheduler must notice, though the other series are done."""
    if failures:
        sys.stdout.flush()
        raise typer.Exit(3)
