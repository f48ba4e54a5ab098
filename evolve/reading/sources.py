"""What may be given as data, opened as tables, and the options that fit each table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from evolve import examples
from evolve.errors import InputError, listing, suggest
from evolve.series.series import FORECAST, Findings
from evolve.spec import Data, DataOptions
from evolve.tables import containers
from evolve.tables.table import Table

Source: TypeAlias = str | Path | pd.DataFrame | pd.Series | Sequence[str | Path]


def is_frame(source: object) -> bool:
    return isinstance(source, pd.DataFrame | pd.Series)


def names(source: Source | None) -> list[str]:
    """The files and examples that it names; a frame names none."""
    if source is None or isinstance(source, pd.DataFrame | pd.Series):
        return []
    return [str(source)] if isinstance(source, str | Path) else [str(item) for item in source]


def without_frame(options: Mapping[str, Any]) -> tuple[dict[str, Any], Source | None]:
    """The options as settings can hold them, and the weather if it was given as a frame."""
    weather = options.get("weather")
    files = {"weather": names(weather)} if "weather" in options else {}
    return {**options, **files}, weather if is_frame(weather) else None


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
    source: Source, options: DataOptions, findings: Findings, frame_name: str
) -> list[Table]:
    if isinstance(source, pd.DataFrame | pd.Series):
        return [containers.from_frame(source, frame_name)]
    files = list(containers.paths(names(source)))
    if not files:
        raise InputError("No data was given. Name a file, or example:victoria.")
    return [containers.open_file(name, path, options, findings) for name, path in files]


def renamed(table: Table, changes: Mapping[str, str]) -> Table:
    found = {column: new for old, new in changes.items() if (column := table.find(old))}
    cells = table.cells.rename(columns=found)
    if len(twice := cells.columns[cells.columns.duplicated()]):
        raise InputError(
            f"--rename would give {table.name} two columns named {twice[0]}. Rename that one too."
        )
    return replace(table, cells=cells)


def require_columns(tables: Sequence[Table], wanted: Sequence[str], option: str) -> None:
    """Each must be in one table or another."""
    for name in wanted:
        if not any(table.find(name) for table in tables):
            known = dict.fromkeys(column for table in tables for column in table.columns)
            files = listing((table.name for table in tables), 3)
            raise InputError(f"{files}: no column {name!r} for {option}. {suggest(name, known)}")


def fitting(table: Table, options: DataOptions) -> DataOptions:
    """Without the options that name columns which this table lacks."""

    def present(names: Sequence[str]) -> tuple[str, ...]:
        return tuple(name for name in names if table.find(name))

    changes: dict[str, Any] = {
        "reference": None,
        "inputs": present(options.inputs),
        "past_inputs": present(options.past_inputs),
        "where": {name: options.where[name] for name in present(list(options.where))},
    }
    if present(options.time) != options.time:
        changes["time"] = ()
    if not present(list(options.temperature_weights)):
        changes["temperature_weights"] = {}
    if {"time", "load", "filled"} <= set(table.columns):  # it is already clean
        changes |= {"target": "load", "stamps": "start", "time": ()}
        issued = [name for name in table.columns if name.endswith(FORECAST)]
        changes["forecast_for"] = {name.removesuffix(FORECAST): name for name in issued}
    return options.model_copy(update=changes)


def beside(table: Table, options: DataOptions, weather: Sequence[Table]) -> DataOptions:
    """For a load file: without the options whose columns are in the weather files instead."""

    def own(names: Sequence[str]) -> tuple[str, ...]:
        return tuple(n for n in names if table.find(n) or not any(w.find(n) for w in weather))

    weights = options.temperature_weights
    changes = {
        "inputs": own(options.inputs),
        "past_inputs": own(options.past_inputs),
        "where": {name: options.where[name] for name in own(list(options.where))},
        "temperature_weights": {name: weights[name] for name in own(list(weights))},
    }
    return options.model_copy(update=changes)
