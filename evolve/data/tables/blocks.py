"""Find the main table in text that also holds a preamble, a legend or other tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from evolve.data.series.findings import Findings
from evolve.data.tables import time_text
from evolve.data.tables.table import Facts, is_number, is_value
from evolve.errors import InputError

MAX_PIECES = 200
"""Text with more blank lines than this uses them for spacing, not to separate tables."""
_BLANK = re.compile(r"\n(?:[,;\t ]*\n)+")
_END_OF_HEADER = re.compile(r"(-END HEADER-|\nDATA PERIODS,).*\n")


@dataclass
class Block:
    """A block is a stretch of a file's text that may hold one table."""

    text: str
    lines_above: int = 0
    facts: Facts = field(default_factory=dict)
    preamble: Sequence[str] = ()

    @property
    def rows(self) -> int:
        """Return the number of lines after the first."""
        return self.text.strip().count("\n")

    @cached_property
    def _head(self) -> list[list[str]]:
        lines = self.text[:20_000].split("\n", 110)[:110]
        return [[cell.strip(' "') for cell in re.split(r"[,;\t|]", line)] for line in lines]

    @property
    def title(self) -> list[str]:
        """Return the first line's only cell, or an empty list if the line has several."""
        first = list(filter(None, self._head[0]))
        return first if len(first) == 1 else []

    def cells(self, line: int) -> list[str]:
        """Return the cells of a line, where line 0 is the header."""
        return next(iter(self._head[line + len(self.title) :]), [])

    @property
    def is_table(self) -> bool:
        """Return whether the block has a row of names followed by a row with values."""
        header = list(filter(None, self.cells(0)))
        named = len(header) > 1 and not any(map(is_value, header))
        return named and any(map(is_value, self.cells(1)))

    @property
    def is_dated(self) -> bool:
        """Return whether the first row of data holds a date."""
        return any(time_text.is_date(cell) and not is_number(cell) for cell in self.cells(1))


def main_table(text: str, name: str, findings: Findings) -> Block:
    """Return the longest table in the text, with what the other lines say about its clock.

    Raise InputError if another dated table could just as well be the one that is meant.
    """
    if end := _END_OF_HEADER.search(text, 0, 20_000):
        head = text[: end.end()]
        return Block(text[end.end() :], head.count("\n"), preamble=head.splitlines())
    tables, facts = _split_tables(text), _location_facts(text[:20_000])
    if len(tables) < 2:
        return Block(text, facts=facts)
    longest = max(tables, key=lambda table: (table.rows, table.is_dated))
    others = [table for table in tables if table is not longest]
    if all(table.cells(0) == longest.cells(0) for table in others) and not any(
        t.title for t in tables[1:]
    ):
        return Block(text, facts=facts)  # one table, with its header repeated
    if alternatives := [
        t
        for t in others
        if t.is_dated
        and (t.rows > max(2, longest.rows / 2) or (t.rows > 2 and t.cells(0) == longest.cells(0)))
    ]:
        starts = sorted(table.lines_above + 1 for table in [longest, *alternatives])
        raise InputError(
            f"{name} holds several tables, which start at lines {', '.join(map(str, starts))}. "
            "Save the one that you want as a file of its own."
        )
    if any(table.is_dated for table in others):
        findings.note(
            f"Of the tables in {name}, that from line {longest.lines_above + 1} was read."
        )
    above = text.split("\n", MAX_PIECES)[: min(longest.lines_above, MAX_PIECES)]
    return replace(longest, facts=facts, preamble=above)


def split_legend(text: str) -> tuple[str, list[str]]:
    """Split the text into its table and any lines of prose that follow a blank line at the end."""
    start = max(0, len(text) - 20_000)
    for blank in _BLANK.finditer(text, start):
        lines = [line for line in text[blank.end() :].splitlines() if line.strip(",;\t ")]
        if 0 < len(lines) <= MAX_PIECES and not any(map(_is_data, lines)):
            return text[: blank.start() + 1], lines
    return text, []


def _is_data(line: str) -> bool:
    cells = [cell.strip(' "') for cell in re.split(r"[,;\t|]", line)]
    if len(cells) == 1 and ":" not in line[:12]:
        cells = line.split()[:2]
    return any(map(time_text.is_date, cells[:3])) or sum(map(is_value, cells)) > 1


def _split_tables(text: str) -> list[Block]:
    """Split the text wherever a new header follows a blank line.

    Return [] if there is one table.
    """
    edges = [0]
    for blank in _BLANK.finditer(text):
        if len(edges) > MAX_PIECES:
            return []
        edges.append(blank.end())
    starts: list[int] = []
    header: list[str] = []
    for edge in edges:
        piece = Block(text[edge : edge + 20_000])
        if piece.is_table and piece.title + piece.cells(0) != header:
            starts.append(edge)
            header = piece.title + piece.cells(0)
    if len(starts) < 2:
        return []
    spans = zip(starts, [*starts[1:], len(text)], strict=True)
    return [
        Block(_strip_blank_rows(text[start:end]), text.count("\n", 0, start))
        for start, end in spans
    ]


def _strip_blank_rows(text: str) -> str:
    """Drop the blank lines at the end, which a spreadsheet saves as rows of separators."""
    last = len(text.rstrip(",;\t \n"))
    return text[: text.find("\n", last) + 1 or len(text)]


def _location_facts(head: str) -> Facts:
    """Read the UTC offset and time zone from a table of locations, as Open-Meteo writes one."""
    if not (header := re.search(r"(?im)^.*utc[ _]?offset[ _]?seconds.*$", head)):
        return {}
    places = Block(
        _BLANK.split(head[header.start() :].replace(f"{header[0]}\n\n", f"{header[0]}\n"))[0]
    )
    names = [re.sub(r"[ _]", "", name).lower() for name in places.cells(0)]
    rows = [
        row for line in range(1, places.rows + 1) if any(map(is_number, row := places.cells(line)))
    ]
    if places.is_dated or not rows:
        return {}
    columns = dict(zip(names, zip(*rows, strict=False), strict=False))
    keys = {"utc_offset_seconds": "utcoffsetseconds", "timezone": "timezone"}
    return {
        key: tuple(dict.fromkeys(columns[name])) for key, name in keys.items() if name in columns
    }
