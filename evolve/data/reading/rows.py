"""Convert one table to timestamped rows of numbers, which need not be regularly spaced."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from evolve.data.reading import (
    categories,
    interval_starts,
    layout,
    load_units,
    numbered_periods,
    quality,
    roles,
    totals,
    wall_times,
)
from evolve.data.reading.date_columns import Span, Times
from evolve.data.reading.layout import Layout
from evolve.data.reading.numbers import NumberReader
from evolve.data.reading.roles import Purposes
from evolve.data.series.columns import RESERVED, Column, Roles
from evolve.data.series.findings import Findings, Kind
from evolve.data.series.intervals import LENGTH
from evolve.data.tables import vocabulary
from evolve.data.tables.table import Table
from evolve.data.tables.units import Unit
from evolve.data.weather import unit_conversion
from evolve.spec import DataOptions
from nets.arrays import Flags, Floats


@dataclass(frozen=True, eq=False)
class Rows:
    """This holds one table's loads and inputs as numbers, in the order of the file."""

    timing: wall_times.Timing
    values: pd.DataFrame
    """The values are indexed by wall time."""
    roles: Roles
    time_columns: tuple[str, ...]
    unused: tuple[str, ...]
    inferred: dict[str, object]
    """These options were inferred from the table."""
    units: dict[str, str]
    """This describes each weather column's unit, in words for the user."""
    load_units: dict[Any, Unit | None]
    """This holds the unit that the table states for each column of loads in `values`."""
    input_units: dict[str, Unit | None]
    """This does the same for each column that holds someone else's forecast of the load."""

    @property
    def table(self) -> Table:
        return self.timing.table

    def place(self, row: int) -> str:
        """Describe where a row of `values` is in the file."""
        return self.table.place(row * len(self.table.cells) // len(self.values))


def extract(
    table: Table,
    options: DataOptions,
    findings: Findings,
    *,
    needs_load: bool,
    any_weather: bool = False,
    near: Span | None = None,
    not_times: Collection[str] = (),
) -> Rows:
    """Parse a table's times, loads and inputs. `near` helps to resolve ambiguous dates."""
    table = wall_times.apply_where(table, options, findings)
    time_layout = layout.find_layout(
        table, options, {*roles.named_columns(table, options), *not_times}, not any_weather
    )
    timing = wall_times.read(table, time_layout, options, findings, near, needs_load)
    table = timing.table
    purpose = roles.assign(table, time_layout, options, needs_load, any_weather)
    reader = NumberReader(table, options.decimal, findings, known_units=options.units)
    loads = _read_loads(table, time_layout, purpose, reader)
    theirs = {name: name for name, role in purpose.inputs.items() if role == "blend"}
    theirs |= {"reference": purpose.reference} if purpose.reference else {}
    factors, row_unit = load_units.read_unit_column(
        table, purpose.unused if loads or theirs else ()
    )
    loads = {key: load * factors.repeat(len(load) // len(factors)) for key, load in loads.items()}
    headings = {key: purpose.target if key == "load" else key.name for key in loads}
    first_hour = next(iter(time_layout.wide), None)
    stated = {
        key: row_unit or load_units.stated_unit(table, name or first_hour, reader.cell_units)
        for key, name in headings.items()
    }
    load_unit = next(iter(stated.values()), None)
    is_energy = options.energy or bool(load_unit and load_unit.measures == "energy")
    timing, lengths = _with_starts(
        timing, time_layout, loads, is_energy, purpose, options, findings
    )
    times = pd.DatetimeIndex(timing.times).as_unit("us")
    inputs, input_roles = _read_inputs(
        table, times[:: max(1, len(time_layout.wide))], purpose, options, reader
    )
    input_units = {}
    for key in theirs.keys() & inputs.keys():
        own = load_units.stated_unit(table, theirs[key], reader.cell_units)
        inputs[key] = inputs[key] if own else inputs[key] * factors
        input_units[key] = own or row_unit or load_unit
    unused = purpose.unused
    if purpose.target == "load" and "filled" in unused:  # a file that `check --out` wrote
        inputs["filled"] = reader.flags("filled")
        unused = tuple(name for name in unused if name != "filled")
    if purpose.label:
        inputs[totals.LABEL] = np.array(table.texts(purpose.label), object)
    columns = loads | {
        name: np.repeat(values, max(1, len(time_layout.wide))) for name, values in inputs.items()
    }
    values = pd.DataFrame(columns | lengths, index=times)
    keys = {name or "load": key for key, name in headings.items()} | {
        name: name for name in input_roles if name in table.cells
    }
    _blank_invalid(values, table, keys, len(loads), unused, findings)
    values, units = unit_conversion.convert_units(
        values, input_roles, table, reader.cell_units, options, findings, not needs_load
    )
    inferred: dict[str, object] = {
        "target": purpose.target,
        "dates": timing.order,
        "decimal": reader.decimal,
        "sum": tuple(purpose.parts) or None,
    }
    if time_layout.stamp and layout.is_local(time_layout.stamp) and not any_weather:
        inferred["time"] = time_layout.columns  # a model that names none takes the first
    if roles.ALL in options.inputs:
        inferred["inputs"] = tuple(n for n, role in purpose.inputs.items() if role != "past")
    return Rows(
        timing,
        values,
        input_roles,
        time_layout.columns,
        unused,
        inferred,
        units,
        stated,
        input_units,
    )


def _with_starts(
    timing: wall_times.Timing,
    time_layout: Layout,
    loads: dict[Any, Floats],
    is_energy: bool,
    purpose: Purposes,
    options: DataOptions,
    findings: Findings,
) -> tuple[wall_times.Timing, dict[str, Floats]]:
    """Return the timing of the rows' starts, and for uneven rows a column of their lengths."""
    if not loads:  # --stamps applies to the load, so advice about the weather's would mislead
        every = np.ones(len(timing.times), bool)
        return interval_starts.to_starts(timing, every, options, Findings()), {}
    if not options.cumulative and (
        bills := interval_starts.billing_periods(
            timing, time_layout, purpose.unused, options, findings
        )
    ):
        is_cancelled = _cancelled(bills[0].times, next(iter(loads.values())))
        return replace(bills[0], offsets=timing.offsets * np.nan), {
            LENGTH: bills[1] * ~is_cancelled
        }
    if options.zone is None and (columns := len(time_layout.wide)) in (25, 50, 100):
        if np.isfinite(loads["load"][columns - 1 :: columns]).any():
            findings.warn(Kind.SPARE_COLUMN, heading=time_layout.wide[-1])
    elif timing.other_times is not None:
        total = pd.DataFrame(loads).sum(axis=1, min_count=1).to_numpy()
        best = numbered_periods.best_fitting(timing.times, timing.other_times, total)
        timing = replace(timing, times=best)
    has_load = np.asarray(np.isfinite(list(loads.values())).any(axis=0))
    lengths = None
    if len(loads) == 1 and not (purpose.label or options.cumulative):
        (load,) = loads.values()
        lengths = interval_starts.uneven_lengths(timing, load, is_energy, options.zone)
    timing = interval_starts.to_starts(timing, has_load, options, findings)
    if not options.stamps and interval_starts.is_read_at_the_end(time_layout, purpose.target or ""):
        timing = replace(timing, moved=True)
    stated = timing.offsets[~np.isnan(timing.offsets)]
    if len(stated) and not stated.any():
        findings.warn(Kind.UTC_DAYS)
    return timing, {} if lengths is None else {LENGTH: lengths}


def _cancelled(starts: Times, amounts: Floats) -> Flags:
    """Flag each pair of a bill and the credit of the same amount that cancels it."""
    bills = pd.DataFrame({"start": starts, "amount": amounts})
    turns = bills.groupby(["start", "amount"]).cumcount()
    own, opposite = (pd.MultiIndex.from_arrays([starts, n * amounts, turns]) for n in (1, -1))
    return np.asarray(own.isin(opposite) & (amounts != 0))


def _blank_invalid(
    values: pd.DataFrame,
    table: Table,
    keys: dict[str, Any],
    load_count: int,
    unused: tuple[str, ...],
    findings: Findings,
) -> None:
    """Blank the values that a status marks. `keys` maps headings to columns, the loads first."""
    if not (statuses := [name for name in unused if "status" in vocabulary.meanings(name)]):
        return
    repeats = len(values) // len(table.cells)
    columns = {name: values[key].to_numpy()[::repeats] for name, key in keys.items()}
    marked = quality.marked_invalid(table, columns, list(keys)[:load_count], statuses, findings)
    for name, (status, rows) in marked.items():
        key = keys[name]
        invalid = rows.repeat(repeats) & values[key].notna().to_numpy()
        label = key if isinstance(key, str) else "load"
        findings.repair_at(Kind.INVALID, values.index[invalid], label, status=status)
        values[key] = values[key].mask(invalid)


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


def _read_inputs(
    table: Table, times: pd.Index, purpose: Purposes, options: DataOptions, reader: NumberReader
) -> tuple[dict[str, Floats], Roles]:
    """Return the inputs, their forecasts and the reference as numbers, with the inputs' roles."""
    columns: dict[str, Floats] = {}
    described: dict[str, Column] = {}
    words = {
        column: known for name, known in options.categories.items() if (column := table.find(name))
    }
    if purpose.weights:
        temperatures = [reader.read(name) for name in purpose.weights]
        columns["temperature"] = np.average(
            temperatures, axis=0, weights=list(purpose.weights.values())
        )
        described["temperature"] = Column("temperature")
    for name, role in purpose.inputs.items():
        label = f"{name} (input)" if name in RESERVED or name in columns else name
        if role == "holiday":
            encoded = {label: reader.flags(name)}
        elif table.is_numeric(name) or not (table.sample(name) or name in words):
            encoded = {label: reader.read(name)}
        else:
            cells = categories.read_words(table, name).set_axis(times)
            reader.findings.evidence.words.setdefault(name, []).append(cells)
            values = words.get(name) or categories.infer_categories(cells)
            encoded = categories.one_hot(cells, values, reader.findings)
            role = "past" if role == "past" else "input"
        columns |= encoded
        described |= dict.fromkeys(encoded, Column(role))
    for issued, name in purpose.forecasts.items():
        companion = Column("forecast", table.find(name) or name)
        columns[companion.heading], described[companion.heading] = reader.read(issued), companion
    if purpose.reference is not None:
        columns["reference"] = reader.read(purpose.reference)
    return columns, Roles(described)
