"""Advise options for a table of several series, once it is clear that they lead to one."""

import re
from contextlib import suppress
from itertools import takewhile

import numpy as np
import pandas as pd

from evolve.data.reading import totals
from evolve.data.reading.numbers import NumberReader
from evolve.data.series.findings import Findings
from evolve.data.tables import units, vocabulary
from evolve.data.tables.table import Table
from evolve.errors import InputError, listing
from evolve.shell import quoted

BLOCK = 12
"""Parts are compared by their sums over this many rows, since their steps may differ."""
_OTHER_REGISTER = re.compile(r"[BKQ]\d|(.*:)?[2-8]\.[5-9]\.\d.*")
"""These are Australia's and OBIS's codes for exports and reactive energy."""


def for_columns(table: Table, names: list[str]) -> str:
    """Say how to choose among the columns that could be the load, or how to add them up."""
    reader = NumberReader(table.keep(np.arange(len(table.cells)) < 40 * BLOCK), ".", Findings())
    whole, parts = None, list[str]()
    with suppress(InputError):
        whole, parts = _whole_and_parts(pd.DataFrame({name: reader.read(name) for name in names}))
    choice = f"Choose one with --target {quoted(whole or names[0])}"
    if not parts:
        return f"{choice}."
    pattern = quoted(_pattern_for(parts, table.columns))
    return (
        f"{choice}, or add {'them all' if parts == names else listing(parts, 3)} up with --sum "
        f"{pattern}. To search each, give evolve search --each {pattern}."
    )


def for_labels(load: "pd.Series[float]", labels: pd.DataFrame) -> str:
    """Say how to choose among the series that the columns of `labels` tell apart."""
    shown = listing(f"{name} ({listing(labels[name].unique(), 6)})" for name in labels)
    column = str(labels.columns[0])
    if labels[column].nunique() in (24, 48, 96) and pd.DatetimeIndex(load.index).is_normalized:
        return f"If {column} counts the day's hours or periods, name it after the date in --time."
    counts = labels.value_counts(sort=False).sort_values(ascending=False, kind="stable")
    ranked = sorted(counts.index, key=lambda values: not all(map(is_a_part, values)))
    if labels.shape[1] > 1:
        where = " ".join(map(_where, labels.columns, ranked[0]))
        return f"Choose one with {where}; the columns that differ: {shown}."
    series = load.groupby([load.index, labels[column].to_numpy()]).first().unstack()
    drawn = [value for (value,) in ranked if is_a_part(value)]
    # Day and night tariffs take turns, so one of them alone would leave most times empty.
    take_turns = series[drawn].notna().sum(axis=1).max() == 1
    whole, parts = _whole_and_parts(series)
    where = " ".join(
        _where(column, value) for value in (drawn if take_turns else [whole or ranked[0][0]])
    )
    is_complete = series.notna().all(axis=1).mean() > 0.5 or totals.take_turns(series)
    add_up = ""
    if is_complete and len(parts) == len(ranked):
        add_up = f", or add them up with --sum {quoted(column)}"
    return (
        f"Choose one with {where}{add_up}; the columns that differ: {shown}. "
        f"To search them all, give evolve search --each {quoted(column)}."
    )


def _where(column: str, value: str) -> str:
    return f"--where {quoted(f'{column}={value}')}"


def is_a_part(name: str) -> bool:
    """Return whether a name may be that of a part of the electricity that a site draws."""
    is_other = vocabulary.meanings(name) & {"fuel", "other", "net", "forecast"}
    return not (is_other or vocabulary.is_export(name) or _OTHER_REGISTER.fullmatch(name))


def _whole_and_parts(series: pd.DataFrame) -> tuple[str | None, list[str]]:
    """Return the series that equals the others together, if any, and those that may be added."""
    names = [name for name in series.columns if is_a_part(name)]
    if len(names) < 2 or len(set(map(units.find_load_unit, names)) - {None}) > 1:
        return None, []
    sums = series[names].groupby(np.arange(len(series)) // BLOCK).sum().to_numpy().T
    misfits = np.abs(2 * sums - sums.sum(axis=0)).sum(axis=1)
    is_counted_twice = misfits.min() < 0.01 * np.abs(sums).sum()
    named = (
        name
        for name in names
        if vocabulary.says_only(name, "total", "load", "quantity")
        and "total" in vocabulary.meanings(name)
    )
    whole = names[int(misfits.argmin())] if is_counted_twice else next(named, None)
    parts = [name for name in names if name != whole]
    return whole if len(parts) > 1 else None, parts if len(parts) > 1 else []


def _common_start(names: list[str]) -> str:
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in shared)


def _pattern_for(names: list[str], among: list[str]) -> str:
    """Return a --sum argument that selects just these names: a wildcard if possible, or a list."""
    start = _common_start(names)
    end = _common_start([name[len(start) :][::-1] for name in names])[::-1]
    for pattern in (
        (f"{start}*", f"{start}*{end}") if len(names) > 4 and len(start + end) > 1 else ()
    ):
        if [name for name in among if vocabulary.matches(pattern, name)] == names:
            return pattern.replace(",", "?")
    return ",".join(name.replace(",", "?") for name in names)
