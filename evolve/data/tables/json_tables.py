"""Find the largest table in a JSON document, however it is nested."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from evolve.data.series import limits
from evolve.data.tables import time_text
from evolve.data.tables.table import Facts, Table, column_names
from evolve.errors import InputError

MAX_DEPTH = 6
"""Tables are looked for down to this depth of nesting."""
_CLOCK_FACTS = ("utc_offset_seconds", "timezone", "time_standard")


def parse(text: str, name: str) -> Table:
    """Parse JSON or JSON Lines, and return the largest table in it."""
    try:
        try:
            tree = json.loads(text)
        except json.JSONDecodeError as error:
            if not error.msg.startswith("Extra data"):
                raise
            tree = [json.loads(line) for line in text.splitlines() if line.strip()]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON ({error}). Fetch or save it again.") from error
    cells = _largest_table(tree, MAX_DEPTH)
    if cells.empty:
        reason = tree.get("reason") if isinstance(tree, dict) else None
        detail = f" It says: {str(reason)[:200]}." if reason else ""
        raise InputError(
            f"{name} is JSON with no list of records or table of columns in it.{detail}"
        )
    limits.enforce(name, len(cells), limits.ROWS, "rows")
    limits.enforce(name, cells.shape[1], limits.COLUMNS, "columns")
    names = column_names([str(label) for label in cells.columns], cells.shape[1])
    cells = cells.set_axis(names, axis=1).set_axis(range(1, len(cells) + 1))
    return Table(name, cells, facts=_clock_facts(tree) | _unit_facts(tree))


def _largest_table(node: Any, depth: int) -> pd.DataFrame:
    """Return the table with the most cells, counting at most three columns.

    Width counts so that a list of rain by the minute does not beat the full hourly weather.
    """
    tables = _candidate_tables(node, depth)
    return max(
        tables, key=lambda table: len(table) * min(table.shape[1], 3), default=pd.DataFrame()
    )


def _candidate_tables(node: Any, depth: int) -> Iterator[pd.DataFrame]:
    """Yield every table that can be made from the node or its descendants."""
    if depth and isinstance(node, dict):
        yield _from_columns(node)
        for key, child in node.items():
            units = node.get(f"{key}_units")
            for table in _candidate_tables(child, depth - 1):
                yield _with_units(table, units) if isinstance(units, dict) else table
    elif depth and isinstance(node, list) and node and all(isinstance(x, dict) for x in node):
        yield pd.DataFrame([dict(_flatten(record)) for record in node], dtype=object)
        # Each record may hold a table itself: a day's hours, or one location's rows.
        if len(_largest_table(node[0], depth - 1)) > 1:
            parts = [
                _with_parent_fields(_largest_table(x, depth - 1), x, at)
                for at, x in enumerate(node)
            ]
            if sum(map(len, parts)) > 1.5 * len(node):
                yield pd.concat(parts)


def _from_columns(node: dict[str, Any]) -> pd.DataFrame:
    """Build a table from lists of equal length, or from mappings of the same times to values."""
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


def _with_parent_fields(table: pd.DataFrame, parent: dict[str, Any], position: int) -> pd.DataFrame:
    """Add the parent record's fields to a nested table, such as a day's date to its hours.

    The rows of a location get only a `location_id`, which tells them from other locations' rows.
    """
    for key, value in _scalars(parent).items():
        if key in table and time_text.is_time_of_day(str(table[key].iloc[0])):
            return table.assign(**{key: f"{value} " + table[key].astype(str)})
    if "latitude" in parent:
        return table.assign(location_id=parent.get("location_id", position))
    return table.assign(**{k: v for k, v in _scalars(parent).items() if k not in table})


def _with_units(table: pd.DataFrame, units: dict[str, Any]) -> pd.DataFrame:
    named = {key: f"{key} ({unit})" for key, unit in units.items() if unit and key != "time"}
    return table.rename(columns=named)


def _clock_facts(tree: Any) -> Facts:
    """Collect what the document says about its time zone."""
    places = [
        node for node in (tree if isinstance(tree, list) else [tree]) if isinstance(node, dict)
    ]
    headers = [place["header"] for place in places if isinstance(place.get("header"), dict)]
    facts = {
        key: tuple(dict.fromkeys(str(record[key]) for record in places + headers if key in record))
        for key in _CLOCK_FACTS
    }
    return {key: values for key, values in facts.items() if values}


def _unit_facts(tree: Any) -> Facts:
    """Collect the units that a document lists apart from its values, as NASA POWER's does."""
    listed = tree.get("parameters") if isinstance(tree, dict) else None
    return {
        f"unit of {name}": (str(about["units"]),)
        for name, about in (listed.items() if isinstance(listed, dict) else ())
        if isinstance(about, dict) and "units" in about
    }


def _flatten(record: dict[str, Any], path: str = "", depth: int = 4) -> Iterator[tuple[str, Any]]:
    """Yield a record's values, each named by its dotted path and any unit stated beside it."""
    for key, value in record.items():
        if _is_scalar(value):
            yield path + key, value
        elif isinstance(value, dict) and {"value", "unitCode"} <= set(value):
            yield f"{path}{key} ({str(value['unitCode']).rpartition(':')[2]})", value["value"]
        elif isinstance(value, dict) and depth:
            yield from _flatten(value, f"{path}{key}.", depth - 1)


def _scalars(record: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in record.items() if _is_scalar(value)}


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, dict | list)
