"""Text that holds more than its table: a preamble of facts, or several tables in a row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from evolve.data.series.findings import Findings
from evolve.data.tables import time_text
from evolve.data.tables.table import Facts, is_number, is_value
from evolve.errors import InputError

MOST_PIECES = 200
"""With more blank lines than this, they are spacing and not the ends of tables."""
_BLANK = re.compile(r"\n(?:[,;\t ]*\n)+")
_END_OF_HEADER = re.compile(r"(-END HEADER-|\nDATA PERIODS,).*\n")


@dataclass
class Block:
    text: str
    lines_above: int = 0
    facts: Facts = field(default_factory=dict)
    preamble: Sequence[str] = ()

    @property
    def rows(self) -> int:
        return self.text.strip().count("\n")

    @cached_property
    def _head(self) -> list[list[str]]:
        lines = self.text[:20_000].split("\n", 110)[:110]
        return [[cell.strip(' "') for cell in re.split(r"[,;\t|]", line)] for line in lines]

    @property
    def title(self) -> list[str]:
        """Its first line, if that has only one cell."""
        first = list(filter(None, self._head[0]))
        return first if len(first) == 1 else []

    def cells(self, line: int) -> list[str]:
        """Counting from its header."""
        return next(iter(self._head[line + len(self.title) :]), [])

    @property
    def is_table(self) -> bool:
        header = list(filter(None, self.cells(0)))
        named = len(header) > 1 and not any(map(is_value, header))
        return named and any(map(is_value, self.cells(1)))

    @property
    def is_dated(self) -> bool:
        return any(time_text.is_date(cell) and not is_number(cell) for cell in self.cells(1))


def main(text: str, name: str, findings: Findings) -> Block:
    """The longest table, with what the rest says about its clock."""
    if end := _END_OF_HEADER.search(text, 0, 20_000):
        head = text[: end.end()]
        return Block(text[end.end() :], head.count("\n"), preamble=head.splitlines())
    tables, facts = _tables(text), _from_places(text[:20_000])
    if len(tables) < 2:
        return Block(text, facts=facts)
    longest = max(tables, key=lambda table: (table.rows, table.is_dated))
    others = [table for table in tables if table is not longest]
    if all(table.cells(0) == longest.cells(0) for table in others) and not any(
        t.title for t in tables[1:]
    ):
        return Block(text, facts=facts)  # one table, with its header repeated
    if rivals := [
        t
        for t in others
        if t.is_dated
        and (t.rows > max(2, longest.rows / 2) or (t.rows > 2 and t.cells(0) == longest.cells(0)))
    ]:
        starts = sorted(table.lines_above + 1 for table in [longest, *rivals])
        raise InputError(
            f"{name} holds several tables, which start at lines {', '.join(map(str, starts))}. "
            "Save the one that you want as a file of its own."
        )
    if any(table.is_dated for table in others):
        findings.note(
            f"Of the tables in {name}, that from line {longest.lines_above + 1} was read."
        )
    above = text.split("\n", MOST_PIECES)[: min(longest.lines_above, MOST_PIECES)]
    return replace(longest, facts=facts, preamble=above)


def without_legend(text: str) -> tuple[str, list[str]]:
    """Prose that follows the rows after a blank line."""
    start = max(0, len(text) - 20_000)
    for blank in _BLANK.finditer(text, start):
        lines = [line for line in text[blank.end() :].splitlines() if line.strip(",;\t ")]
        if 0 < len(lines) <= MOST_PIECES and not any(map(_is_data, lines)):
            return text[: blank.start() + 1], lines
    return text, []


def _is_data(line: str) -> bool:
    cells = [cell.strip(' "') for cell in re.split(r"[,;\t|]", line)]
    if len(cells) == 1 and ":" not in line[:12]:
        cells = line.split()[:2]
    return any(map(time_text.is_date, cells[:3])) or sum(map(is_value, cells)) > 1


def _tables(text: str) -> list[Block]:
    """A new table starts where a blank line is followed by a new header."""
    edges = [0]
    for blank in _BLANK.finditer(text):
        if len(edges) > MOST_PIECES:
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
    return [Block(_trimmed(text[start:end]), text.count("\n", 0, start)) for start, end in spans]


def _trimmed(text: str) -> str:
    """Without the blank lines at its end, which a spreadsheet saves as rows of separators."""
    last = len(text.rstrip(",;\t \n"))
    return text[: text.find("\n", last) + 1 or len(text)]


def _from_places(head: str) -> Facts:
    """From a table of places above the data, with a column for the offset from UTC."""
    if not (found := re.search(r"(?im)^.*utc[ _]?offset[ _]?seconds.*$", head)):
        return {}
    places = Block(
        _BLANK.split(head[found.start() :].replace(f"{found[0]}\n\n", f"{found[0]}\n"))[0]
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
