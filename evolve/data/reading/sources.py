"""What may be given as data, opened as tables, and the options that fit each table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from io import IOBase
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from evolve import examples
from evolve.data.series.columns import Column
from evolve.data.series.findings import Findings
from evolve.data.tables import containers, frames
from evolve.data.tables.table import Table
from evolve.errors import InputError, listing, suggest
from evolve.spec import Data, DataOptions

Source: TypeAlias = str | Path | pd.DataFrame | pd.Series | Sequence[str | Path | pd.DataFrame]


class Opened(NamedTuple):
    """A source that several series share, and so is opened only once."""

    tables: list[Table]
    findings: Findings


def opened(source: Source, options: DataOptions, frame_name: str) -> Opened:
    findings = Findings()
    return Opened(tables(source, options, findings, frame_name), findings)


def items(source: Source | None) -> list[Any]:
    """Each file's name, or each frame."""
    if source is None:
        return []
    if isinstance(source, str | PathLike) or frames.is_frame(source):
        return [source]
    if isinstance(source, Iterable) and not isinstance(source, Mapping | bytes | IOBase):
        found = list(source)
        if all(isinstance(item, str | PathLike) for item in found) or all(
            map(frames.is_frame, found)
        ):
            return found
    raise InputError(
        f"Data cannot be given as this {type(source).__name__}. Give a file's name or a pandas, "
        "polars or Arrow frame, or a list of either."
    )


def has_frames(source: Source | None) -> bool:
    return any(map(frames.is_frame, items(source)))


def names(source: Source | Opened | None) -> list[str]:
    """The files and examples that it names; a frame names none."""
    if isinstance(source, Opened):
        return [table.name for table in source.tables]
    return [str(item) for item in items(source) if not frames.is_frame(item)]


def without_frame(options: Mapping[str, Any]) -> tuple[dict[str, Any], Source | None]:
    """The options as settings can hold them, and the weather if it was given as frames."""
    weather = options.get("weather")
    files = {"weather": names(weather)} if "weather" in options else {}
    return {**options, **files}, weather if has_frames(weather) else None


def with_example_options(source: Source, data: Data) -> Data:
    given = names(source)
    if not given or not given[0].startswith(examples.PREFIX):
        return data
    brought = examples.locate(given[0])[1]
    if data.past_inputs:
        inputs = [name for name in brought.get("inputs", ()) if name not in data.past_inputs]
        brought = brought | {"inputs": tuple(inputs)}
    return data.model_copy(update={k: v for k, v in brought.items() if not getattr(data, k)})


def tables(
    source: Source | Opened, options: DataOptions, findings: Findings, frame_name: str
) -> list[Table]:
    if isinstance(source, Opened):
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


def renamed(table: Table, changes: Mapping[str, str]) -> Table:
    found = {column: new for old, new in changes.items() if (column := table.find(old))}
    cells = table.cells.rename(columns=found)
    if len(twice := cells.columns[cells.columns.duplicated()]):
        raise InputError(
            f"--rename would give {table.name} two columns named {twice[0]}. Rename that one too."
        )
    return replace(table, cells=cells, original={new: old for old, new in found.items()})


def require_columns(tables: Sequence[Table], wanted: Sequence[str], option: str) -> None:
    """Each must be in one table or another."""
    for name in wanted:
        if not any(table.find(name) for table in tables):
            known = dict.fromkeys(column for table in tables for column in table.columns)
            files = listing((table.name for table in tables), 3)
            raise InputError(f"{files}: no column {name!r} for {option}. {suggest(name, known)}")


def is_clean(table: Table) -> bool:
    """Whether `check --out` wrote it."""
    return {"time", "load", "filled"} <= set(table.columns)


def fitting(
    table: Table, options: DataOptions, weather: Sequence[Table] | None = None
) -> DataOptions:
    """Without the options that name columns which this table lacks.

    In a search, only those are set aside whose columns are in the `weather` files instead.
    """

    def own(names: Iterable[str]) -> tuple[str, ...]:
        elsewhere = {n for n in names if weather is None or any(w.find(n) for w in weather)}
        return tuple(name for name in names if table.find(name) or name not in elsewhere)

    weights = options.temperature_weights
    changes: dict[str, Any] = {
        "inputs": own(options.inputs),
        "past_inputs": own(options.past_inputs),
        "where": {name: options.where[name] for name in own(options.where)},
    }
    if is_clean(table):
        issued = {Column.headed(name, "forecast").source: name for name in table.columns}
        issued = {source: name for source, name in issued.items() if source != name}
        changes["forecast_for"] = issued | (options.forecast_for if weather is not None else {})
    if weather is not None:
        changes["temperature_weights"] = {name: weights[name] for name in own(weights)}
        return options.model_copy(update=changes)
    changes |= {"reference": None, "temperature_weights": weights if own(weights) else {}}
    if own(options.time) != options.time:
        changes["time"] = ()
    if is_clean(table):
        flags = tuple(n for n in table.columns if n.partition("=")[0] in options.categories)
        changes |= {"target": "load", "stamps": "start", "time": (), "sum": ()}
        changes["inputs"] = tuple(dict.fromkeys(changes["inputs"] + flags))
    return options.model_copy(update=changes)
