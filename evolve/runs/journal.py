"""trials.jsonl and quick.jsonl: a line for each trial or batch, appended as it finishes."""

import os
from pathlib import Path
from typing import TypeVar

from evolve.errors import InputError
from evolve.spec.values import Frozen

Line = TypeVar("Line", bound=Frozen)


def read(path: Path, kind: type[Line]) -> list[Line]:
    return _scan(path, kind)[0]


def repair(path: Path, kind: type[Line]) -> None:
    """Cut off a torn last line, so that the next trial starts on a line of its own."""
    intact = _scan(path, kind)[1]
    with path.open("r+b") as file:
        file.truncate(len(intact))
        if intact and not intact.endswith(b"\n"):
            file.seek(0, os.SEEK_END)
            file.write(b"\n")


def append(path: Path, trial: Frozen) -> None:
    try:
        with path.open("ab") as file:
            file.write(trial.model_dump_json().encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error


def _scan(path: Path, kind: type[Line]) -> tuple[list[Line], bytes]:
    """The trials, and the bytes that hold them. A crash can tear only the last line."""
    lines = path.read_bytes().splitlines(keepends=True)
    trials = []
    for number, line in enumerate(lines, 1):
        try:
            if line.strip():
                trials.append(kind.model_validate_json(line))
        except ValueError as error:
            if number == len(lines):
                return trials, b"".join(lines[:-1])
            raise InputError(
                f"{path}, line {number} is damaged. Delete that line; evolve resume then trains "
                "the lost trial again."
            ) from error
    return trials, b"".join(lines)
