"""Parse columns of text as numbers, whichever decimal and thousands marks they use."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from evolve.data.series.findings import Findings, Kind
from evolve.data.tables import units, vocabulary, weather_names
from evolve.data.tables.table import FLAG, SPEEDS, Table
from evolve.errors import InputError, counted, listing
from nets.arrays import Floats, Integers

MAX_WORD_SHARE = 0.2
"""Words in up to this share of a column's cells are taken as missing values."""
_GROUPING = str.maketrans({"−": "-", "–": "-"} | dict.fromkeys(" '’\xa0\u202f\u2009"))
_PLAIN = "0123456789.,+- "
_FLAGGED = re.compile(rf"(?<=\d)(?:{FLAG})\s*$", re.IGNORECASE)
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
"""In a number such as 1,234 the mark may separate either decimals or thousands."""
_UNIT = re.compile(rf"(?<=\d)(%|°?[cf]|[kmg]?wh?|{SPEEDS})$", re.IGNORECASE)
_GROUPED = {
    ".": re.compile(r"[-+]?\d{1,3}(,\d{2,3})*,\d{3}(\.\d*)?"),
    ",": re.compile(r"[-+]?\d{1,3}(\.\d{3})+(,\d*)?"),
}


@dataclass
class NumberReader:
    """A number reader parses a table's columns, and remembers the decimal mark that it finds."""

    table: Table
    fallback: str | None
    """This decimal mark is assumed where the cells do not show one."""
    findings: Findings
    decimal: str | None = None
    """This is the decimal mark that the cells showed."""
    known_units: dict[str, str] = field(default_factory=dict)
    """This maps a column to the unit that its cells are converted to."""
    cell_units: dict[str, str] = field(default_factory=dict)
    """This holds the unit of each column that was read from cells of this table that state one."""

    def read(self, name: str) -> Floats:
        """Return a column as numbers, NaN where missing. Raise InputError at an unreadable cell."""
        column = self.table.cells[name]
        if pd.api.types.is_numeric_dtype(column):
            values = column.to_numpy(float, na_value=np.nan)
        else:
            codes, distinct = pd.factorize(column.to_numpy(object))
            texts = [cell for cell in distinct if isinstance(cell, str)]
            mark = self._decimal_mark(name, texts)
            numbers = _parse_numbers(distinct.tolist(), mark)
            if None in numbers and (zeros := weather_names.words_for_zero(name)):
                pairs = zip(distinct, numbers, strict=True)
                numbers = [0.0 if str(cell).strip().lower() in zeros else n for cell, n in pairs]
            if None in numbers:
                numbers = self._without_rare_words(name, list(distinct), numbers, codes)
            if None in numbers:
                row = int(np.argmax(codes == numbers.index(None)))
                raise InputError(
                    f"{self.table.place(row)}: {column.iloc[row]!r} in column {name!r} is not a "
                    f"number with {mark!r} as its decimal mark. Correct it or leave the cell empty."
                )
            values = np.array(numbers, float)
            if "".join(texts).strip(_PLAIN):
                self._warn_of_flags(name, list(distinct), codes)
                values = self._in_one_unit(name, list(distinct), values)
            values = np.append(values, np.nan)[codes]
        return np.where(np.abs(values) < 1e100, values, np.nan)

    def flags(self, name: str) -> Floats:
        """Read a holiday column as 0 and 1. It may hold numbers, yes and no, or holiday names."""
        codes, distinct = pd.factorize(np.array(self.table.texts(name), object))
        words = [vocabulary.fold(text) for text in distinct]
        ordinary = vocabulary.NO | {"normal", "workday", "working day", "weekday", "no holiday"}
        flags = [
            not (word in ordinary or _parse_number(word, ".") == 0 or _parse_number(word, ",") == 0)
            for word in words
        ]
        blank = np.isin(words, list(vocabulary.MISSING - vocabulary.NO))
        return np.where(blank, 0.0 if all(np.array(flags)[~blank]) else np.nan, flags)[codes]

    def _warn_of_flags(self, name: str, cells: list[object], codes: Integers) -> None:
        if flagged := [at for at, cell in enumerate(cells) if _FLAGGED.search(str(cell))]:
            count = counted(int(np.isin(codes, flagged).sum()), "value")
            example = str(cells[flagged[0]]).strip()
            self.findings.warn(Kind.FLAGGED, column=name, count=count, example=example)

    def _in_one_unit(self, name: str, cells: list[object], values: Floats) -> Floats:
        """Convert cells to one unit, since dashboards write 980 kW here and 1.2 MW there."""
        rows: dict[units.Unit, list[int]] = {}
        for at, cell in enumerate(cells):
            if str(cell).rstrip()[-1:].isalpha() and (unit := units.find_symbol(str(cell))):
                rows.setdefault(unit, []).append(at)
        if not rows:
            return values
        known = units.find_symbol(
            self.known_units.get(name, self.findings.evidence.units.get(name, ""))
        )
        wanted = known or min(rows, key=lambda unit: unit.size)
        self.findings.evidence.units[name] = self.cell_units[name] = wanted.name
        if len(stated := dict.fromkeys([*rows, wanted])) == 1:
            return values
        unit_names = listing(unit.name for unit in stated)
        if len({unit.measures for unit in stated}) > 1:
            raise InputError(
                f"{self.table.name}: column {name!r} mixes {unit_names}, which measure different "
                "things. Export it in one unit."
            )
        for unit, at_rows in rows.items():
            values[at_rows] = unit.into(wanted, values[at_rows])
        self.findings.note(f"{name} mixes {unit_names}, and was read in {wanted.name}.")
        return values

    def _without_rare_words(
        self, name: str, cells: list[object], numbers: list[float | None], codes: Integers
    ) -> list[float | None]:
        """Take rare words as missing values, since every exporter has its own word for one."""
        words = [
            at
            for at, cell in enumerate(cells)
            if numbers[at] is None and not re.search(r"\d", str(cell))
        ]
        count = int(np.isin(codes, words).sum())
        if count > max(1, MAX_WORD_SHARE * len(codes)):
            return numbers
        shown = listing((repr(str(cells[at]).strip()[:30]) for at in words), 3)
        self.findings.repair(
            "words", count, "word[|s] in {name} taken as missing: {shown}", name=name, shown=shown
        )
        return [np.nan if at in words else number for at, number in enumerate(numbers)]

    def _decimal_mark(self, name: str, texts: list[str]) -> str:
        """Return a column's decimal mark, or raise InputError if it cannot be determined."""
        if evident := _evident_mark(texts):
            self.decimal = self.decimal or evident
            return evident
        ambiguous = next((text for text in texts if _AMBIGUOUS.fullmatch(text.strip())), None)
        if ambiguous is None:
            return "."
        written = "." if "." in ambiguous else ","
        other = "," if written == "." else "."
        if self.fallback:
            return self.fallback
        whole = [abs(int(text)) for text in texts if re.fullmatch(r" *-?[0-9]{1,3} *", text)]
        if len(whole) >= 3 and np.median(whole) >= 500:
            # Beside whole numbers such as 987, the mark in 1,012 must separate thousands.
            self.decimal = other
            return other
        samples = (self.table.sample(n) for n in self.table.columns if self.table.is_numeric(n))
        if self.table.separator and (
            evident := _evident_mark([text for s in samples for text in s])
        ):
            return evident
        if written == "." and self.table.separator in (",", None):
            self.findings.note(
                f"{ambiguous.strip()} in {name!r} was read as a decimal number; "
                "if the point marks thousands, give --decimal ,"
            )
            return "."
        row = self.table.texts(name).index(ambiguous.strip())
        raise InputError(
            f"{self.table.place(row)}: {ambiguous.strip()} in column {name!r} is ambiguous. It may "
            f"mean {ambiguous.strip().replace(written, '')} (give --decimal {other}) or "
            f"{ambiguous.strip().replace(written, '.')} (give --decimal {written})."
        )


def _strip_number(text: str) -> str:
    """Remove spaces, apostrophes, a flag and a unit from a number, and normalise its digits."""
    if not text.strip("0123456789.,"):
        return text
    plain = _FLAGGED.sub("", unicodedata.normalize("NFKC", text.strip()))
    return _UNIT.sub("", plain.translate(_GROUPING))


def _evident_mark(texts: list[str]) -> str | None:
    """Return the decimal mark by a vote of the first unambiguous cells, or None without any."""

    def vote(text: str) -> str | None:
        text = _strip_number(text)
        last = max(text.rfind("."), text.rfind(","))
        if last < 0 or _AMBIGUOUS.fullmatch(text) or not text[-1].isdigit():
            return None
        repeated = text.count(text[last]) > 1
        return {".": ",", ",": "."}[text[last]] if repeated else text[last]

    marked = (text for text in texts if not text.isdigit())
    votes = list(islice(filter(None, map(vote, marked)), 101))
    return max(".,", key=votes.count) if votes else None


def _parse_numbers(cells: list[Any], decimal: str) -> list[float | None]:
    """Parse cells, and all at once if they are plain, as most are."""
    with suppress(ValueError, TypeError):
        if decimal == "." and "_" not in "".join(cells):
            return list(map(float, cells))
    return [_parse_number(cell, decimal) for cell in cells]


def _parse_number(cell: object, decimal: str) -> float | None:
    """Parse a cell. Return NaN if it is missing, and None if it cannot be read."""
    text = str(cell)
    if "_" not in text and (decimal == "." or not isinstance(cell, str)):
        try:
            return float(text)
        except ValueError:
            pass
    if text.strip().casefold() in vocabulary.MISSING:
        return np.nan
    text = _strip_number(text)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    grouping = "," if decimal == "." else "."
    if "_" in text or (grouping in text and not _GROUPED[decimal].fullmatch(text)):
        return None
    try:
        return float(text.replace(grouping, "").replace(",", "."))
    except ValueError:
        return None
