"""Find a table's header among the titles, facts and units that stand above its rows."""

import re
from collections import Counter
from collections.abc import Sequence

from evolve.data.tables import vocabulary
from evolve.data.tables.table import is_value

HEAD_ROWS = 200
"""The header is looked for in this many rows."""
_NAMES_A_TIME = {"date", "year", "month", "day", "hour", "period"}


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

    def likelihood(k: int) -> tuple[int, ...]:
        """The header is the row that names the data's columns, and has most rows with times."""
        names = [rows[k][1][i] if i < len(rows[k][1]) else "" for i in usual]
        meanings = [vocabulary.meanings(name) - {"quantity"} for name in names]
        if re.search("time.?zone", names[0], re.IGNORECASE):  # that is a fact
            meanings = [frozenset()]
        untimed = sum(map(bool, value_columns[k + 1 : first]))
        names_a_time = bool(meanings[0] & _NAMES_A_TIME)
        return sum(map(bool, names)), names_a_time, -untimed, sum(map(bool, meanings)), k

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
    # A row with a time that is followed by names belongs to a table of its own.
    closed = [
        k for k in range(first - 1) if usual[0] in value_columns[k] and could_be_header(k + 1)
    ]
    header = max([k for k in above if k > max(closed, default=-1)][-4:] or above, key=likelihood)
    # A faulty first row is still data, so that its fault is reported and not skipped.
    first = next(k for k in range(header + 1, first + 1) if usual[0] in value_columns[k])
    return rows[header][0], rows[first][0]


def _fits_as_header(row: Sequence[str], width: int) -> bool:
    return abs(len(row) - width) < 2 and all(len(cell) < 60 for cell in row)
