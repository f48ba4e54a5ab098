"""Find the main table in text that also holds a preamble, a legend or other tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import takewhile

from evolve.data.series.findings import Findings
from evolve.data.tables import time_text
from evolve.data.tables.table import Facts, is_number, is_value
from evolve.errors import InputError, listing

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

    @cached_property
    def title(self) -> list[str]:
        """Return the lines of a single cell that the block begins with."""
        filled = (list(filter(None, cells)) for cells in self._head[:20])
        return [cells[0] for cells in takewhile(lambda cells: len(cells) == 1, filled)]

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
    def first_times(self) -> list[str]:
        return [cell for cell in self.cells(1) if is_value(cell) and not is_number(cell)]

    @property
    def is_dated(self) -> bool:
        """Return whether the first row of data holds a date."""
        return any(time_text.is_date(cell) and not is_number(cell) for cell in self.cells(1))


def main_table(text: str, name: str, wanted: int | None, findings: Findings) -> Block:
    """Return the `wanted` table, or else the longest, with what other lines say about its clock.

    Raise InputError if another dated table could just as well be the one that is meant.
    """
    if end := _END_OF_HEADER.search(text, 0, 20_000):
        head = text[: end.end()]
        return Block(text[end.end() :], head.count("\n"), preamble=head.splitlines())
    tables, facts = _split_tables(text), _location_facts(text[:20_000])
    if len(tables) < 2:
        return Block(text, facts=facts)
    main, dated = max(tables, key=lambda t: (t.rows, t.is_dated)), [t for t in tables if t.is_dated]
    least = {True: 2, False: max(2, main.rows / 2)}
    has_rivals = any(t is not main and t.rows > least[t.cells(0) == main.cells(0)] for t in dated)
    if wanted and wanted <= len(dated) > 1:
        main = dated[wanted - 1]
    elif has_rivals or (wanted and len(dated) > 1):
        choices = (
            f"--table {number} for that from line {table.lines_above + 1}"
            for number, table in enumerate(dated, 1)
        )
        raise InputError(f"{name} holds several tables. Give {listing(choices)}.")
    if any(table is not main for table in dated):
        findings.note(f"Of the tables in {name}, that from line {main.lines_above + 1} was read.")
    above = text.split("\n", MAX_PIECES)[: min(main.lines_above, MAX_PIECES)]
    # Another table of readings may have another unit.
    is_first = not dated or main.lines_above <= dated[0].lines_above
    return replace(main, facts=facts, preamble=above if is_first else above[: dated[0].lines_above])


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
    """Split the text wherever a blank line is followed by another header, or by the same times.

    Return [] if there is one table, even if each of its pages repeats the header.
    """
    edges = [0]
    for blank in _BLANK.finditer(text):
        if len(edges) > MAX_PIECES:
            return []
        edges.append(blank.end())
    starts: list[int] = []
    last = Block("")
    for edge in edges:
        piece = Block(text[edge : edge + 20_000])
        is_a_page = piece.cells(0) == last.cells(0) and piece.first_times != last.first_times
        if piece.is_table and (piece.title or not is_a_page):
            starts.append(edge)
            last = piece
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
