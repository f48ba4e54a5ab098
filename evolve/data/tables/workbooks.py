"""The sheets of a workbook to tables."""

import io
import re
import zipfile
from datetime import date, datetime, time, timedelta
from typing import Any

import pandas as pd

from evolve.data.series import limits
from evolve.data.series.findings import Findings
from evolve.data.tables import preambles, time_text, vocabulary
from evolve.data.tables.table import HEAD_ROWS, Table, column_names, find_header, text_of
from evolve.errors import InputError, listing, suggest

Sheet = list[list[Any]]
BEFORE_ANY_LOAD = 1930
"""A time of day that runs past 24 hours is shown as a date in the first years of the calendar."""
_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^/>]*>')
_FAR_CELL = re.compile(rb'<c r="[A-Z]{2,3}\d+"[^/>]*>')


def read(raw: bytes, name: str, wanted: tuple[str, ...], findings: Findings) -> list[Table]:
    """Those that `wanted` names or matches; without it, the one that holds the data."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        _refuse_far_cells(raw, name)
        sheets = {}
        for title in _chosen(book.sheet_names, wanted, name):
            sheet = book.get_sheet_by_name(title)
            limits.enforce(name, (sheet.end or (0, 0))[1] + 1, limits.COLUMNS, "columns")
            sheets[title] = sheet.to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(f"{name} cannot be opened ({error}). Save it again as xlsx.") from error

    heads = {title: _head(rows) for title, rows in sheets.items()}
    found = {t: at for t, head in heads.items() if (at := find_header(head)) and len(head[0]) > 1}
    if not found:
        raise InputError(f"{name} has no sheet with times and loads. Check it, or --sheet.")
    # A sheet of notes may hold a date or two, but it is far shorter than the data.
    lengths = {title: len(sheets[title]) - first for title, (_, first) in found.items()}
    long = [title for title, n in lengths.items() if n >= min(30, max(lengths.values()) / 2)]
    if len(long) > 1 and not wanted:
        raise InputError(
            f"{name} has data on several sheets: {listing(long)}. Choose one with --sheet "
            f'"{long[0]}", or join them in time with --sheet "*".'
        )
    headers = {t: [] if at is None else heads[t][at] for t, (at, _) in found.items()}
    titles = [
        t for t in found if t in long or t in wanted or (wanted and headers[t] == headers[long[0]])
    ]
    if len(book.sheet_names) > 1:
        noun, verb = ("Sheet", "was") if len(titles) == 1 else ("Sheets", "were")
        findings.note(f"{noun} {listing(map(repr, titles))} of {name} {verb} read.")
    tables = []
    for title in titles:
        first, width = found[title][1], len(sheets[title][0])
        above = sum(map(any, heads[title][:first])) - bool(headers[title])
        findings.repair("titles", above, "row[|s] of titles or units above the data skipped")
        lines = range(first + 1, len(sheets[title]) + 1)
        cells = pd.DataFrame(
            sheets[title][first:], lines, column_names(headers[title], width), dtype=object
        )
        own = name if len(titles) == 1 else f"{name} ({title})"
        facts = preambles.facts(heads[title][: found[title][0] or 0])
        tables.append(Table(own, _with_clocks(cells), facts=facts))
    return tables


def _refuse_far_cells(raw: bytes, name: str) -> None:
    """calamine lays a sheet out in full, so a single cell in its far corner would fill memory."""
    if not zipfile.is_zipfile(io.BytesIO(raw)):
        return
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        for member in archive.namelist():
            xml = archive.read(member) if member.startswith("xl/worksheets/") else b""
            if not _FAR_CELL.search(xml):
                continue
            cells = _CELL.findall(xml)
            letters = max((column for column, _ in cells), key=lambda text: (len(text), text))
            width = sum((letter - 64) * 26**at for at, letter in enumerate(reversed(letters)))
            if width * max(int(row) for _, row in cells) > limits.CELLS:
                limits.enforce(name, width, limits.COLUMNS, "columns")
                limits.enforce(name, limits.CELLS + 1, limits.CELLS, "cells on a sheet")


def _chosen(titles: list[str], wanted: tuple[str, ...], name: str) -> list[str]:
    chosen = []
    for pattern in wanted:
        if not (matches := [title for title in titles if vocabulary.matches(pattern, title)]):
            raise InputError(f"{name} has no sheet {pattern!r}. {suggest(pattern, titles)}")
        chosen += matches
    return list(dict.fromkeys(chosen)) or titles


def _head(rows: Sheet) -> list[list[str]]:
    """Among the headings of a wide table, a whole day is the end of its last interval."""

    def text(cell: Any) -> str:
        if isinstance(cell, timedelta):
            return _clock(round(cell.total_seconds() / 60))
        return (
            "24:00"
            if str(cell)[:10] in ("1900-01-01", "1904-01-02") and _minutes(cell) == 0
            else text_of(cell)
        )

    return [[text(cell) for cell in row] for row in rows[:HEAD_ROWS]]


def _with_clocks(cells: pd.DataFrame) -> pd.DataFrame:
    """Midnight is 24:00 where it shares its date with the row before."""
    clocks = [
        name for name in cells.columns if _is_clock_column(cells[name].iloc[:HEAD_ROWS].tolist())
    ]
    dated = (
        name
        for name in cells.columns
        if name not in clocks and time_text.is_date(text_of(cells[name].iloc[0]))
    )
    days = next((cells[name].replace("", None).ffill() for name in dated), None)
    for name in clocks:
        column = cells[name].tolist()
        minutes = [_minutes(cell) for cell in column]
        ends_day = [False] * len(column) if days is None else (days == days.shift()).tolist()
        cells[name] = pd.Series(
            [
                cell if at is None else _clock(at or 1440 * (ends and not isinstance(cell, time)))
                for cell, at, ends in zip(column, minutes, ends_day, strict=True)
            ],
            cells.index,
            dtype=object,
        )
    return cells


def _is_clock_column(head: list[Any]) -> bool:
    minutes = [at for at in map(_minutes, head) if at is not None]
    return len(minutes) > len(head) / 2 and len(set(minutes)) > 1


def _minutes(cell: Any) -> int | None:
    """Since the last midnight, if the cell is a time of day."""
    if isinstance(cell, timedelta):
        return round(cell.total_seconds() / 60) % 1440
    if isinstance(cell, date) and cell.year >= BEFORE_ANY_LOAD:
        return None
    if isinstance(cell, datetime | time):
        return round(60 * cell.hour + cell.minute + cell.second / 60) % 1440
    return 0 if isinstance(cell, date) else None


def _clock(minutes: int) -> str:
    return "{:02}:{:02}".format(*divmod(minutes, 60))
