"""Tables of many series, wide or long, taken apart into the tables of each."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from evolve.data.reading import files, layout, roles, sources, totals, wall_times
from evolve.data.reading.files import Files
from evolve.data.series import limits
from evolve.data.series.findings import Findings
from evolve.data.tables import vocabulary, weather_names
from evolve.data.tables.table import Table, label_key
from evolve.errors import InputError, listing
from evolve.spec import Data
from evolve.storage import from_text
from nets.arrays import Integers

NIXTLA = ("unique_id", "ds", "y")
"""The label, time and load of the long frames that many forecasting libraries take."""


@dataclass(frozen=True, eq=False)
class Split:
    files: Files
    label: str | None
    """The column that names the series of a long table."""
    places: dict[str, dict[Table, Integers | None]]
    """For each series, the tables that have it; in a long one, with its rows."""

    def tables(self, names: Collection[str]) -> Files:
        """Those that have these series, without any other."""
        found = []
        for table in self.files.loads:
            if own := [self.places[name][table] for name in names if table in self.places[name]]:
                if rows := [each for each in own if each is not None]:
                    cells = table.cells.iloc[np.sort(np.concatenate(rows))]
                else:
                    kept = [n in names or n not in self.places for n in table.columns]
                    cells = table.cells.take(np.flatnonzero(kept), axis=1)
                found.append(replace(table, cells=cells))
        return self.files.with_loads(found)

    def options(self, data: Data, name: str) -> Data:
        """Those that read this series from the files as they are."""
        if self.label is None:
            return data.model_copy(update={"target": name})
        return data.model_copy(update=self._only(data, name, [name]))

    def options_of_total(self, data: Data, names: Collection[str]) -> Data:
        if self.label is None:
            return data.model_copy(update={"sum": tuple(names)})
        return data.model_copy(
            update=self._only(data, tuple(names), names) | {"sum": (self.label,)}
        )

    def as_known(self, known: Collection[str]) -> "Split":
        """With a model's names for its series, however these files write them."""
        names = {text: name for text in self.places if (name := self._meant(text, known))}
        if not names:
            return self
        tables = {table: _respelled(table, self.label, names) for table in self.files.loads}
        places: dict[str, dict[Table, Integers | None]] = {}
        for text, found in self.places.items():
            own = places.setdefault(names.get(text, text), {})
            for table, rows in found.items():
                earlier = own.get(tables[table])
                own[tables[table]] = (
                    rows if earlier is None or rows is None else np.append(earlier, rows)
                )
        return Split(self.files.with_loads(list(tables.values())), self.label, places)

    def _meant(self, text: str, known: Collection[str]) -> str | None:
        """The one series that is written otherwise, but for case, a .0 or its leading zeros."""
        if text in known:
            return None
        for key in (label_key, lambda label: label_key(label).lstrip("0")):
            if len(alike := [name for name in known if key(name) == key(text)]) == 1:
                is_same_number = (
                    label_key(text) == label_key(alike[0]) and label_key(text).isdigit()
                )
                has_no_rival = alike[0] not in self.places
                return alike[0] if has_no_rival or (is_same_number and self.label) else None
        return None

    def _only(
        self, data: Data, wanted: str | tuple[str, ...], names: Collection[str]
    ) -> dict[str, Any]:
        twins = self._twins(names)
        has_twins = len(set(map(label_key, twins))) < len(twins)
        return {"where": data.where | {self.label: wanted}, "match_case": has_twins}

    def _twins(self, names: Iterable[str]) -> list[str]:
        return [twin for key in set(map(label_key, names)) for twin in self._by_key.get(key, ())]

    @cached_property
    def _by_key(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name in self.places:
            found.setdefault(label_key(name), []).append(name)
        return found


def split(given: Files, data: Data, what: tuple[str, ...]) -> Split:
    """`what` is the column that names the series, or else their columns and patterns for those."""
    narrowed = {table: _narrowed(table, data) for table in given.loads}
    label = next(filter(None, (totals.label_column(t, what) for t in narrowed.values())), None)
    places: dict[str, dict[Table, Integers | None]] = {}
    tables = []
    for whole, table in narrowed.items():
        # The options still name the columns of --where, so those stay.
        tables.append(table := replace(whole, cells=whole.cells.loc[table.cells.index]))
        found = _rows(table, label) if label else dict.fromkeys(_columns(table, data, what, given))
        for name, rows in found.items():
            places.setdefault(name, {})[table] = rows
        if len(places) > limits.SERIES:
            raise InputError(
                f"{table.name} has {len(places):,} series, past the limit of {limits.SERIES:,}. "
                "Check that --each names the right column, or take them in several goes."
            )
    used = tuple(table for table in tables if any(table in each for each in places.values()))
    if not used:
        raise _no_series(tables[0], what)
    plain = data.model_copy(update={"sum": ()})
    sorted_out = files.without_strays(given.with_loads(tables), plain, certain=used)
    for table in sorted_out.loads:
        if table not in used:
            raise _no_series(table, what)
    return Split(sorted_out, label, places)


def _respelled(table: Table, label: str | None, names: dict[str, str]) -> Table:
    if label is None:
        return replace(table, cells=table.cells.rename(columns=names))
    if (column := table.find(label)) is None:
        return table
    texts = [names.get(from_text(text), text) for text in table.texts(column)]
    return replace(table, cells=table.cells.assign(**{column: np.array(texts, object)}))


def require_named(found: Split, what: tuple[str, ...]) -> None:
    """A misspelt name must not pass for a series that is simply not wanted."""
    for pattern in () if found.label else what:
        if not any(_matches(pattern, name) for name in found.places):
            found.files.loads[0].column(pattern, "--each")


def load_column(found: Split, data: Data) -> str | None:
    """Of a long table. It is settled once, or a dead series might take another column."""
    tables = [table for table in found.files.loads if found.label and table.find(found.label)]
    if data.target or data.sum or not tables:
        return data.target
    if all(table.find(name) for table in tables for name in NIXTLA):
        return NIXTLA[-1]
    options = sources.fitting(tables[0], data).model_copy(
        update={"sum": (found.label,), "reference": data.reference}
    )
    shape = layout.find(tables[0], data.time, roles.named(tables[0], options))
    target = roles.assign(tables[0], shape, options, needs_load=True, any_weather=False).target
    return target if target and all(table.find(target) for table in tables) else None


def parts(found: Split, data: Data) -> list[str] | None:
    """The series that --sum adds up; None if it adds up something else, within each series."""
    if not data.sum:
        return None
    if label := totals.label_column(found.files.loads[0], data.sum):
        return list(found.places) if label == found.label else None
    if found.label:
        return None
    for pattern in data.sum:
        if not any(_matches(pattern, name) for name in found.places):
            raise InputError(
                f"--sum {pattern} is none of the series of --each ({listing(found.places, 6)}). "
                "Give both options the same names."
            )
    return [name for name in found.places if is_part(name, data.sum)]


def is_part(name: str, patterns: Iterable[str]) -> bool:
    return any(_matches(pattern, name) for pattern in patterns)


def _narrowed(table: Table, data: Data) -> Table:
    where = {name: kept for name, kept in data.where.items() if table.find(name)}
    return wall_times.narrowed(table, data.model_copy(update={"where": where}), Findings())


def _rows(table: Table, label: str) -> dict[str, Integers | None]:
    if (column := table.find(label)) is None:
        return {}
    codes, texts = pd.factorize(np.array(table.texts(column), object))
    order = np.argsort(codes, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(codes))[:-1])
    return {
        from_text(text): rows
        for text, rows in zip(texts, groups, strict=True)
        if text or _has_numbers(table, rows)
    }


def _has_numbers(table: Table, rows: Integers) -> bool:
    """Blank lines and footnotes are no series."""
    part = replace(table, cells=table.cells.iloc[rows])
    return len(rows) > 5 and any(map(part.is_numeric, part.columns))


def _columns(table: Table, data: Data, what: tuple[str, ...], given: Files) -> list[str]:
    """A pattern passes over the columns that have another purpose."""
    named = [column for name in what if (column := table.find(name))]
    patterns = [name for name in what if not table.find(name) and re.search(r"[*?]", name)]
    matched = [n for n in table.columns if any(vocabulary.matches(p, n) for p in patterns)]
    taken = roles.named(table, data.model_copy(update={"sum": ()})) | {*map(table.find, data.where)}
    if matched:
        narrow = [n for n in table.columns if n not in matched or n in table.columns[:8]]
        taken |= set(
            layout.find(replace(table, cells=table.cells[narrow]), data.time, set()).columns
        )
    matched = [name for name in matched if name not in taken]
    if "*" in patterns:
        others = [name for name in matched if not _could_be_a_series(table, name)]
        if others := [name for name in others if name not in named]:
            given.findings.note(f"--each passed over {listing(others)}.")
        matched = [name for name in matched if name not in others]
    return list(dict.fromkeys([*named, *matched]))


def _could_be_a_series(table: Table, name: str) -> bool:
    if roles.plain_role(table, name) or weather_names.is_weather(name):
        return False
    if not table.sample(name):
        return not name.startswith("unnamed")
    return table.is_numeric(name) and roles.could_be_load(table, name)


def _matches(pattern: str, name: str) -> bool:
    bare = {re.sub(r"[ _]", "", label_key(text)) for text in (pattern, name)}
    return len(bare) == 1 or vocabulary.matches(pattern, name)


def _no_series(table: Table, what: tuple[str, ...]) -> InputError:
    return InputError(
        f"{table.name}: --each {','.join(what)} finds no series among "
        f"{listing(table.columns, 30)}. Name the column that holds their names, or their own "
        'columns, as a,b or "zone*".'
    )
