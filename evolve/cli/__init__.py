"""The command line parses arguments, calls the API and prints the results.

Commands import what they need when they run, so that `--help` answers at once.
"""

import errno
import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from functools import wraps
from typing import Annotated, Any

import typer

from evolve.cli import data, members, models, runs, searches, streams
from evolve.errors import InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"evolve {version('evolve')}")
        raise typer.Exit


@app.callback()
def _evolve(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Find small neural networks that forecast electricity load. Start with: evolve search"""


def _with_error_messages(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that an error that the user can fix gives a message and an exit code."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        from evolve.report import terminal

        def report(error: BaseException, message: str, code: int) -> typer.Exit:
            terminal.say(message, "red", stderr=True, wrap=False)
            for note in getattr(error, "__notes__", ()):
                terminal.say(note, stderr=True, wrap=False)
            return typer.Exit(code)

        warnings.showwarning = lambda message, *_, **__: terminal.warn(str(message))
        try:
            command(**arguments)
            sys.stdout.flush()
        except InputError as error:
            raise report(error, f"Error: {error}", 2) from None
        except KeyboardInterrupt as error:
            raise report(error, "Interrupted.", 130) from None
        except BrokenPipeError:  # --out named a pipe, and its reader has closed it
            pass
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            fix = (
                "The disk is full: free some space."
                if full
                else "Check the path and its permissions."
            )
            if isinstance(error, PermissionError):
                fix = "If Excel or another program has it open, close it; or check its permissions."
            place = f"{error.filename}: " if error.filename else ""
            raise report(error, f"Error: {place}{error.strerror or error}. {fix}", 2) from None
        except BrokenExecutor as error:
            raise report(error, f"Error: {error}", 1) from None

    return run


for _command in (
    searches.search,
    searches.tune,
    searches.resume,
    members.log,
    members.show,
    members.explore,
    runs.top,
    runs.analyse,
    runs.compare,
    runs.report,
    models.pick,
    models.forecast,
    models.explain,
    models.update,
    models.refit,
    searches.outlook,
    data.check,
):
    app.command()(_with_error_messages(_command))


def _interrupt(number: int, frame: object) -> None:
    """Turn the first SIGINT or SIGTERM into a KeyboardInterrupt, and ignore later ones."""
    # A second signal must not break off the stopping of the workers.
    for name in (signal.SIGINT, signal.SIGTERM):
        signal.signal(name, signal.SIG_IGN)
    threading.excepthook = lambda _: None  # loky's own thread may trip over its cancelled work
    raise KeyboardInterrupt


def main() -> None:
    for name in (signal.SIGINT, signal.SIGTERM):
        signal.signal(name, _interrupt)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # all work is shared out by processes
    streams.prepare()
    # Windows' shells do not expand ~. Typer could, but it would also expand --inputs * or zone*.
    arguments = [
        os.path.expanduser(arg) if arg.startswith(("~/", "~\\")) else arg  # noqa: PTH111
        for arg in sys.argv[1:]
    ]
    try:
        app(arguments, prog_name="evolve", windows_expand_args=False)
    finally:
        gc.freeze()  # skips a slow garbage collection at exit
