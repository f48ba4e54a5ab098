"""One table to timed rows of numbers, not yet on a regular clock."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from evolve.data.reading import categories, layout, roles, totals, wall_times
from evolve.data.reading.date_columns import Span
from evolve.data.reading.layout import Layout
from evolve.data.reading.numbers import NumberReader
from evolve.data.reading.roles import Purposes
from evolve.data.series.columns import RESERVED, Column, Roles
from evolve.data.series.findings import Findings, Kind
from evolve.data.tables.table import Table
from evolve.data.weather import measures
from evolve.spec import DataOptions
from nets.arrays import Floats


@dataclass(frozen=True, eq=False)
class Rows:
    timing: wall_times.Timing
    values: pd.DataFrame
    """Indexed by time."""
    roles: Roles
    time_columns: tuple[str, ...]
    unused: tuple[str, ...]
    settled: dict[str, object]
    """The options that the table itself answered."""
    units: dict[str, str]
    """In words, for each column of weather."""

    @property
    def table(self) -> Table:
        return self.timing.table

    def place(self, row: int) -> str:
        return self.table.place(row * len(self.table.cells) // len(self.values))


def extract(
    table: Table,
    options: DataOptions,
    findings: Findings,
    *,
    needs_load: bool,
    any_weather: bool = False,
    near: Span | None = None,
) -> Rows:
    table = wall_times.narrowed(table, options, findings)
    found = layout.find(table, options.time, roles.named(table, options), not any_weather)
    timed = wall_times.read(table, found, options, findings, near, needs_load)
    table = timed.table
    purpose = roles.assign(table, found, options, needs_load, any_weather)
    stated = timed.offsets[~np.isnan(timed.offsets)]
    if needs_load and len(stated) and not stated.any():
        findings.warn(Kind.UTC_DAYS)
    reader = NumberReader(table, options.decimal, findings, known_units=options.units)
    loads = _loads(table, found, purpose, reader)
    times = pd.DatetimeIndex(timed.times).as_unit("us")
    inputs, named = _inputs(table, times[:: max(1, len(found.wide))], purpose, options, reader)
    unused = purpose.unused
    if purpose.target == "load" and "filled" in unused:  # a file that `check --out` wrote
        inputs["filled"] = reader.flags("filled")
        unused = tuple(name for name in unused if name != "filled")
    if purpose.label:
        inputs[totals.LABEL] = np.array(table.texts(purpose.label), object)
    columns = loads | {
        name: np.repeat(values, max(1, len(found.wide))) for name, values in inputs.items()
    }
    values = pd.DataFrame(columns, index=times)
    values, units = measures.settled(values, named, table, options, findings, not needs_load)
    settled: dict[str, object] = {
        "target": purpose.target,
        "dates": timed.order,
        "decimal": reader.decimal,
        "sum": tuple(purpose.parts) or None,
    }
    if found.stamp and layout.is_local(found.stamp) and not any_weather:
        settled["time"] = found.columns  # a model that names none takes the first
    if roles.ALL in options.inputs:
        settled["inputs"] = tuple(n for n, role in purpose.inputs.items() if role != "past")
    return Rows(timed, values, named, found.columns, unused, settled, units)


def _loads(
    table: Table, found: Layout, purpose: Purposes, reader: NumberReader
) -> dict[Any, Floats]:
    if found.wide:
        stacked = pd.concat([table.cells[name] for name in found.wide]).to_frame("load")
        together = replace(reader, table=Table(table.name, stacked, table.separator))
        loads = together.read("load").reshape(len(found.wide), -1).T.ravel()
        reader.decimal = together.decimal
        return {"load": loads}
    if purpose.target is not None:
        return {"load": reader.read(purpose.target)}
    return {totals.Part(name): reader.read(name) for name in purpose.parts}


def _inputs(
    table: Table, times: pd.Index, purpose: Purposes, options: DataOptions, reader: NumberReader
) -> tuple[dict[str, Floats], Roles]:
    columns: dict[str, Floats] = {}
    named: dict[str, Column] = {}
    words = {
        column: known for name, known in options.categories.items() if (column := table.find(name))
    }
    if purpose.weights:
        each = [reader.read(name) for name in purpose.weights]
        columns["temperature"] = np.average(each, axis=0, weights=list(purpose.weights.values()))
        named["temperature"] = Column("temperature")
    for name, role in purpose.inputs.items():
        label = f"{name} (input)" if name in RESERVED or name in columns else name
        if role == "holiday":
            found = {label: reader.flags(name)}
        elif table.is_numeric(name) or not (table.sample(name) or name in words):
            found = {label: reader.read(name)}
        else:
            own = categories.words_in(table, name).set_axis(times)
            reader.findings.evidence.words.setdefault(name, []).append(own)
            values = words.get(name) or categories.values_of(own)
            found = categories.flags(own, values, reader.findings)
            role = "past" if role == "past" else "input"
        columns |= found
        named |= dict.fromkeys(found, Column(role))
    for issued, name in purpose.forecasts.items():
        made = Column("forecast", table.find(name) or name)
        columns[made.heading], named[made.heading] = reader.read(issued), made
    if purpose.reference is not None:
        columns["reference"] = reader.read(purpose.reference)
    return columns, Roles(named)
