"""A fleet's folder holds a run folder for each series, and a list of the series in each.json."""

import re
import shutil
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from evolve import storage
from evolve.data.tables import vocabulary
from evolve.load.fleet.model_file import Total
from evolve.load.search.folder import (
    FORMAT,
    RunFolder,
    current_summary,
    require_unused,
)
from evolve.load.search.older_formats import migrate_record
from evolve.spec import DataOptions, Spec, toml_text, validated
from evolve.spec.values import Frozen

FLEET_RECORD = "each.json"
_RESERVED = re.compile(r"plots|con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)
"""The fleet has a folder of plots, and Windows keeps the other names for devices."""


class Entry(Frozen):
    """An Entry records one series of a fleet search."""

    name: str
    folder: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]+$")] | None = None
    """This names the series' run folder. It is None if the series cannot be searched."""
    reason: str = ""
    """This says why the series failed. It is empty if the series has not failed."""
    follows: tuple[str, ...] = ()
    """These are the leaders: the series whose best designs this series starts from."""


class FleetRecord(Frozen):
    """A FleetRecord is the content of each.json."""

    format: int = FORMAT
    versions: dict[str, str]
    name: str
    settings: Spec
    data: DataOptions
    """These data options are shared by all the series."""
    series: tuple[Entry, ...]
    total: Total | None = None
    warnings: tuple[str, ...] = ()


class FleetFolder:
    """A FleetFolder gives access to the runs of a search that was made with --each."""

    def __init__(self, path: Path) -> None:
        self.path = path
        stored = storage.read_versioned(path / FLEET_RECORD, "list of series", FORMAT)
        stored = migrate_record(stored)
        self.record = validated(FleetRecord, stored, f"{path / FLEET_RECORD} is damaged: ")
        self.entries = {entry.name: entry for entry in self.record.series}

    @property
    def searchable(self) -> list[str]:
        """Return the names of the series that have a run folder."""
        return [name for name, entry in self.entries.items() if entry.folder]

    @property
    def failures(self) -> dict[str, str]:
        return {name: entry.reason for name, entry in self.entries.items() if entry.reason}

    def run(self, name: str) -> RunFolder:
        return RunFolder(self.path_of(name))

    def path_of(self, name: str) -> Path:
        return self.path / str(self.entries[name].folder)

    def summary(self, name: str) -> dict[str, Any] | None:
        """Return a series' summary, or None if it has none. This is faster than opening its run."""
        if self.entries[name].folder is None:
            return None
        return current_summary(self.path_of(name))

    def record_outcome(self, name: str, reason: str) -> None:
        """Store why a series failed. An empty `reason` records a success."""
        if reason != self.entries[name].reason:
            self.entries[name] = self.entries[name].model_copy(update={"reason": reason})
            self.record = self.record.model_copy(update={"series": tuple(self.entries.values())})
            write_record(self.path, self.record)


def write_record(path: Path, record: FleetRecord) -> None:
    storage.write(path / "search.toml", toml_text(record.settings))
    storage.write(path / FLEET_RECORD, storage.json_text(record.model_dump(mode="json")))


@contextmanager
def draft_folder(path: Path) -> Iterator[Path]:
    """Yield a temporary folder to fill, and then move its contents to `path`.

    each.json is moved last, because it is what marks a folder as a fleet's.
    """
    draft = path / f".{uuid.uuid4().hex[:8]}.tmp"
    was_there = path.exists()
    try:
        draft.mkdir(parents=True)
        yield draft
        require_unused(path)
        for entry in sorted(draft.iterdir(), key=lambda entry: entry.name == FLEET_RECORD):
            storage.move(entry, path / entry.name)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        if not was_there and path.is_dir() and not any(path.iterdir()):
            path.rmdir()


def folder_name(series: str, taken: Collection[str]) -> str:
    """Return a folder name that is valid on any system and is not in `taken`, ignoring case."""
    plain = series if series.isascii() else vocabulary.fold(series)
    stem = "-".join(re.findall(r"[A-Za-z0-9_]+", plain))[:40] or "series"
    if _RESERVED.fullmatch(stem):
        stem += "-series"
    used = {name.casefold() for name in taken}
    names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
    return next(name for name in names if name.casefold() not in used)
