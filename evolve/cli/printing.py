"""These functions print a command's results on standard output."""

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
    """Print a table as CSV in UTF-8. On Windows, a pipe's own code page lacks most letters."""
    from evolve.report import terminal
    from evolve.storage import csv_text

    if sys.stdout.isatty():
        terminal.say(csv_text(table).removesuffix("\n"), wrap=False)
        return
    sys.stdout.flush()
    sys.stdout.buffer.write(csv_text(table).encode())


def save_csv(table: "pd.DataFrame", out: Path, files: list[str], options: dict[str, Any]) -> None:
    """Save a table that was made from these files, and from those that the options name."""
    from evolve import outputs, storage
    from evolve.data.tables.containers import paths

    inputs = filter(None, [*files, options.get("future"), *options.get("weather", ())])
    outputs.save(out, storage.csv_text(table).encode(), [path for _, path in paths([*inputs])])


def print_table(table: "pd.DataFrame", title: str = "") -> None:
    from evolve.report import tables, terminal

    terminal.table(tables.format_table(table, title))


def print_next_command(command: str) -> None:
    """Suggest the next command, spelled to work even if the virtual environment is not active."""
    from evolve.report import terminal
    from evolve.shell import quoted

    if shutil.which("evolve") is None and Path(sys.argv[0]).stem == "evolve":
        command = quoted(sys.argv[0], if_needed=True) + command.removeprefix("evolve")
    terminal.say(f"Next: {command}", "bold", wrap=False)


def exit_if_any_failed(failures: Collection[str]) -> None:
    """Exit with code 3 if any series failed, so that a scheduled job notices."""
    if failures:
        sys.stdout.flush()
        raise typer.Exit(3)
