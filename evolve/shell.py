"""This module formats commands that are printed for the user to copy."""

import re
import shlex
import sys
from pathlib import Path


def command(*arguments: str | Path) -> str:
    """Return an `evolve` command line with its arguments quoted."""
    return " ".join(["evolve", *(quoted(str(argument)) for argument in arguments)])


def display_path(path: Path) -> str:
    """Return a path to show in a page. An absolute path is cut to its name, as pages get shared."""
    return path.name if path.is_absolute() else str(path)


def quoted(text: str) -> str:
    """Quote one argument for the platform's shell.

    Windows gets double quotes, since cmd.exe keeps single ones as part of a name.
    """
    if sys.platform != "win32":
        return shlex.quote(text)
    if re.fullmatch(r"[\w./\\:+-]+", text):
        return text
    # Backslashes are special only before a quote.
    return (
        '"'
        + re.sub(r'(\\*)("|$)', lambda end: 2 * end[1] + "\\" * len(end[2]) + end[2], text)
        + '"'
    )
