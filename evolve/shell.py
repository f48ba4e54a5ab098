"""Every command and option that is printed for the user to copy is quoted here."""

import re
import shlex
import sys
from functools import cache
from pathlib import Path

_WINDOWS_SHELLS = ("cmd", "powershell", "pwsh")


def command(*arguments: object) -> str:
    """Return an `evolve` command line with its arguments quoted."""
    return " ".join(["evolve", *(quoted(each, if_needed=True) for each in arguments)])


def display_path(path: Path) -> str:
    """Return a path to show in a page. An absolute path is cut to its name, as pages get shared."""
    return path.name if path.is_absolute() else str(path)


def quoted(argument: object, if_needed: bool = False) -> str:
    """Quote one argument, so that the user's shell passes it on as it is."""
    text, shell = str(argument), _users_shell()
    plain = r"[\w./\\:+-]+" if shell in _WINDOWS_SHELLS else r"[\w./:+-]+"
    if if_needed and re.fullmatch(plain, text):
        return text
    special = '$`"\\!“”„%' if shell == "cmd" else '$`"\\!“”„'
    if text.isprintable() and set(special).isdisjoint(text):
        return f'"{text}"'
    if shell not in _WINDOWS_SHELLS:
        return shlex.quote(text)
    if shell != "cmd":  # PowerShell takes curly quotes for straight ones
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", text) + "'"
    # cmd.exe expands %NAME% even between quotes, and knows no backslash before a quote. The
    # program halves the backslashes that come before a quote.
    parts = (re.sub(r'(\\*)("|\Z)', r"\1\1\2\2", part) for part in text.split("%"))
    return "^%".join(f'"{part}"' if part else "" for part in parts).replace("\n", " ")


@cache
def _users_shell() -> str:
    if sys.platform != "win32":
        return "sh"
    import shellingham

    try:
        return str(shellingham.detect_shell()[0])
    except OSError:  # no shell started this, as under Task Scheduler
        return "cmd"
