"""Files of every supported kind, and pandas frames, to tables."""

import glob
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from evolve import examples
from evolve.errors import InputError, listing, require, suggest
from evolve.series import limits
from evolve.series.series import Findings
from evolve.spec import DataOptions
from evolve.tables import decoding, delimited, json_tables, vocabulary
from evolve.tables.table import HEAD_ROWS, Table, column_names, find_header, text_of

_OLE = b"\xd0\xcf\x11\xe0"
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[{\]])')
_NOT_DATA = re.compile(r"(^|/)(metadat|readme|licen[cs]e)[^/]*$|\.(html?|pdf)$", re.IGNORECASE)


def paths(sources: Sequence[str]) -> Iterator[tuple[str, Path]]:
    """Each file's name as the user knows it, and where it is."""
    for source in sources:
        if source.startswith(examples.PREFIX):
            yield source, examples.locate(source)[0]
            continue
        path = Path(source).expanduser()
        pattern = str(Path(glob.escape(str(path))) / "*" if path.is_dir() else path)
        matches = [str(path)] if path.is_file() else sorted(glob.glob(pattern))  # noqa: PTH207
        files = [match for match in matches if Path(match).exists() and not Path(match).is_dir()]
        if not files:
            raise InputError(f"{source}: there is no such file. Check the path.")
        yield from ((file, Path(file)) for file in files)


def open_file(name: str, path: Path, options: DataOptions, findings: Findings) -> Table:
    """The content decides what kind of file it is, not its name."""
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
        return _workbook(raw, name, options.sheet, findings)
    if raw.startswith(b"PAR1"):
        return _parquet(raw, name)
    text = decoding.decode(raw, name, options.encoding, findings)
    if _JSON.match(text):
        return json_tables.parse(text, name)
    return delimited.parse(text, name, findings)


def from_frame(frame: "pd.DataFrame | pd.Series[Any]", name: str) -> Table:
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("load" if frame.name is None else frame.name)
    limits.enforce(name, len(frame), limits.ROWS, "rows")
    if frame.empty:
        raise InputError(f"{name} has no rows. It needs a column of times and a column of loads.")
    index = frame.index
    if any(index.names) or not pd.api.types.is_integer_dtype(index) or 1800 < index[0] < 2200:
        frame = frame.reset_index(allow_duplicates=True)
    names = column_names([text_of(label) for label in frame.columns], frame.shape[1])
    return Table(name, frame.set_axis(names, axis=1).set_axis(range(1, len(frame) + 1)))


def _gunzip(raw: bytes, name: str) -> bytes:
    with gzip.open(io.BytesIO(raw)) as stream:
        size = 0
        while chunk := stream.read(2**24):  # measured first, so that a bomb is never held
            size += len(chunk)
            limits.enforce(name, size, limits.UNPACKED_BYTES, "MB unpacked")
    return gzip.decompress(raw)


def _unzip(raw: bytes, name: str) -> bytes:
    """The one file of data in an archive, or the archive itself if it is a workbook."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        size = sum(member.file_size for member in members)
        limits.enforce(name, size, limits.UNPACKED_BYTES, "MB unpacked")
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return raw
        members = [member for member in members if not _NOT_DATA.search(member.filename)] or members
        if len(members) != 1:
            raise InputError(
                f"{name} holds {len(members)} files. Unpack it and name the data files."
            )
        return archive.read(members[0])


def _parquet(raw: bytes, name: str) -> Table:
    parquet = require("pyarrow.parquet", "parquet", f"Reading {name}")
    try:
        file = parquet.ParquetFile(io.BytesIO(raw))
        groups = (file.metadata.row_group(i) for i in range(file.metadata.num_row_groups))
        size = sum(group.total_byte_size for group in groups)
        limits.enforce(name, file.metadata.num_rows, limits.ROWS, "rows")
        limits.enforce(name, size, limits.UNPACKED_BYTES, "MB unpacked")
        return from_frame(file.read().to_pandas(), name)
    except InputError:
        raise
    except (ValueError, OSError) as error:
        raise InputError(f"{name} is damaged ({error}). Export it again.") from error


def _workbook(raw: bytes, name: str, wanted: str | None, findings: Findings) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        titles = book.sheet_names
        if wanted is not None:
            titles = [
                title for title in titles if vocabulary.fold(title) == vocabulary.fold(wanted)
            ]
            if not titles:
                raise InputError(
                    f"{name} has no sheet {wanted!r}. {suggest(wanted, book.sheet_names)}"
                )
        sheets = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in titles
        }
    except CalamineError as error:
        raise InputError(f"{name} cannot be opened ({error}). Save it again as xlsx.") from error

    found = {}
    for title, rows in sheets.items():
        head = [[text_of(_cell(cell)) for cell in row] for row in rows[:HEAD_ROWS]]
        if (at := find_header(head)) and len(rows[0]) > 1:
            found[title] = ([] if at[0] is None else head[at[0]], at, sum(map(any, head[: at[1]])))
    if not found:
        raise InputError(f"{name} has no sheet with times and loads. Check it, or --sheet.")
    # A sheet of notes may hold a date or two, but it is far shorter than the data.
    lengths = {title: len(sheets[title]) - at[1] for title, (_, at, _) in found.items()}
    long = [title for title, n in lengths.items() if n >= min(30, max(lengths.values()) / 2)]
    if len(long) > 1:
        raise InputError(
            f"{name} has data on several sheets: {listing(long)}. Choose with --sheet."
        )
    if len(book.sheet_names) > 1:
        findings.note(f"Sheet {long[0]!r} of {name} was read.")
    header, (_, first), above = found[long[0]]
    findings.repair(
        "titles", above - bool(header), "rows of titles or units above the data skipped"
    )
    rows = [[_cell(cell) for cell in row] for row in sheets[long[0]][first:]]
    lines = range(first + 1, first + 1 + len(rows))
    return Table(name, pd.DataFrame(rows, lines, column_names(header, len(rows[0])), dtype=object))


def _cell(cell: Any) -> Any:
    """A workbook keeps 24:00 as a duration, or as the first day of its calendar."""
    if isinstance(cell, timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return "24:00" if str(cell) in ("1900-01-01", "1900-01-01 00:00:00") else cell
