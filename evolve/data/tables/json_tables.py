"""JSON to a table: the longest one in it, however it is nested."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from evolve.data.series import limits
from evolve.data.tables import time_text
from evolve.data.tables.table import Facts, Table, column_names
from evolve.errors import InputError

DEEPEST = 6
_CLOCK_FACTS = ("utc_offset_seconds", "timezone", "time_standard")


def parse(text: str, name: str) -> Table:
    try:
        try:
            tree = json.loads(text)
        except json.JSONDecodeError as error:
            if not error.msg.startswith("Extra data"):
                raise
            tree = [json.loads(line) for line in text.splitlines() if line.strip()]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON ({error}). Fetch or save it again.") from error
    cells = _longest(tree, DEEPEST)
    if cells.empty:
        reason = tree.get("reason") if isinstance(tree, dict) else None
        said = f" It says: {str(reason)[:200]}." if reason else ""
        raise InputError(f"{name} is JSON with no list of records or table of columns in it.{said}")
    limits.enforce(name, len(cells), limits.ROWS, "rows")
    limits.enforce(name, cells.shape[1], limits.COLUMNS, "columns")
    names = column_names([str(label) for label in cells.columns], cells.shape[1])
    cells = cells.set_axis(names, axis=1).set_axis(range(1, len(cells) + 1))
    return Table(name, cells, facts=_facts(tree))


def _longest(node: Any, depth: int) -> pd.DataFrame:
    """A list of rain by the minute must not beat one of all the weather by the hour."""
    tables = _tables(node, depth)
    return max(tables, key=lambda each: len(each) * min(each.shape[1], 3), default=pd.DataFrame())


def _tables(node: Any, depth: int) -> Iterator[pd.DataFrame]:
    if depth and isinstance(node, dict):
        yield _from_columns(node)
        for key, child in node.items():
            units = node.get(f"{key}_units")
            for table in _tables(child, depth - 1):
                yield _with_units(table, units) if isinstance(units, dict) else table
    elif depth and isinstance(node, list) and node and all(isinstance(x, dict) for x in node):
        yield pd.DataFrame([dict(_flat(record)) for record in node], dtype=object)
        if len(_longest(node[0], depth - 1)) > 1:  # days of hours, or places with a table each
            parts = [_inheriting(_longest(x, depth - 1), x, at) for at, x in enumerate(node)]
            if sum(map(len, parts)) > 1.5 * len(node):
                yield pd.concat(parts)


def _from_columns(node: dict[str, Any]) -> pd.DataFrame:
    """Lists of one length, or mappings from the same times to values."""
    lists = {k: v for k, v in node.items() if isinstance(v, list) and all(map(_is_scalar, v))}
    if len(lists) > 1 and len(set(map(len, lists.values()))) == 1:
        return pd.DataFrame(lists, dtype=object)
    flat = all(isinstance(v, dict) and v and _scalars(v) == v for v in node.values())
    if node and flat and len({next(iter(column)) for column in node.values()}) == 1:
        table = pd.DataFrame(node, dtype=object)
        if time_text.is_date(str(table.index[0])):
            return table.rename_axis("time").reset_index(allow_duplicates=True)
        if all(map(_is_scalar, table.index)) and str(table.index[0]).isdigit():
            return table
    return pd.DataFrame()


def _inheriting(table: pd.DataFrame, parent: dict[str, Any], position: int) -> pd.DataFrame:
    """Hours take their day's date; the rows of a place are told from the other places'."""
    for key, value in _scalars(parent).items():
        if key in table and time_text.is_clock(str(table[key].iloc[0])):
            return table.assign(**{key: f"{value} " + table[key].astype(str)})
    if "latitude" in parent:
        return table.assign(location_id=parent.get("location_id", position))
    return table.assign(**{k: v for k, v in _scalars(parent).items() if k not in table})


def _with_units(table: pd.DataFrame, units: dict[str, Any]) -> pd.DataFrame:
    named = {key: f"{key} ({unit})" for key, unit in units.items() if unit and key != "time"}
    return table.rename(columns=named)


def _facts(tree: Any) -> Facts:
    places = [
        each for each in (tree if isinstance(tree, list) else [tree]) if isinstance(each, dict)
    ]
    headers = [place["header"] for place in places if isinstance(place.get("header"), dict)]
    found = {
        key: tuple(dict.fromkeys(str(each[key]) for each in places + headers if key in each))
        for key in _CLOCK_FACTS
    }
    return {key: values for key, values in found.items() if values}


def _flat(record: dict[str, Any], path: str = "", depth: int = 4) -> Iterator[tuple[str, Any]]:
    """With nested values named by their paths, and by any unit that stands beside them."""
    for key, value in record.items():
        if _is_scalar(value):
            yield path + key, value
        elif isinstance(value, dict) and {"value", "unitCode"} <= set(value):
            yield f"{path}{key} ({str(value['unitCode']).rpartition(':')[2]})", value["value"]
        elif isinstance(value, dict) and depth:
            yield from _flat(value, f"{path}{key}.", depth - 1)


def _scalars(record: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in record.items() if _is_scalar(value)}


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, dict | list)
