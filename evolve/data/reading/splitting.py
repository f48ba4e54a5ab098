"""Split wide or long tables of many series into the tables of each series."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from evolve.data.reading import files, layout, plan, roles, sources, totals
from evolve.data.reading.files import Files
from evolve.data.reading.parsed import parse
from evolve.data.series import limits
from evolve.data.series.findings import Findings
from evolve.data.tables import vocabulary, weather_names
from evolve.data.tables.table import Table, label_key
from evolve.errors import InputError, listing
from evolve.spec import Data
from evolve.storage import unescape_formula
from nets.arrays import Integers

NIXTLA = ("unique_id", "ds", "y")
"""Nixtla's and other forecasting libraries give the label, time and load these names."""


@dataclass(frozen=True, eq=False)
class Split:
    """A split records where each series is in the opened files."""

    files: Files
    label: str | None
    """This column names the series in a long table. It is None for wide tables."""
    places: dict[str, dict[Table, Integers | None]]
    """This maps each series to its tables, and to its rows in them (None in a wide table)."""

    def tables(self, names: Collection[str]) -> Files:
        """Return the files cut down to these series."""
        tables = []
        for table in self.files.loads:
            if selections := [
                self.places[name][table] for name in names if table in self.places[name]
            ]:
                if rows := [selection for selection in selections if selection is not None]:
                    cells = table.cells.iloc[np.sort(np.concatenate(rows))]
                else:
                    kept = [n in names or n not in self.places for n in table.columns]
                    cells = table.cells.take(np.flatnonzero(kept), axis=1)
                tables.append(replace(table, cells=cells))
        return self.files.with_loads(tables)

    def options(self, data: Data, name: str) -> Data:
        """Return the options that read this one series from the original files."""
        if self.label is None:
            return data.model_copy(update={"target": name})
        return data.model_copy(update=self._row_filter(data, name, [name]))

    def total_options(self, data: Data, names: Collection[str]) -> Data:
        """Return the options that read the sum of these series from the original files."""
        if self.label is None:
            return data.model_copy(update={"sum": tuple(names)})
        return data.model_copy(
            update=self._row_filter(data, tuple(names), names) | {"sum": (self.label,)}
        )

    def with_known_names(self, known: Collection[str]) -> "Split":
        """Rename the series to a model's `known` names, where the files spell them differently."""
        names = {text: name for text in self.places if (name := self._known_name(text, known))}
        if not names:
            return self
        tables = {table: _rename_series(table, self.label, names) for table in self.files.loads}
        places: dict[str, dict[Table, Integers | None]] = {}
        for text, locations in self.places.items():
            merged = places.setdefault(names.get(text, text), {})
            for table, rows in locations.items():
                earlier = merged.get(tables[table])
                merged[tables[table]] = (
                    rows if earlier is None or rows is None else np.append(earlier, rows)
                )
        return Split(self.files.with_loads(list(tables.values())), self.label, places)

    def _known_name(self, text: str, known: Collection[str]) -> str | None:
        """Return the one known name that differs from `text` only by case, .0 or leading zeros."""
        if text in known:
            return None
        for key in (label_key, lambda label: label_key(label).lstrip("0")):
            if len(alike := [name for name in known if key(name) == key(text)]) == 1:
                is_same_number = (
                    label_key(text) == label_key(alike[0]) and label_key(text).isdigit()
                )
                is_absent = alike[0] not in self.places
                return alike[0] if is_absent or (is_same_number and self.label) else None
        return None

    def _row_filter(
        self, data: Data, wanted: str | tuple[str, ...], names: Collection[str]
    ) -> dict[str, Any]:
        """Return the options that select these series' rows in a long table."""
        similar = self._same_key(names)
        keys_collide = len(set(map(label_key, similar))) < len(similar)
        return {"where": data.where | {self.label: wanted}, "match_case": keys_collide}

    def _same_key(self, names: Iterable[str]) -> list[str]:
        """Return every series whose label has the same key as one of these names."""
        return [other for key in set(map(label_key, names)) for other in self._by_key.get(key, ())]

    @cached_property
    def _by_key(self) -> dict[str, list[str]]:
        groups: dict[str, list[str]] = {}
        for name in self.places:
            groups.setdefault(label_key(name), []).append(name)
        return groups


def split(given: Files, data: Data, what: tuple[str, ...]) -> Split:
    """Find each series in the files.

    `what` is the value of --each: the column that names the series, or else the series' own columns
    as names or patterns.
    """
    narrowed = {table: _apply_where(table, data) for table in given.loads}
    label = next(filter(None, (totals.label_column(t, what) for t in narrowed.values())), None)
    places: dict[str, dict[Table, Integers | None]] = {}
    tables = []
    for whole, table in narrowed.items():
        # The options still name the columns of --where, so those stay.
        tables.append(table := replace(whole, cells=whole.cells.loc[table.cells.index]))
        series_rows = (
            _rows_by_series(table, label)
            if label
            else dict.fromkeys(_series_columns(table, data, what, given))
        )
        for name, rows in series_rows.items():
            places.setdefault(name, {})[table] = rows
        if len(places) > limits.SERIES:
            raise InputError(
                f"{table.name} has {len(places):,} series, past the limit of {limits.SERIES:,}. "
                "Check that --each names the right column, or take them in several goes."
            )
    used = tuple(
        table for table in tables if any(table in locations for locations in places.values())
    )
    if not used:
        raise _no_series_error(tables[0], what)
    plain = data.model_copy(update={"sum": ()})
    sorted_out = files.separate_weather(given.with_loads(tables), plain, certain=used)
    for table in sorted_out.loads:
        if table not in used:
            raise _no_series_error(table, what)
    return Split(sorted_out, label, places)


def _rename_series(table: Table, label: str | None, names: dict[str, str]) -> Table:
    if label is None:
        return replace(table, cells=table.cells.rename(columns=names))
    if (column := table.find(label)) is None:
        return table
    texts = [names.get(unescape_formula(text), text) for text in table.texts(column)]
    return replace(table, cells=table.cells.assign(**{column: np.array(texts, object)}))


def require_named(split: Split, what: tuple[str, ...]) -> None:
    """Raise InputError if a name or pattern in --each matches no series, as a misspelt one does."""
    for pattern in () if split.label else what:
        if not any(_matches(pattern, name) for name in split.places):
            split.files.loads[0].column(pattern, "--each")


def load_column(split: Split, data: Data) -> str | None:
    """Return the load column of a long table, or None if there is no single one.

    It is chosen once for all series, or a series without loads might pick another column.
    """
    tables = [table for table in split.files.loads if split.label and table.find(split.label)]
    if data.target or data.sum or not tables:
        return data.target
    if all(table.find(name) for table in tables for name in NIXTLA):
        return NIXTLA[-1]
    options = sources.options_for_table(tables[0], data).model_copy(
        update={"sum": (split.label,), "reference": data.reference}
    )
    time_layout = layout.find_layout(tables[0], options, roles.named_columns(tables[0], options))
    target = roles.assign(
        tables[0], time_layout, options, needs_load=True, any_weather=False
    ).target
    return target if target and all(table.find(target) for table in tables) else None


def unmarked_stamps(split: Split, data: Data) -> str:
    """Say which end of an interval the stamps mark. One series may start and end by chance."""
    longest = max(
        split.places,
        key=lambda n: sum(len(() if r is None else r) for r in split.places[n].values()),
    )
    options = split.options(data, longest)
    with suppress(InputError):  # each series reports its own faults
        tables = [
            parse(table, sources.options_for_table(table, options), Findings(), needs_load=True)
            for table in split.tables([longest]).loads
        ]
        return data.unmarked_stamps or plan.decide(tables, options, Findings()).get(
            "unmarked_stamps", "start"
        )
    return "start"


def summed_series(split: Split, data: Data) -> list[str] | None:
    """Return the series that --sum adds up, or None if it is unset or sums within a series."""
    if not data.sum:
        return None
    if label := totals.label_column(split.files.loads[0], data.sum):
        return list(split.places) if label == split.label else None
    if split.label:
        return None
    for pattern in data.sum:
        if not any(_matches(pattern, name) for name in split.places):
            raise InputError(
                f"--sum {pattern} is none of the series of --each ({listing(split.places, 6)}). "
                "Give both options the same names."
            )
    return [name for name in split.places if is_part(name, data.sum)]


def is_part(name: str, patterns: Iterable[str]) -> bool:
    return any(_matches(pattern, name) for pattern in patterns)


def _apply_where(table: Table, data: Data) -> Table:
    where = {name: kept for name, kept in data.where.items() if table.find(name)}
    return sources.apply_where(table, data.model_copy(update={"where": where}), Findings())


def _rows_by_series(table: Table, label: str) -> dict[str, Integers | None]:
    if (column := table.find(label)) is None:
        return {}
    codes, texts = pd.factorize(np.array(table.texts(column), object))
    order = np.argsort(codes, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(codes))[:-1])
    return {
        unescape_formula(text): rows
        for text, rows in zip(texts, groups, strict=True)
        if text or _has_numbers(table, rows)
    }


def _has_numbers(table: Table, rows: Integers) -> bool:
    """Return whether the rows hold data, and are not just blank lines or footnotes."""
    part = replace(table, cells=table.cells.iloc[rows])
    return len(rows) > 5 and any(map(part.is_numeric, part.columns))


def _series_columns(table: Table, data: Data, what: tuple[str, ...], given: Files) -> list[str]:
    """Return the columns that --each selects. Patterns skip columns that have another purpose."""
    named = [column for name in what if (column := table.find(name))]
    patterns = [name for name in what if not table.find(name) and re.search(r"[*?]", name)]
    matched = [n for n in table.columns if any(vocabulary.matches(p, n) for p in patterns)]
    taken = roles.named_columns(table, data.model_copy(update={"sum": ()})) | {
        *map(table.find, data.where)
    }
    if matched:
        narrow = [n for n in table.columns if n not in matched or n in table.columns[:8]]
        taken |= set(
            layout.find_layout(replace(table, cells=table.cells[narrow]), data, set()).columns
        )
    matched = [name for name in matched if name not in taken]
    if "*" in patterns:
        others = [name for name in matched if not _could_be_a_series(table, name)]
        if others := [name for name in others if name not in named]:
            given.findings.note(f"--each passed over {listing(others)}.")
        matched = [name for name in matched if name not in others]
    return list(dict.fromkeys([*named, *matched]))


def _could_be_a_series(table: Table, name: str) -> bool:
    if roles.default_role(table, name) or weather_names.is_weather(name):
        return False
    if not table.sample(name):
        return not name.startswith("unnamed")
    return table.is_numeric(name) and roles.could_be_load(table, name)


def _matches(pattern: str, name: str) -> bool:
    bare = {re.sub(r"[ _]", "", label_key(text)) for text in (pattern, name)}
    return len(bare) == 1 or vocabulary.matches(pattern, name)


def _no_series_error(table: Table, what: tuple[str, ...]) -> InputError:
    return InputError(
        f"{table.name}: --each {','.join(what)} finds no series among "
        f"{table.headings}. Name the column that holds their names, or their own "
        'columns, as a,b or "zone*".'
    )
