"""Parse delimited text, such as CSV or TSV, into a table."""

import csv
import io
import re
from itertools import islice

import numpy as np
import pandas as pd

from evolve.data.series import limits
from evolve.data.series.findings import Findings
from evolve.data.tables import blocks, preambles
from evolve.data.tables.header import HEAD_ROWS, find_header
from evolve.data.tables.table import Table, column_names, is_value
from evolve.errors import InputError


def parse(text: str, name: str, wanted: int | None, findings: Findings) -> Table:
    """Parse the `wanted` or the main table, with its separator, header, preamble and legend."""
    if "\r" in text:
        text = re.sub(r"\r*\n|\r", "\n", text)
    limits.enforce(name, text.count("\n"), limits.ROWS, "rows")
    block = blocks.main_table(text, name, wanted, findings)
    text, legend = blocks.split_legend(block.text)
    findings.repair("totals", len(legend), "line[|s] of notes below the table skipped")
    lines = text[:2_000_000].split("\n", HEAD_ROWS)[:HEAD_ROWS]
    separator = _detect_separator(lines)
    try:
        reader = csv.reader(
            (f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True
        )
        records = [([cell.strip() for cell in row], reader.line_num) for row in reader]
    except csv.Error as error:
        raise InputError(f"{name} is not a table ({error}). Check its quotes.") from error
    head = [row for row, _ in records]
    positions = find_header(head)
    if positions is None or max(map(len, head)) < 2:
        raise InputError(
            f"{name} has no rows of data. It needs a column of times and a column of loads."
        )
    header, first = positions
    skipped = records[first - 1][1] if first else 0
    titles = sum(map(any, head[:first])) - (header is not None)
    findings.repair("titles", titles, "row[|s] of titles or units above the data skipped")

    width = max(map(len, head[first if header is None else header :]))
    limits.enforce(name, width, limits.COLUMNS, "columns")
    body = text.split("\n", skipped)[-1]
    skipped += block.lines_above
    cells = _read_cells(body, separator, width, name, skipped)
    named = width if header is None else len(head[header])
    for extra in range(named, cells.shape[1]):
        spilled = np.flatnonzero(cells[extra].str.strip() != "")
        if len(spilled):
            raise InputError(
                f"{name}, line {skipped + spilled[0] + 1}: more cells than the header has names. "
                f"Put quotes around numbers and text that hold {separator!r}, or name the column."
            )
    cells = cells.iloc[:, :named]
    cells.columns = pd.Index(
        column_names([] if header is None else _strip_comment_mark(head[header]), named)
    )
    cells.index = pd.RangeIndex(skipped + 1, skipped + 1 + len(cells))
    above = [line.split(separator) for line in block.preamble] + head[
        : first if header is None else header
    ]
    facts = preambles.parse_facts([*above, *([line] for line in legend)])
    if header is not None:
        facts |= preambles.unit_row_facts(cells.columns.tolist(), head[header + 1 : first])
    return Table(name, cells, separator, facts | block.facts)


def _strip_comment_mark(header: list[str]) -> list[str]:
    return [header[0].lstrip("# ") or header[0], *header[1:]]


def _detect_separator(lines: list[str]) -> str:
    """Return the separator that cuts the most dates and numbers out of the lines."""
    filled = [line for line in lines if line.strip()]
    if filled and (declared := re.fullmatch(r'"?sep=(.)"?', filled[0], re.IGNORECASE)):
        return declared[1]
    sample = [re.sub(r'"[^"]*"', "0", line[:5000]) for line in filled[-30:]]

    def count_values(separator: str) -> int:
        rows = (line.split(separator) for line in sample if separator in line)
        return sum(is_value(cell.strip()) for row in rows for cell in row)

    # Spaces also lie inside dates and numbers, so they separate only where nothing else does.
    best = max("\t;|,", key=count_values)
    return (
        best if count_values(best) > len(sample) or count_values(best) >= count_values(" ") else " "
    )


def _read_cells(body: str, separator: str, width: int, name: str, skipped: int) -> pd.DataFrame:
    """Read the rows as text, starting again with more columns if a row is wider than `width`."""
    try:
        return pd.read_csv(
            io.BytesIO(body.encode()),
            sep=separator,
            header=None,
            names=range(width),
            index_col=False,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        if longer := re.search(r"saw (\d+)", str(error)):
            limits.enforce(name, int(longer[1]), limits.COLUMNS, "columns")
            return _read_cells(body, separator, int(longer[1]), name, skipped)
        lines = enumerate(islice(io.StringIO(body), limits.ROWS), skipped + 1)
        line = next((number for number, text in lines if text.count('"') % 2), skipped + 1)
        raise InputError(f"{name}, line {line}: a quote is never closed. Close it.") from error
