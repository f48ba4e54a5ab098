"""Open whatever was given as data, and adapt the options to each of its tables."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from io import IOBase
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from evolve import examples
from evolve.data.reading.date_columns import factorize
from evolve.data.series.columns import Column
from evolve.data.series.findings import Findings, Kind
from evolve.data.tables import containers, frames, units, vocabulary
from evolve.data.tables.table import Table, label_key
from evolve.errors import InputError, suggest
from evolve.spec import Data, DataOptions
from evolve.spec.data import as_tuple

Source: TypeAlias = str | Path | pd.DataFrame | pd.Series | Sequence[str | Path | pd.DataFrame]


class OpenedSource(NamedTuple):
    """This is a source that is already open, so that several series can share it."""

    tables: list[Table]
    findings: Findings


def open_source(source: Source, options: DataOptions, frame_name: str) -> OpenedSource:
    """Open a source once for sharing. `frame_name` is what messages call a frame."""
    findings = Findings()
    return OpenedSource(open_tables(source, options, findings, frame_name), findings)


def items(source: Source | None) -> list[Any]:
    """Return a source as a list of file names or a list of frames."""
    if source is None:
        return []
    if isinstance(source, str | PathLike) or frames.is_frame(source):
        return [source]
    if isinstance(source, Iterable) and not isinstance(source, Mapping | bytes | IOBase):
        members = list(source)
        if all(isinstance(item, str | PathLike) for item in members) or all(
            map(frames.is_frame, members)
        ):
            return members
    raise InputError(
        f"Data cannot be given as this {type(source).__name__}. Give a file's name or a pandas, "
        "polars or Arrow frame, or a list of either."
    )


def has_frames(source: Source | None) -> bool:
    return any(map(frames.is_frame, items(source)))


def names(source: Source | OpenedSource | None) -> list[str]:
    """Return the files and examples that a source names. A frame names none."""
    if isinstance(source, OpenedSource):
        return [table.name for table in source.tables]
    return [str(item) for item in items(source) if not frames.is_frame(item)]


def split_weather_frames(options: Mapping[str, Any]) -> tuple[dict[str, Any], Source | None]:
    """Split the options into those that settings can store, and any weather given as frames."""
    weather = options.get("weather")
    files = {"weather": names(weather)} if "weather" in options else {}
    return {**options, **files}, weather if has_frames(weather) else None


def with_example_options(source: Source, data: Data) -> Data:
    """Fill in the options that a built-in example comes with, unless the user set them."""
    given = names(source)
    if not given or not given[0].startswith(examples.PREFIX):
        return data
    defaults = examples.locate(given[0])[1]
    if data.past_inputs:
        inputs = [name for name in defaults.get("inputs", ()) if name not in data.past_inputs]
        defaults = defaults | {"inputs": tuple(inputs)}
    return data.model_copy(update={k: v for k, v in defaults.items() if not getattr(data, k)})


def open_tables(
    source: Source | OpenedSource, options: DataOptions, findings: Findings, frame_name: str
) -> list[Table]:
    """Open a source as tables. `frame_name` is what messages call a frame."""
    if isinstance(source, OpenedSource):
        findings.add(source.findings)
        return source.tables
    if has_frames(source):
        given = items(source)
        numbered = [f"{frame_name} {n + 1}" for n in range(len(given))]
        labels = numbered if len(given) > 1 else [frame_name]
        return list(map(frames.table, given, labels))
    files = list(containers.paths(names(source)))
    if not files:
        raise InputError("No data was given. Name a file, or example:victoria.")
    return [t for name, path in files for t in containers.open_file(name, path, options, findings)]


def rename_columns(table: Table, changes: Mapping[str, str]) -> Table:
    """Apply --rename to the columns that the table has."""
    renames = {column: new for old, new in changes.items() if (column := table.find(old))}
    cells = table.cells.rename(columns=renames)
    if len(twice := cells.columns[cells.columns.duplicated()]):
        raise InputError(
            f"--rename would give {table.name} two columns named {twice[0]}. Rename that one too."
        )
    return replace(table, cells=cells, original={new: old for old, new in renames.items()})


def require_columns(tables: Sequence[Table], wanted: Sequence[str], option: str) -> None:
    """Raise InputError unless each wanted column is in at least one of the tables."""
    for name in wanted:
        if not any(table.find(name) for table in tables):
            nearest = max(tables, key=lambda table: bool(get_close_matches(name, table.columns)))
            nearest.column(name, option)


def is_check_output(table: Table) -> bool:
    """Return whether `evolve check --out` wrote the table."""
    return {"time", "load", "filled"} <= set(table.columns)


def options_for_table(
    table: Table, options: DataOptions, weather: Sequence[Table] | None = None
) -> DataOptions:
    """Return the options without the names of columns that this table lacks.

    A search passes its `weather` tables. Then only the names found in those are dropped, so that a
    misspelt name still raises an error.
    """

    def applicable(names: Iterable[str]) -> tuple[str, ...]:
        elsewhere = {n for n in names if weather is None or any(w.find(n) for w in weather)}
        return tuple(name for name in names if table.find(name) or name not in elsewhere)

    if weather:
        require_columns([table, *weather], options.blend, "--blend")
    weights = options.temperature_weights
    changes: dict[str, Any] = {
        "inputs": applicable(options.inputs),
        "blend": applicable(options.blend),
        "past_inputs": applicable(options.past_inputs),
        "where": {name: options.where[name] for name in applicable(options.where)},
    }
    if is_check_output(table):
        issued = {Column.from_heading(name, "forecast").source: name for name in table.columns}
        issued = {source: name for source, name in issued.items() if source != name}
        changes["forecast_for"] = issued | (options.forecast_for if weather is not None else {})
    if weather is not None:
        changes["temperature_weights"] = {name: weights[name] for name in applicable(weights)}
        return options.model_copy(update=changes)
    changes |= {"reference": None, "temperature_weights": weights if applicable(weights) else {}}
    if applicable(options.time) != options.time:
        changes["time"] = ()
    if is_check_output(table):
        flags = tuple(n for n in table.columns if n.partition("=")[0] in options.categories)
        changes |= {"target": "load", "stamps": "start", "time": (), "sum": ()}
        changes["multiplier"] = None
        changes["inputs"] = tuple(dict.fromkeys(changes["inputs"] + flags))
    return options.model_copy(update=changes)


def apply_where(table: Table, options: DataOptions, findings: Findings) -> Table:
    """Keep only the rows that match --where."""
    key = partial(label_key, match_case=options.match_case)
    for wanted, given in options.where.items():
        name, kept = table.column(wanted, "--where"), as_tuple(given)
        codes, values = factorize(table.texts(name))
        folded = list(map(key, values))
        matches = np.isin(folded, list(map(key, kept)))
        for value in kept:
            if key(value) not in folded:
                problem = f"{table.name}: no row has {name} = {value}."
                if not matches.any():
                    raise InputError(f"{problem} {suggest(value, filter(None, values))}")
                findings.warn(Kind.NO_SUCH_ROWS, file=table.name, column=name, value=value)
        cells = table.cells[matches[codes]]
        if len(kept) == 1:
            cells, found = cells.drop(columns=name), map(units.find_load_unit, filter(None, values))
            if "unit" in vocabulary.meanings(name) or all(found):
                table = replace(table, facts=table.facts | {"unit": (values[np.argmax(matches)],)})
        table = replace(table, cells=cells)
        findings.note(f"Only rows with {name} = {' or '.join(kept)} were read.")
    return table
