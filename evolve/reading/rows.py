"""One table to timed rows of numbers, not yet on a regular clock."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from evolve.reading import layout, roles, wall_times
from evolve.reading.date_columns import Span
from evolve.reading.numbers import NumberReader
from evolve.series.series import FORECAST, RESERVED, Findings, Role
from evolve.spec import DataOptions
from evolve.tables.table import Table
from nets.arrays import Floats


@dataclass(frozen=True, eq=False)
class Rows:
    table: Table
    values: pd.DataFrame
    """Indexed by time."""
    roles: dict[str, Role]
    time_columns: tuple[str, ...]
    unused: tuple[str, ...]
    settled: dict[str, object]
    """The options that the table itself answered."""
    offsets: Floats
    """Seconds ahead of UTC, or NaN."""
    converted: bool
    """Whether the times were converted to the time zone that the options name."""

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
    table = wall_times.narrowed(table, options.where, findings)
    found = layout.find(table, options.time, roles.named(table, options))
    timed = wall_times.read(table, found, options, findings, near)
    table = timed.table
    purpose = roles.assign(table, found, options, needs_load, any_weather)
    stated = timed.offsets[~np.isnan(timed.offsets)]
    if needs_load and len(stated) and not stated.any():
        findings.warnings.append(
            "The times are in UTC, so days start at UTC midnight. Give --timezone for local days."
        )
    reader = NumberReader(table, options.decimal, findings)

    def numbers(name: str, role: Role | None = None) -> Floats:
        values = reader.flags(name) if role == "holiday" else reader.read(name)
        return np.repeat(values, max(1, len(found.wide)))

    columns: dict[str, Floats] = {}
    if found.wide:
        stacked = pd.concat([table.cells[name] for name in found.wide]).to_frame("load")
        reader = NumberReader(
            Table(table.name, stacked, table.separator), options.decimal, findings
        )
        columns["load"] = reader.read("load").reshape(len(found.wide), -1).T.ravel()
        reader = NumberReader(table, options.decimal, findings, reader.decimal)
    elif purpose.target is not None:
        columns["load"] = numbers(purpose.target)
    named: dict[str, Role] = {}
    if purpose.weights:
        each = [numbers(name) for name in purpose.weights]
        columns["temperature"] = np.average(each, axis=0, weights=list(purpose.weights.values()))
        named["temperature"] = "temperature"
    for name, role in purpose.inputs.items():
        label = f"{name} (input)" if name in RESERVED or name in columns else name
        columns[label], named[label] = numbers(name, role), role
    for issued, name in purpose.forecasts.items():
        label = (table.find(name) or name) + FORECAST
        columns[label], named[label] = numbers(issued), "forecast"
    if purpose.reference is not None:
        columns["reference"] = numbers(purpose.reference)

    unused = purpose.unused
    if purpose.target == "load" and "filled" in unused:  # a file that `check --out` wrote
        columns["filled"] = reader.flags("filled")
        unused = tuple(name for name in unused if name != "filled")
    values = pd.DataFrame(columns, index=pd.DatetimeIndex(timed.times).as_unit("us"))
    settled: dict[str, object] = {
        "target": purpose.target,
        "dates": timed.order,
        "decimal": reader.decimal,
    }
    if roles.ALL in options.inputs:
        settled["inputs"] = tuple(n for n, role in purpose.inputs.items() if role != "past")
    return Rows(
        table, values, named, found.columns, unused, settled, timed.offsets, timed.converted
    )
