"""Commands that are printed for the user to copy."""

import re
import shlex
import sys
from pathlib import Path


def command(*arguments: str | Path) -> str:
    return " ".join(["evolve", *(quoted(str(each)) for each in arguments)])


def quoted(text: str) -> str:
    """cmd.exe keeps single quotes as part of a name; it and PowerShell both take double ones."""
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
