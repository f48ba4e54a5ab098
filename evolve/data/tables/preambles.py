"""Read facts about a table from the lines above its header or below its rows."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from evolve.data.tables import vocabulary
from evolve.data.tables.table import Facts, is_number

_OFFSET = r"(?:UTC|GMT)? ?[-+]?(?:0?\d|1[0-4])(?:[.:]\d+)?"
_CLOCK_PATTERNS = (
    r"(?:\bin|(?i:times?) (?:is|are)) ((?:UTC|GMT)(?: ?[-+]\d\d?(?::\d\d)?)?|LST)\b",
    r"(?i)\b(local standard time)\b",
    r"(?i:time ?zone|utc offset|zeitzone)[^\w\n]{1,12}?"
    rf"({_OFFSET}|[A-Z]{{3,4}}(?:/[A-Z]{{3,4}})?|[A-Z][a-z]+/[\w/+-]+)(?![\w/.])",
)


def parse_facts(rows: Sequence[Sequence[str]]) -> Facts:
    """Return the `clock`, `longitude` and `unit` that the rows state, and all their `lines`."""
    lines = tuple(", ".join(filter(None, row)) for row in rows if any(row))
    text, pairs = "\n".join(lines), dict(_name_value_pairs(rows))
    clocks = [match[1] for pattern in _CLOCK_PATTERNS if (match := re.search(pattern, text))]
    if re.fullmatch(_OFFSET, pairs.get("timezone", "")):
        clocks = [pairs["timezone"]]
    elif rows and rows[0][:1] == ["LOCATION"] and len(rows[0]) > 8:  # an EPW file
        clocks = [rows[0][8]]
    longitude = re.search(r"longitude\s+(-?[\d.]+)", text, re.IGNORECASE)
    unit = re.search(r"(?im)^[# ]*(?:units?|uom|unit of measure|einheit|unit[eé])\W+(.+)", text)
    stated = [value for key, value in pairs.items() if "unit" in vocabulary.meanings(key)]
    facts = {
        "unit": [unit[1]] if unit else stated[:1],
        "clock": clocks[:1],
        "longitude": [longitude[1]] if longitude else [],
        "lines": lines,
    }
    return {key: tuple(values) for key, values in facts.items() if values}


def unit_row_facts(names: Sequence[str], rows: Sequence[Sequence[str]]) -> Facts:
    """Return as facts the units that the `rows` between a header and its data give the columns."""
    return {
        f"unit of {name}": (cell,)
        for row in rows
        for name, cell in zip(names, row, strict=False)
        if cell
    }


def column_legend(column: str, facts: Facts) -> str:
    """Return what the legend says about a column, or an empty string."""
    start = rf"(?:^[# ]*{re.escape(column)}(?: *[:=]| {{2}})|[:,] {re.escape(column)} in )([^,\n]*)"
    match = re.search(start, "\n".join(facts.get("lines", ())), re.MULTILINE)
    return match[1] if match else ""


def _name_value_pairs(rows: Sequence[Sequence[str]]) -> Iterator[tuple[str, str]]:
    """Yield (name, value) pairs wherever a row of names stands above a row of values."""
    for names, values in pairwise(filter(any, rows)):
        if sum(map(bool, names)) > 2 and not any(map(is_number, names)):
            keys = (re.sub(r"[ _]", "", name).lower() for name in names)
            yield from zip(keys, values, strict=False)
