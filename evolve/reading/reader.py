"""The way from sources to a clean series."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from evolve import examples
from evolve.errors import InputError, listing
from evolve.reading import rows
from evolve.reading.rows import Rows
from evolve.series import calendars, cleaning, peaks, regular
from evolve.series.series import About, Findings, Role, Series
from evolve.series.step import DAY, Step
from evolve.spec import Data, DataOptions
from evolve.tables import containers, vocabulary
from evolve.tables.table import Table

Source: TypeAlias = str | Path | pd.DataFrame | pd.Series | Sequence[str | Path]


def read(source: Source, data: Data, *, remembered: bool = False) -> Series:
    """`remembered` options come from a model, so those that do not fit a file are set aside."""
    findings = Findings()
    data = with_example_options(source, data)
    parts = [
        rows.extract(table, _fitting(table, data) if remembered else data, findings, True)
        for table in _tables(source, data, findings)
    ]
    name = listing((part.table.name for part in parts), 3)
    values, roles = _joined(parts)
    kept = _within(pd.DatetimeIndex(values.index), data, name)
    values = values[kept]
    step = regular.infer_step(pd.DatetimeIndex(values.index[values["load"].notna()]), name)
    regular.check_span(pd.DatetimeIndex(values.index), step, lambda row: _place(parts, kept, row))
    regular.check_single_series(values, parts[0].table.cells[list(parts[0].unused)], name)

    values = cleaning.drop_false_zeros(values, step, data, findings)
    frame = regular.on_clock(values, step, findings)
    frame["filled"] = frame["filled"] > 0 if "filled" in frame else False
    unused = dict.fromkeys(column for part in parts for column in part.unused)
    if not remembered:
        asked = {str(parts[0].table.find(column)) for column in data.inputs}
        dense = cleaning.drop_sparse_inputs(frame, roles, asked, findings)
        unused |= dict.fromkeys(column for column in roles if column not in dense)
        roles = dense
    frame = cleaning.trim(frame, list(roles), name, findings)
    frame = cleaning.mend_spikes(frame, step, data.remove_spikes, findings)
    frame = cleaning.fill_gaps(frame, roles, step, data.fill, findings)
    if data.daily_peak and step.subdaily:
        frame, roles = peaks.daily_peaks(frame, roles, step, findings)
        step = Step(minutes=DAY)
        frame = cleaning.trim(frame, list(roles), name, Findings())
        frame = cleaning.fill_gaps(frame, roles, step, data.fill, findings)
    elif data.daily_peak and not step.daily:
        raise InputError(
            f"{name} has a step of {step}, so it has no daily peaks. Drop --daily-peak."
        )
    if data.holidays:
        frame, roles = _with_holidays(frame, roles, step, data.holidays, findings)
    if data.last is not None:
        frame = frame.iloc[max(0, np.flatnonzero(frame["load"].notna())[-1] + 1 - data.last) :]
    cleaning.warn_of_giveaways(frame, roles, findings)

    settled = {key: value for key, value in parts[0].settled.items() if value is not None}
    about = About(
        name=listing((Path(part.table.name).name for part in parts), 3),
        step=step,
        options=data.options().model_copy(update=settled),
        time_columns=parts[0].time_columns,
        roles=roles,
        unused=tuple(unused),
        repairs=tuple(findings.repairs),
        notes=tuple(findings.notes),
        warnings=tuple(dict.fromkeys(findings.warnings)),
    )
    columns = ["load", *roles, *frame.columns.intersection(["reference"]), "filled"]
    return Series(frame[columns].rename_axis("time"), about)


def read_future(
    source: Source, options: DataOptions, step: Step, wanted: list[str]
) -> pd.DataFrame:
    """Inputs without loads, at the model's step or, for daily peaks, at the original one."""
    findings = Findings()
    parts = []
    for table in _tables(source, options.model_copy(update={"sheet": None}), findings):
        fitting = _fitting(table, options)
        inputs = {name: None for name in (*fitting.inputs, *wanted) if table.find(name)}
        plain = fitting.model_copy(update={"inputs": tuple(inputs), "past_inputs": ()})
        parts.append(rows.extract(table, plain, findings, needs_load=False))
    values, roles = _joined(parts)
    times = pd.DatetimeIndex(values.index)
    own = step
    if times.nunique() > 1 and (found := regular.infer_step(times, parts[0].table.name)).subdaily:
        own = found if options.daily_peak else step
    regular.check_span(times, own, lambda row: _place(parts, np.ones(len(times), bool), row))
    frame = regular.on_clock(values, own, findings)
    return frame if own == step else peaks.daily_inputs(frame, roles, own)[0]


def with_example_options(source: Source, data: Data) -> Data:
    names = source_names(source)
    if not names or not names[0].startswith(examples.PREFIX):
        return data
    brought = examples.locate(names[0])[1]
    if data.past_inputs:
        inputs = [name for name in brought.get("inputs", ()) if name not in data.past_inputs]
        brought = brought | {"inputs": tuple(inputs)}
    return data.model_copy(update={k: v for k, v in brought.items() if not getattr(data, k)})


def source_names(source: Source | None) -> list[str]:
    """The files and examples that it names; a frame names none."""
    if source is None or isinstance(source, pd.DataFrame | pd.Series):
        return []
    return [str(source)] if isinstance(source, str | Path) else [str(item) for item in source]


def _tables(source: Source, options: DataOptions, findings: Findings) -> list[Table]:
    if isinstance(source, pd.DataFrame | pd.Series):
        return [containers.from_frame(source, "the frame")]
    files = list(containers.paths(source_names(source)))
    if not files:
        raise InputError("No data was given. Name a file, or example:victoria.")
    return [containers.open_file(name, path, options, findings) for name, path in files]


def _fitting(table: Table, options: DataOptions) -> DataOptions:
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
    return options.model_copy(update=changes)


def _joined(parts: list[Rows]) -> tuple[pd.DataFrame, dict[str, Role]]:
    """Files in the order of their first times, with names that differ only in case made one."""
    parts.sort(key=lambda part: part.values.index.min())
    spelling: dict[str, str] = {}
    roles: dict[str, Role] = {}
    frames = []
    for part in parts:
        names = {name: spelling.setdefault(vocabulary.fold(name), name) for name in part.roles}
        if len(set(names.values())) < len(names):
            names = {name: name for name in names}
        roles |= {names[name]: role for name, role in part.roles.items()}
        frames.append(part.values.rename(columns=names))
    return pd.concat(frames), roles


def _place(parts: list[Rows], kept: "np.ndarray[Any, Any]", row: int) -> str:
    row = int(np.flatnonzero(kept)[row])
    for part in parts:
        if row < len(part.values):
            break
        row -= len(part.values)
    return part.place(row)


def _within(times: pd.DatetimeIndex, data: Data, name: str) -> "np.ndarray[Any, Any]":
    kept = np.ones(len(times), bool)
    if data.start is not None:
        kept &= times >= pd.Timestamp(data.start)
    if data.end is not None:
        kept &= times <= pd.Period(data.end).end_time
    if not kept.any():
        raise InputError(
            f"{name} runs from {times.min():%Y-%m-%d} to {times.max():%Y-%m-%d}, so --start and "
            "--end leave nothing. Widen them."
        )
    return kept


def _with_holidays(
    frame: pd.DataFrame, roles: dict[str, Role], step: Step, code: str, findings: Findings
) -> tuple[pd.DataFrame, dict[str, Role]]:
    flags = calendars.public_holidays(code, pd.DatetimeIndex(frame.index))
    if not (step.subdaily or step.daily):
        findings.note("Holidays are not used at a step longer than a day.")
        return frame, roles
    name = calendars.column_name(code)
    return frame.assign(**{name: flags}), roles | {name: "holiday"}
