"""Open a file of any supported format as tables."""

import glob
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from evolve import examples
from evolve.data.series import limits
from evolve.data.series.findings import Findings
from evolve.data.tables import (
    decoding,
    delimited,
    frames,
    green_button,
    json_tables,
    nem12,
    workbooks,
)
from evolve.data.tables.table import Table
from evolve.errors import InputError, require
from evolve.spec import DataOptions
from evolve.storage import is_clutter

_OLE = b"\xd0\xcf\x11\xe0"
"""An old Excel (xls) workbook starts with these bytes."""
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[{\]])')
_NOT_DATA = re.compile(r"(^|/)(metadat|readme|licen[cs]e)[^/]*$|\.(html?|pdf)$", re.IGNORECASE)


def paths(sources: Sequence[str]) -> Iterator[tuple[str, Path]]:
    """Expand folders, patterns and examples, and yield each file's display name and path."""
    for source in sources:
        if source.startswith(examples.PREFIX):
            yield source, examples.locate(source)[0]
            continue
        path = Path(source).expanduser()
        files = (
            [str(path)] if path.is_file() else _glob_files(path / "*" if path.is_dir() else path)
        )
        if not files:
            raise InputError(f"{source}: there is no such file. Check the path.")
        yield from ((file, Path(file)) for file in files)


def _glob_files(pattern: Path) -> list[str]:
    """Return the files that match a pattern. Brackets in a name such as Load [2024] are literal."""
    folder = next(parent for parent in [*pattern.parents, Path()] if parent.is_dir())
    rest = str(pattern.relative_to(folder))
    for expression in (rest, rest.replace("[", "[[]")):
        matches = [folder / name for name in sorted(glob.glob(expression, root_dir=folder))]  # noqa: PTH207
        if files := [p for p in matches if p.exists() and not p.is_dir() and not is_clutter(p)]:
            return list(map(str, files))
    return []


def open_file(name: str, path: Path, options: DataOptions, findings: Findings) -> list[Table]:
    """Read a file's tables. The content decides the format, whatever the file is called."""
    limits.enforce(name, path.stat().st_size, limits.FILE_BYTES, "MB")
    with path.open("rb") as file:
        raw = file.read(-1 if path.is_file() else limits.FILE_BYTES)  # a pipe has no size to check
    try:
        if raw.startswith(b"\x1f\x8b"):
            raw = _gunzip(raw, name)
        if raw.startswith(b"PK\x03\x04"):
            raw = _unzip(raw, name)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"{name} cannot be unpacked ({error}). Fetch it again.") from error
    if raw.startswith((b"PK\x03\x04", _OLE)):
        return workbooks.read(raw, name, options.sheets, findings)
    if raw.startswith(b"PAR1"):
        return [_read_parquet(raw, name)]
    if green_button.is_green_button(raw):
        return [green_button.parse(raw, name)]
    text = decoding.decode(raw, name, options.encoding, findings)
    if text.lstrip().startswith(("<", "%PDF")) and not re.match(r"\s*<\w+>[,;\t]", text):
        raise InputError(
            f"{name} is HTML, XML or PDF, which evolve does not read. Give its table as CSV, JSON, "
            "xlsx or Parquet. Of XML, it reads only Green Button."
        )
    if _JSON.match(text):
        return [json_tables.parse(text, name)]
    if nem12.is_nem12(text):
        return [nem12.parse(text, name, options.timezone, findings)]
    return [delimited.parse(text, name, options.table, findings)]


def _gunzip(raw: bytes, name: str) -> bytes:
    with gzip.open(io.BytesIO(raw)) as stream:
        size = 0
        while chunk := stream.read(2**24):  # measure first, so that a zip bomb never fills memory
            size += len(chunk)
            limits.enforce(name, size, limits.UNPACKED_BYTES, "MB unpacked")
    return gzip.decompress(raw)


def _unzip(raw: bytes, name: str) -> bytes:
    """Return the archive's only data file, or the archive itself if it is a workbook."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        members = [member for member in members if not is_clutter(member.filename)]
        size = sum(member.file_size for member in members)
        limits.enforce(name, size, limits.UNPACKED_BYTES, "MB unpacked")
        if "word/document.xml" in archive.namelist():
            raise InputError(f"{name} is a Word document, which evolve does not read. Give CSV.")
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return raw
        members = [member for member in members if not _NOT_DATA.search(member.filename)] or members
        if len(members) != 1:
            raise InputError(
                f"{name} holds {len(members)} files. Unpack it and name the data files."
            )
        return archive.read(members[0])


def _read_parquet(raw: bytes, name: str) -> Table:
    parquet = require("pyarrow.parquet", "parquet", f"Reading {name}")
    try:
        file = parquet.ParquetFile(io.BytesIO(raw))
        groups = (file.metadata.row_group(i) for i in range(file.metadata.num_row_groups))
        size = sum(group.total_byte_size for group in groups)
        limits.enforce(name, file.metadata.num_rows, limits.ROWS, "rows")
        limits.enforce(name, size, limits.UNPACKED_BYTES, "MB unpacked")
        return frames.table(file.read().to_pandas(), name)
    except InputError:
        raise
    except (ValueError, OSError) as error:
        raise InputError(f"{name} is damaged ({error}). Export it again.") from error
