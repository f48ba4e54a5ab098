"""A table holds named columns whose cells have not yet been interpreted."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from evolve.data.tables import time_text, vocabulary
from evolve.errors import InputError, listing, suggest
from evolve.storage import unescape_formula
from nets.arrays import Flags

Facts = dict[str, tuple[str, ...]]
"""Facts map a key, such as `timezone`, to the distinct values that a file states for it."""

HEAD_ROWS = 200
"""The header is looked for in this many rows."""
FLAG = (
    r" *[*?#†]+| *[(\[](?:[aeprs]|est\.?)[)\]]| ?e| (?:[aprs]|est\.?|estimated|prov\.?|provisional)"
)
"""This pattern matches a mark after a number that calls it estimated, provisional or revised."""
SPEEDS = "mph|km/h|m/s|kn"
_NUMBER = re.compile(
    rf"[-+−(]? ?[\d.,'’\s]*\d[.,]?(?:e[-+]?\d+)?\)?(?: ?(?:%|°?[cf]|[kmg]wh?|{SPEEDS})?|{FLAG})",
    re.I,
)


@dataclass(frozen=True, eq=False)
class Table:
    """A table holds the raw cells of one file, sheet or frame."""

    name: str
    cells: pd.DataFrame
    """The cells are indexed by line number. They are text, unless the format has types."""
    separator: str | None = None
    facts: Facts = field(default_factory=dict)
    """The facts are what the preamble states, such as the offset from UTC."""
    original: dict[str, str] = field(default_factory=dict)
    """This maps each renamed column to the name that it has in the file."""
    _samples: dict[str, list[str]] = field(default_factory=dict, init=False)

    @property
    def columns(self) -> list[str]:
        return self.cells.columns.tolist()

    def find(self, wanted: str) -> str | None:
        """Return the column of this name, ignoring case, accents and spacing, or None."""
        if wanted in self.cells:
            return wanted
        bare = re.sub(r"[ _]", "", vocabulary.fold(wanted))
        alike = (
            name for name in self.columns if re.sub(r"[ _]", "", vocabulary.fold(name)) == bare
        )
        return next(alike, None)

    def column(self, wanted: str, option: str) -> str:
        """Find a column, or raise an InputError that names the `option` which asked for it."""
        name = self.find(wanted)
        if name is None:
            close = suggest(wanted, self.columns)
            every = f" Its columns: {listing(self.columns, 30)}." if close.endswith("?") else ""
            raise InputError(f"{self.name} has no column {wanted!r} for {option}. {close}{every}")
        return name

    def texts(self, name: str) -> list[str]:
        """Return a column's cells as stripped text."""
        column = self.cells[name]
        if column.dtype == object:
            return [
                cell.strip() if type(cell) is str else cell_text(cell) for cell in column.tolist()
            ]
        codes, distinct = pd.factorize(column)
        return list(np.array([*map(cell_text, distinct), ""], object)[codes])

    def sample(self, name: str) -> list[str]:
        """Return up to 1,000 of a column's non-missing cells, spread over its length."""
        if name not in self._samples:
            self._samples[name] = self._sample(name)
        return self._samples[name]

    def _sample(self, name: str) -> list[str]:
        for stride in (max(1, len(self.cells) // 300) | 1, 1):
            texts = map(cell_text, self.cells[name].iloc[::stride].tolist())
            if present := [text for text in texts if text.casefold() not in vocabulary.MISSING]:
                return present[:1000]
        return []

    def is_numeric(self, name: str) -> bool:
        """Return whether most of a column's sampled cells are numbers."""
        sample = self.sample(name)
        return sum(is_number(text) or text.lower() == "calm" for text in sample) > len(sample) / 2

    def keep(self, rows: Flags) -> "Table":
        return self if rows.all() else replace(self, cells=self.cells[rows])

    def place(self, row: int) -> str:
        """Describe where a row is, for an error message: "load.csv, line 9"."""
        return f"{self.name}, {'line' if self.separator else 'row'} {self.cells.index[row]}"


def cell_text(cell: Any) -> str:
    """Return a cell as text. A missing cell is empty, and 3.0 becomes "3"."""
    if cell is None or cell is pd.NA or cell is pd.NaT or cell != cell:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).strip()


@lru_cache(maxsize=4096)
def label_key(text: str, match_case: bool = False) -> str:
    """Return the key by which labels in a long table are compared.

    Unless `match_case` is set, the key ignores case, accents and the ".0" of a whole number.
    """
    plain = str(unescape_formula(text))
    return plain if match_case else re.sub(r"^(\d+)[.,]0+$", r"\1", vocabulary.fold(plain))


@lru_cache(maxsize=4096)
def is_number(text: str) -> bool:
    return len(text) < 40 and _NUMBER.fullmatch(unicodedata.normalize("NFKC", text)) is not None


def is_value(text: str) -> bool:
    """Return whether the text is a number, a date or a time of day."""
    return is_number(text) or time_text.is_date(text) or time_text.is_time_of_day(text)


def find_header(head: Sequence[Sequence[str]]) -> tuple[int | None, int] | None:
    """Return the positions of the header (None if it has none) and of the first row of data.

    Return None if no row looks like data.
    """
    rows = [(at, row) for at, row in enumerate(head) if any(row) and not row[0].startswith("#")]
    value_columns = [{i for i, cell in enumerate(row) if is_value(cell)} for _, row in rows]
    tally = Counter(i for columns in value_columns for i in columns)
    if not tally:
        return None
    usual = sorted(i for i, count in tally.items() if count >= 0.3 * max(tally.values()))

    def is_data(k: int) -> bool:
        row = rows[k][1]
        others = [row[i] for i in usual if i < len(row) and i not in value_columns[k]]
        has_words = any(cell.casefold() not in vocabulary.MISSING for cell in others)
        return usual[0] in value_columns[k] and not has_words and len(row) > usual[-1] // 2

    def could_be_header(k: int) -> bool:
        row = rows[k][1]
        return usual[0] not in value_columns[k] and sum(map(bool, row)) >= max(2, len(usual) - 1)

    candidates = (k for k in range(len(rows)) if is_data(k))
    first = next((k for k in candidates if k + 1 == len(rows) or not could_be_header(k + 1)), None)
    if first is None:
        return None

    def likelihood(k: int) -> tuple[int, int, int]:
        row = rows[k][1]
        named = sum(bool(row[i]) for i in usual if i < len(row))
        known = sum(bool(vocabulary.meanings(cell) - {"quantity"}) for cell in row)
        return named, known, k

    above = [k for k in range(first) if usual[0] not in value_columns[k] and likelihood(k)[0]]
    for at in range(rows[first][0] - 1, rows[first - 1][0] if first else -1, -1):
        names, width = head[at], len(rows[first][1])  # a header may hide behind a #
        is_header = len(names) >= max(2, usual[-1] + 1) and not any(map(is_value, names))
        if (
            is_header
            and abs(len(names) - width) < 2
            and not (above and _fits_as_header(rows[first - 1][1], width))
        ):
            return at, rows[first][0]
    if not above:
        return None, rows[first][0]
    # A row of facts, between its own names and the header, is no part of the table.
    facts = [
        k
        for k in range(first - 1)
        if value_columns[k]
        and could_be_header(k + 1)
        and k - 1 in above
        and len(rows[k][1]) > len(rows[k + 1][1])
    ]
    header = max([k for k in above if k > max(facts, default=-1)][-4:] or above, key=likelihood)
    # A faulty first row is still data, so that its fault is reported and not skipped.
    first = next(k for k in range(header + 1, first + 1) if usual[0] in value_columns[k])
    return rows[header][0], rows[first][0]


def _fits_as_header(row: Sequence[str], width: int) -> bool:
    return abs(len(row) - width) < 2 and all(len(cell) < 60 for cell in row)


def column_names(header: Sequence[str], width: int) -> list[str]:
    """Return `width` distinct, printable names. A blank third heading becomes "unnamed 3"."""
    names: list[str] = []
    for i in range(width):
        text = header[i] if i < len(header) else ""
        printable = "".join(letter if letter.isprintable() else " " for letter in text)
        name = unescape_formula(" ".join(printable.split())) or f"unnamed {i + 1}"
        names.append(f"{name} ({i + 1})" if name in names else name)
    return names
