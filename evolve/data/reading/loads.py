"""Tables of loads to one frame on a regular clock, whose gaps are not filled yet."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from evolve.data.reading import deciding, rows, sources, totals
from evolve.data.reading.roles import could_be_load
from evolve.data.reading.rows import Rows
from evolve.data.series import cleaning, holes, meters, regular
from evolve.data.series.columns import Roles
from evolve.data.series.findings import Findings, Kind
from evolve.data.series.step import Step
from evolve.data.tables import units, vocabulary, weather_names
from evolve.data.tables.table import Table
from evolve.data.weather import clocks
from evolve.data.weather.matching import Expected
from evolve.errors import InputError, listing
from evolve.spec import Data
from nets.arrays import Flags


@dataclass(frozen=True, eq=False)
class Loads:
    name: str
    frame: pd.DataFrame
    roles: Roles
    step: Step
    time_columns: tuple[str, ...]
    unused: tuple[str, ...]
    settled: dict[str, object]
    offsets: "pd.Series[float] | None"
    last_reading: pd.Timestamp
    reached: pd.Timestamp | None


def read(
    tables: list[Table],
    data: Data,
    weather: list[Table],
    expected: Expected | None,
    findings: Findings,
) -> Loads:
    """`expected` is given when the data is read for a model."""
    model_step, until = (expected.step, expected.until) if expected else (None, None)
    if model_step and all(map(sources.is_clean, tables)):
        data = data.model_copy(update={"cumulative": False, "sum": ()})
    parts = _extracted(tables, data, None if model_step else weather, findings)
    name = listing((part.table.name for part in parts), 3)
    settled = {key: value for key, value in parts[0].settled.items() if value is not None}
    values, roles = _joined(parts)
    kept = _within(pd.DatetimeIndex(values.index), data, name)
    values = values[kept]
    step = regular.infer_step(_read_at(values), name)
    last = regular.last_in_company(_read_at(values, data.zeros != "missing"), step)
    reached = last and step.after(last, not data.cumulative)
    if until is not None:
        values = _before(values, step.after(until, data.cumulative), step, findings)
    read_at = _read_at(values)
    regular.check_span(pd.DatetimeIndex(values.index), step, lambda row: _place(parts, kept, row))
    if totals.LABEL in values:
        values = totals.side_by_side(
            values, data.parts if model_step else (), name, data.match_case
        )
        settled["parts"] = tuple(part.name for part in totals.parts_of(values))
    first = _load_columns(values)[0]
    if not values.index.is_unique:
        labels = parts[0].table.cells[list(parts[0].unused)]
        regular.check_single_series(values[first], labels, name)

    if steps := totals.steps_of(values, step):
        step = totals.shared_step(steps)
    add_up = partial(totals.added_up, steps=steps, idle=expected.idle if expected else ())
    values, decided = _as_load(values, step, data, parts[0].timing.moved, add_up, findings)
    settled |= decided
    values = cleaning.drop_codes(values, roles, findings)
    frame = regular.on_clock(values, step, findings)
    if decided.get("flat", data.flat) == "missing":
        frame = cleaning.drop_stuck(frame, step, findings)
    keeps_hours = model_step and model_step.daily and data.daily_peak
    if model_step and regular.divides(step, model_step) and not keeps_hours:
        frame = regular.coarsened(frame, step, model_step, data.energy or data.cumulative, findings)
        step = model_step
    frame["filled"] = frame["filled"] > 0 if "filled" in frame else False
    untrimmed, frame = frame, cleaning.trim(frame, roles, name, findings)
    findings.evidence.earlier = untrimmed.iloc[: untrimmed.index.searchsorted(frame.index[0])]
    frame = cleaning.mend_spikes(frame, step, data.remove_spikes, findings)
    meters.warn_if_the_unit_changes(frame["load"], step, findings)

    unused = tuple(dict.fromkeys(column for part in parts for column in part.unused))
    table = parts[0].table
    of_weather = [name for name in unused if weather_names.kind(name) and name in table.cells]
    if hinted := list(filter(table.is_numeric, of_weather)):
        findings.note(f'To use the weather in this file too, give --inputs "{",".join(hinted)}".')
    if not (data.target or data.sum):
        _warn_of_other_parts(table, str(settled.get("target", "")), unused, findings)
    return Loads(
        name=listing((Path(part.table.name).name for part in parts), 3),
        frame=frame,
        roles=roles,
        step=step,
        time_columns=parts[0].time_columns,
        unused=unused,
        settled=settled,
        offsets=clocks.offsets_of(parts),
        last_reading=step.after(read_at.max(), -1) if data.cumulative else read_at.max(),
        reached=reached,
    )


def _read_at(values: pd.DataFrame, zeros_too: bool = True) -> pd.DatetimeIndex:
    found = np.zeros(len(values), bool)
    for name in _load_columns(values):
        found |= np.isfinite(load := values[name].to_numpy()) & (zeros_too | (load != 0))
    return pd.DatetimeIndex(values.index[found])


def _before(
    values: pd.DataFrame, until: pd.Timestamp, step: Step, findings: Findings
) -> pd.DataFrame:
    """Without the loads from then on, and without rows that are dated years away."""
    times = pd.DatetimeIndex(values.index)
    far, later = regular.strays(times, step), times >= until
    if not len(_read_at(ignored := values[far | later])) and not far.any():
        return values
    findings.doubt(Kind.MISDATED, _read_at(ignored, zeros_too=False))
    values = values.copy()
    values.loc[later, _load_columns(values)] = np.nan
    return values[~far]


def _warn_of_other_parts(
    table: Table, target: str, unused: tuple[str, ...], findings: Findings
) -> None:
    """One tariff's column may have been taken for the whole load."""
    unit = units.stated(target)
    plain = vocabulary.says_only(target, "load", "quantity", "total", "actual")
    if unit is None or (plain and "peak" not in vocabulary.words(target)):
        return
    alike = [n for n in unused if n in table.cells and units.stated(n) == unit]
    if alike := [n for n in alike if table.is_numeric(n) and could_be_load(table, n)]:
        parts = ",".join([target, *alike])
        findings.warn(Kind.OTHER_PARTS, target=target, others=listing(alike), parts=parts)


def _extracted(
    tables: list[Table], data: Data, weather: list[Table] | None, findings: Findings
) -> list[Rows]:
    """In the order of their first times. For a model, `weather` is None."""
    parts = [
        rows.extract(
            table,
            sources.fitting(table, data, weather),
            findings,
            needs_load=True,
            any_weather=weather is None,
        )
        for table in tables
    ]
    return sorted(parts, key=lambda part: part.values.index.min())


def _load_columns(values: pd.DataFrame) -> list[Any]:
    return totals.parts_of(values) or ["load"]


def _as_load(
    values: pd.DataFrame,
    step: Step,
    data: Data,
    moved: bool,
    add_up: Callable[[pd.DataFrame, Step, Data, Findings], pd.DataFrame],
    findings: Findings,
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """One column of loads from whatever the meters gave, and the options that were left to them."""
    names = _load_columns(values)
    if data.cumulative:
        readings = values[names].mask(values[names].isin(holes.SENTINELS))
        values = regular.on_clock(values, step, Findings())
        clock = pd.DatetimeIndex(values.index)
        if moved:  # a register is read at the end of such an interval
            readings.index += pd.Timedelta(minutes=step.minutes)
        for name in names:
            values[name] = meters.differences(readings[name], clock, step, findings)
    evidence, decided = findings.evidence, {}
    if names != ["load"]:
        evidence.parts = _in_order(values[names])
        decided = deciding.of_parts(evidence.parts, step, data)
        values = add_up(values, step, data.model_copy(update=decided), findings)
    evidence.loads = _in_order(values["load"].dropna().to_frame())
    decided |= deciding.of_load(evidence.loads["load"], step, data)
    values = cleaning.drop_false_zeros(values, step, data.model_copy(update=decided), findings)
    if not data.cumulative:
        if not step.months and meters.counts_up(values["load"]):
            findings.warn(Kind.COUNTS_UP)
        if data.energy:
            values = values.assign(load=meters.per_step(values["load"], step, findings))
        else:
            meters.warn_if_energy(values["load"], step, findings)
    return values, decided


def _in_order(values: pd.DataFrame) -> pd.DataFrame:
    return (values if values.index.is_unique else values[~values.index.duplicated()]).sort_index()


def _joined(parts: list[Rows]) -> tuple[pd.DataFrame, Roles]:
    """With names that differ only in case made one."""
    spelling: dict[str, str] = {}
    roles = Roles()
    frames = []
    for part in parts:
        measured = map(part.roles.measured, part.roles)
        names = {name: spelling.setdefault(vocabulary.fold(name), name) for name in measured}
        own, names = part.roles.renamed(names if len(set(names.values())) == len(names) else {})
        roles |= own
        is_renamed = any(old != new for old, new in names.items())
        frames.append(part.values.rename(columns=names) if is_renamed else part.values)
    return pd.concat(frames), roles


def _place(parts: list[Rows], kept: Flags, row: int) -> str:
    row = int(np.flatnonzero(kept)[row])
    for part in parts:
        if row < len(part.values):
            break
        row -= len(part.values)
    return part.place(row)


def _within(times: pd.DatetimeIndex, data: Data, name: str) -> Flags:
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
