"""These functions name, claim and lock the folder of any kind of search."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from evolve import storage
from evolve.errors import InputError
from evolve.shell import command


def new_folder(subject: str) -> Path:
    """Create a folder under results/, named after the search's subject and the current time."""
    words = "-".join(re.findall(r"[A-Za-z0-9]+", subject))[:40]
    name = f"{words or 'run'}-{datetime.now():%Y%m%d-%H%M%S}"
    paths = (Path("results", name + f"-{n}" * (n > 1)) for n in count(1))
    while True:
        with suppress(FileExistsError):  # mkdir claims the name, in case two searches start at once
            (path := next(paths)).mkdir(parents=True)
            return path


def is_unused(path: Path) -> bool:
    """Return whether the path is free, or is a folder with nothing of value in it."""

    def is_content(entry: Path) -> bool:
        return not (
            entry.name == ".lock" or entry.match(".*.tmp") or storage.is_clutter(entry.name)
        )

    return not path.exists() or (path.is_dir() and not any(map(is_content, path.iterdir())))


@contextmanager
def lock(path: Path, patience: float = 0.3) -> Iterator[None]:
    """Hold a folder's write lock. Raise an InputError after waiting `patience` seconds for it."""
    file_lock = FileLock(path / ".lock", timeout=patience)
    try:
        file_lock.acquire()
    except Timeout:
        raise InputError(
            f"{path} is being written by another process. Wait for it or stop it; "
            f"to watch it: {command('log', path, '--follow')}"
        ) from None
    try:
        yield
    finally:
        file_lock.release()


def has_writer(path: Path) -> bool:
    try:
        with lock(path, patience=0):
            return False
    except InputError:
        return True
