"""Tables of loads to one frame on a regular clock, whose gaps are not filled yet."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from evolve.errors import InputError, listing
from evolve.reading import rows, sources, zones
from evolve.reading.rows import Rows
from evolve.series import cleaning, holes, regular
from evolve.series.series import Findings, Role
from evolve.series.step import Step
from evolve.spec import Data
from evolve.tables import vocabulary, weather_names
from evolve.tables.table import Table
from nets.arrays import Flags


@dataclass(frozen=True, eq=False)
class Loads:
    name: str
    frame: pd.DataFrame
    roles: dict[str, Role]
    step: Step
    time_columns: tuple[str, ...]
    unused: tuple[str, ...]
    settled: dict[str, object]
    offsets: "pd.Series[float] | None"
    last_reading: pd.Timestamp


def read(
    tables: list[Table],
    data: Data,
    weather: list[Table],
    model_step: Step | None,
    findings: Findings,
) -> Loads:
    """`model_step` is given when the data is read for a model."""
    parts = []
    for table in tables:
        own = sources.fitting(table, data) if model_step else sources.beside(table, data, weather)
        parts.append(
            rows.extract(table, own, findings, needs_load=True, any_weather=bool(model_step))
        )
    name = listing((part.table.name for part in parts), 3)
    values, roles = _joined(parts)
    kept = _within(pd.DatetimeIndex(values.index), data, name)
    values = values[kept]
    read_at = pd.DatetimeIndex(values.index[values["load"].notna()])
    step = regular.infer_step(read_at, name)
    regular.check_span(pd.DatetimeIndex(values.index), step, lambda row: _place(parts, kept, row))
    regular.check_single_series(values, parts[0].table.cells[list(parts[0].unused)], name)

    values = cleaning.drop_false_zeros(values, step, data, findings)
    values = cleaning.drop_codes(values, roles, findings)
    frame = regular.on_clock(values, step, findings)
    settled = {key: value for key, value in parts[0].settled.items() if value is not None}
    if data.flat == "auto" and holes.is_often_flat(frame["load"].to_numpy(), step):
        settled["flat"] = "keep"
    elif data.flat == "auto":
        frame = cleaning.drop_stuck(frame, step, findings)
    if (
        model_step
        and regular.divides(step, model_step)
        and (model_step.subdaily or not data.daily_peak)
    ):
        frame, step = regular.coarsened(frame, step, model_step, findings), model_step
    frame["filled"] = frame["filled"] > 0 if "filled" in frame else False
    frame = cleaning.trim(frame, roles, name, findings)
    frame = cleaning.mend_spikes(frame, step, data.remove_spikes, findings)

    unused = tuple(dict.fromkeys(column for part in parts for column in part.unused))
    table = parts[0].table
    if hinted := [
        n for n in unused if weather_names.kind(n) and n in table.cells and table.is_numeric(n)
    ]:
        findings.note(f'To use the weather in this file too, give --inputs "{",".join(hinted)}".')
    return Loads(
        name=listing((Path(part.table.name).name for part in parts), 3),
        frame=frame,
        roles=roles,
        step=step,
        time_columns=parts[0].time_columns,
        unused=unused,
        settled=settled,
        offsets=zones.offsets_of(parts),
        last_reading=read_at.max(),
    )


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
