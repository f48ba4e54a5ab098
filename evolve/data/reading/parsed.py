"""Parse one table's times and loads as they are written, so that a plan can be made from them."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from evolve.data.reading import layout, load_units, roles, sources, totals, wall_times
from evolve.data.reading.date_columns import Span
from evolve.data.reading.layout import Layout
from evolve.data.reading.numbers import NumberReader
from evolve.data.reading.roles import Purposes
from evolve.data.series.findings import Findings
from evolve.data.tables.table import Table
from evolve.data.tables.units import Unit
from evolve.spec import DataOptions
from nets.arrays import Floats


@dataclass(frozen=True, eq=False)
class Parsed:
    """This is what one table says, before anything is assumed about what that means."""

    options: DataOptions
    """These are the options that apply to this table."""
    layout: Layout
    timing: wall_times.Timing
    purposes: Purposes
    numbers: NumberReader
    loads: dict[Any, Floats]
    """The key is "load", or else there is one for each part of a total."""
    load_units: dict[Any, Unit | None]
    row_unit: Unit | None
    """A column of units states this one, to which `factors` bring each row."""
    factors: Floats

    @property
    def table(self) -> Table:
        return self.timing.table

    def heading(self, key: Any) -> str:
        """Return the heading of a column of `loads`. A wide table has none."""
        return self.purposes.target or "" if key == "load" else key.name


def parse(
    table: Table,
    options: DataOptions,
    findings: Findings,
    *,
    needs_load: bool,
    any_weather: bool = False,
    near: Span | None = None,
    not_times: Collection[str] = (),
) -> Parsed:
    """Find a table's columns, and parse its times and loads. `near` resolves ambiguous dates."""
    table = sources.apply_where(table, options, findings)
    taken = {*roles.named_columns(table, options), *not_times}
    time_layout = layout.find_layout(table, options, taken, not any_weather)
    timing = wall_times.read(table, time_layout, options, findings, near, needs_load)
    table = timing.table
    purposes = roles.assign(table, time_layout, options, needs_load, any_weather)
    numbers = NumberReader(table, options.decimal, findings, known_units=options.units)
    loads = _read_loads(table, time_layout, purposes, numbers)
    factors, row_unit = load_units.read_unit_column(
        table, purposes.unused if loads or purposes.their_forecasts else ()
    )
    first_hour = next(iter(time_layout.wide), purposes.target)
    stated = {
        key: row_unit
        or load_units.stated_unit(
            table, first_hour if key == "load" else key.name, numbers.cell_units
        )
        for key in loads
    }
    loads = {key: load_units.scaled(load, factors) for key, load in loads.items()}
    return Parsed(options, time_layout, timing, purposes, numbers, loads, stated, row_unit, factors)


def _read_loads(
    table: Table, time_layout: Layout, purpose: Purposes, reader: NumberReader
) -> dict[Any, Floats]:
    """Return the load column, or a column for each part of a total."""
    if time_layout.wide:
        stacked = pd.concat([table.cells[name] for name in time_layout.wide]).to_frame("load")
        together = replace(reader, table=Table(table.name, stacked, table.separator))
        loads = together.read("load").reshape(len(time_layout.wide), -1).T.ravel()
        reader.decimal = together.decimal
        return {"load": loads}
    if purpose.target is not None:
        return {"load": reader.read(purpose.target)}
    return {totals.Part(name): reader.read(name) for name in purpose.parts}
