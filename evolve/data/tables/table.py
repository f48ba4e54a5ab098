"""A table holds named columns whose cells have not yet been interpreted."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from evolve.data.tables import decoding, time_text, vocabulary
from evolve.errors import InputError, listing, suggest
from evolve.storage import unescape_formula
from nets.arrays import Flags

Facts = dict[str, tuple[str, ...]]
"""Facts map a key, such as `timezone`, to the distinct values that a file states for it."""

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
        """Return the column of this name, ignoring case, accents, spacing and code page."""
        if wanted in self.cells:
            return wanted
        bare = re.sub(r"[ _]", "", vocabulary.fold(wanted))
        alike = (
            name for name in self.columns if re.sub(r"[ _]", "", vocabulary.fold(name)) == bare
        )
        if (name := next(alike, None)) or wanted.isascii():
            return name
        raw = decoding.as_bytes(wanted)
        return next(
            (n for n in self.columns if not n.isascii() and raw & decoding.as_bytes(n)), None
        )

    @property
    def headings(self) -> str:
        """List the columns for an error message."""
        if self.separator and not "".join(self.columns).isascii():
            return f"{listing(self.columns, 30)} (if these look wrong, give --encoding)"
        return listing(self.columns, 30)

    def column(self, wanted: str, option: str) -> str:
        """Find a column, or raise an InputError that names the `option` which asked for it."""
        name = self.find(wanted)
        if name is None:
            close = suggest(wanted, self.columns)
            guess = f" {close}" if close.endswith("?") else ""
            raise InputError(
                f"{self.name} has no column {wanted!r} for {option}.{guess} Its columns: "
                f"{self.headings}."
            )
        return name

    def texts(self, name: str) -> list[str]:
        """Return a column's cells as stripped text."""
        column = self.cells[name]
        if column.dtype == object:
            are_texts = pd.api.types.infer_dtype(column, skipna=False) == "string"
            return list(map(str.strip if are_texts else cell_text, column.tolist()))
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


def column_names(header: Sequence[str], width: int) -> list[str]:
    """Return `width` distinct, printable names. A blank third heading becomes "unnamed 3"."""
    names: list[str] = []
    for i in range(width):
        text = header[i] if i < len(header) else ""
        printable = "".join(letter if letter.isprintable() else " " for letter in text)
        name = unescape_formula(" ".join(printable.split())) or f"unnamed {i + 1}"
        names.append(f"{name} ({i + 1})" if name in names else name)
    return names
