"""An append-only file of JSON lines, which keeps every result through a crash."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from pydantic import BaseModel

from evolve import storage
from evolve.errors import InputError

Line = TypeVar("Line", bound=BaseModel)


@dataclass(frozen=True)
class Journal(Generic[Line]):
    """Each line is on disk before the search goes on, so a crash can tear only the last one."""

    path: Path
    line_type: type[Line]

    def read(self) -> list[Line]:
        """Return the whole lines, or none if the file does not exist yet."""
        return self._scan()[0] if self.path.exists() else []

    def append(self, line: Line) -> None:
        storage.append(self.path, line.model_dump_json().encode() + b"\n")

    def replace(self, lines: Iterable[Line]) -> None:
        storage.write(self.path, "".join(line.model_dump_json() + "\n" for line in lines))

    def repair(self) -> None:
        """Cut off a torn last line, so that the next one starts on a line of its own."""
        if not self.path.exists():
            return
        intact = self._scan()[1]
        with self.path.open("r+b") as file:
            file.truncate(len(intact))
            if intact and not intact.endswith(b"\n"):
                file.seek(0, os.SEEK_END)
                file.write(b"\n")

    def _scan(self) -> tuple[list[Line], bytes]:
        """Return the whole lines, and the bytes that hold them."""
        texts = self.path.read_bytes().splitlines(keepends=True)
        lines = []
        for number, text in enumerate(texts, 1):
            try:
                if text.strip():
                    lines.append(self.line_type.model_validate_json(text))
            except ValueError as error:
                if number == len(texts):
                    return lines, b"".join(texts[:-1])
                raise InputError(
                    f"{self.path}, line {number} is damaged. Delete that line. Resuming the run "
                    "then repeats the lost trial."
                ) from error
        return lines, b"".join(texts)
