"""Read the sheets of a workbook as tables."""

import io
import re
import zipfile
from datetime import date, datetime, time, timedelta
from typing import Any

import pandas as pd

from evolve.data.series import limits
from evolve.data.series.findings import Findings
from evolve.data.tables import preambles, time_text, vocabulary
from evolve.data.tables.header import HEAD_ROWS, find_header
from evolve.data.tables.table import Table, cell_text, column_names
from evolve.errors import InputError, listing, suggest
from evolve.shell import quoted

Sheet = list[list[Any]]
BEFORE_ANY_LOAD = 1930
"""A date before this year is really a time past 24:00, which spreadsheets store as a date."""
_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^/>]*>')
_FAR_CELL = re.compile(rb'<c r="[A-Z]{2,3}\d+"[^/>]*>')


def read(raw: bytes, name: str, wanted: tuple[str, ...], findings: Findings) -> list[Table]:
    """Read the sheets that `wanted` names or matches, or by default the only sheet with data."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        _refuse_far_cells(raw, name)
        sheets = {}
        for title in _select_sheets(book.sheet_names, wanted, name):
            sheet = book.get_sheet_by_name(title, load_merged_cells=False)
            limits.enforce(name, (sheet.end or (0, 0))[1] + 1, limits.COLUMNS, "columns")
            sheets[title] = sheet.to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(f"{name} cannot be opened ({error}). Save it again as xlsx.") from error

    heads = {title: _head_as_text(rows) for title, rows in sheets.items()}
    positions = {
        t: at for t, head in heads.items() if (at := find_header(head)) and len(head[0]) > 1
    }
    if not positions:
        raise InputError(f"{name} has no sheet with times and loads. Check it, or --sheet.")
    # A sheet of notes may hold a date or two, but it is far shorter than the data.
    lengths = {title: len(sheets[title]) - first for title, (_, first) in positions.items()}
    long = [title for title, n in lengths.items() if n >= min(30, max(lengths.values()) / 2)]
    if len(long) > 1 and not wanted:
        raise InputError(
            f"{name} has data on several sheets: {listing(long)}. Choose one with --sheet "
            f'{quoted(long[0])}, or join them in time with --sheet "*".'
        )
    headers = {t: [] if at is None else heads[t][at] for t, (at, _) in positions.items()}
    titles = [
        t
        for t in positions
        if t in long or t in wanted or (wanted and headers[t] == headers[long[0]])
    ]
    if len(book.sheet_names) > 1:
        noun, verb = ("Sheet", "was") if len(titles) == 1 else ("Sheets", "were")
        findings.note(f"{noun} {listing(map(repr, titles))} of {name} {verb} read.")
    tables = []
    for title in titles:
        first, width = positions[title][1], len(sheets[title][0])
        above = sum(map(any, heads[title][:first])) - bool(headers[title])
        findings.repair("titles", above, "row[|s] of titles or units above the data skipped")
        lines = range(first + 1, len(sheets[title]) + 1)
        cells = pd.DataFrame(
            sheets[title][first:], lines, column_names(headers[title], width), dtype=object
        )
        table_name = name if len(titles) == 1 else f"{name} ({title})"
        facts = preambles.parse_facts(heads[title][: positions[title][0] or 0])
        if (header := positions[title][0]) is not None:
            between = heads[title][header + 1 : first]
            facts |= preambles.unit_row_facts(cells.columns.tolist(), between)
        tables.append(Table(table_name, _format_times_of_day(cells), facts=facts))
    return tables


def _refuse_far_cells(raw: bytes, name: str) -> None:
    """Refuse a sheet with a cell so far out that calamine's full grid would fill memory."""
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


def _select_sheets(titles: list[str], wanted: tuple[str, ...], name: str) -> list[str]:
    chosen = []
    for pattern in wanted:
        if not (matches := [title for title in titles if vocabulary.matches(pattern, title)]):
            raise InputError(f"{name} has no sheet {pattern!r}. {suggest(pattern, titles)}")
        chosen += matches
    return list(dict.fromkeys(chosen)) or titles


def _head_as_text(rows: Sheet) -> list[list[str]]:
    """Return the first rows as text. A time of one whole day becomes the heading 24:00."""

    def text(cell: Any) -> str:
        if isinstance(cell, timedelta):
            return _format_minutes(round(cell.total_seconds() / 60))
        return (
            "24:00"
            if str(cell)[:10] in ("1900-01-01", "1904-01-02") and _minutes_since_midnight(cell) == 0
            else cell_text(cell)
        )

    return [[text(cell) for cell in row] for row in rows[:HEAD_ROWS]]


def _format_times_of_day(cells: pd.DataFrame) -> pd.DataFrame:
    """Write times of day as HH:MM. Midnight is 24:00 if it has the same date as the row before."""
    time_columns = [
        name
        for name in cells.columns
        if _is_time_of_day_column(cells[name].iloc[:HEAD_ROWS].tolist())
    ]
    dated = (
        name
        for name in cells.columns
        if name not in time_columns and time_text.is_date(cell_text(cells[name].iloc[0]))
    )
    days = next((cells[name].replace("", None).ffill() for name in dated), None)
    for name in time_columns:
        column = cells[name].tolist()
        minutes = [_minutes_since_midnight(cell) for cell in column]
        ends_day = [False] * len(column) if days is None else (days == days.shift()).tolist()
        cells[name] = pd.Series(
            [
                cell
                if at is None
                else _format_minutes(at or 1440 * (ends and not isinstance(cell, time)))
                for cell, at, ends in zip(column, minutes, ends_day, strict=True)
            ],
            cells.index,
            dtype=object,
        )
    return cells


def _is_time_of_day_column(head: list[Any]) -> bool:
    minutes = [at for at in map(_minutes_since_midnight, head) if at is not None]
    return len(minutes) > len(head) / 2 and len(set(minutes)) > 1


def _minutes_since_midnight(cell: Any) -> int | None:
    """Return the cell's minutes since midnight, or None if it is not a time of day."""
    if isinstance(cell, timedelta):
        return round(cell.total_seconds() / 60) % 1440
    if isinstance(cell, date) and cell.year >= BEFORE_ANY_LOAD:
        return None
    if isinstance(cell, datetime | time):
        return round(60 * cell.hour + cell.minute + cell.second / 60) % 1440
    return 0 if isinstance(cell, date) else None


def _format_minutes(minutes: int) -> str:
    return "{:02}:{:02}".format(*divmod(minutes, 60))
