"""What the lines above a table's header, or below its rows, say about it."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from evolve.data.tables.table import Facts, is_number

_OFFSET = r"(?:UTC|GMT)? ?[-+]?(?:0?\d|1[0-4])(?:[.:]\d+)?"
_OF_CLOCKS = (
    r"(?:\bin|(?i:times?) (?:is|are)) ((?:UTC|GMT)(?: ?[-+]\d\d?(?::\d\d)?)?|LST)\b",
    r"(?i)\b(local standard time)\b",
    r"(?i:time ?zone|utc offset|zeitzone)[^\w\n]{1,12}?"
    rf"({_OFFSET}|[A-Z]{{3,4}}(?:/[A-Z]{{3,4}})?|[A-Z][a-z]+/[\w/+-]+)(?![\w/.])",
)


def facts(rows: Sequence[Sequence[str]]) -> Facts:
    """`clock` is as the lines write it, `longitude` is a number, and `lines` holds them all."""
    lines = tuple(", ".join(filter(None, row)) for row in rows if any(row))
    text, pairs = "\n".join(lines), dict(_pairs(rows))
    clocks = [match[1] for pattern in _OF_CLOCKS if (match := re.search(pattern, text))]
    if re.fullmatch(_OFFSET, pairs.get("timezone", "")):
        clocks = [pairs["timezone"]]
    elif rows and rows[0][:1] == ["LOCATION"] and len(rows[0]) > 8:  # an EPW file
        clocks = [rows[0][8]]
    longitude = re.search(r"longitude\s+(-?[\d.]+)", text, re.IGNORECASE)
    found = {"clock": clocks[:1], "longitude": [longitude[1]] if longitude else [], "lines": lines}
    return {key: tuple(values) for key, values in found.items() if values}


def about(column: str, known: Facts) -> str:
    """What a legend says of a column."""
    start = rf"(?:^[# ]*{re.escape(column)} *[:=]|[:,] {re.escape(column)} in )([^,\n]*)"
    found = re.search(start, "\n".join(known.get("lines", ())), re.MULTILINE)
    return found[1] if found else ""


def _pairs(rows: Sequence[Sequence[str]]) -> Iterator[tuple[str, str]]:
    """From a row of names above a row of values."""
    for names, values in pairwise(filter(any, rows)):
        if sum(map(bool, names)) > 2 and not any(map(is_number, names)):
            keys = (re.sub(r"[ _]", "", name).lower() for name in names)
            yield from zip(keys, values, strict=False)
