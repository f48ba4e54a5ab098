"""Apply a plan to one parsed table, which gives rows of numbers at the starts of intervals."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from evolve.data.reading import (
    categories,
    interval_starts,
    load_units,
    numbered_periods,
    quality,
    totals,
    wall_times,
)
from evolve.data.reading.date_columns import Times
from evolve.data.reading.numbers import NumberReader
from evolve.data.reading.parsed import Parsed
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

    parsed: Parsed
    timing: wall_times.Timing
    values: pd.DataFrame
    """The values are indexed by wall time."""
    roles: Roles
    unused: tuple[str, ...]
    units: dict[str, str]
    """This describes each weather column's unit, in words for the user."""
    input_units: dict[str, Unit | None]
    """This holds the unit of each column with someone else's forecast of the load."""

    @property
    def table(self) -> Table:
        return self.timing.table

    @property
    def time_columns(self) -> tuple[str, ...]:
        return self.parsed.layout.columns

    def place(self, row: int) -> str:
        """Describe where a row of `values` is in the file."""
        return self.table.place(row * len(self.table.cells) // len(self.values))

    def by_row(self, cells: NDArray[Any]) -> NDArray[Any]:
        """Repeat a column of the table for each row of `values`, as a wide table needs."""
        return cells.repeat(len(self.values) // len(cells))


def apply(parsed: Parsed, plan: Mapping[str, Any], findings: Findings) -> Rows:
    """Return a table's rows. The `plan` holds the options that were decided after parsing it."""
    table, purposes, numbers = parsed.table, parsed.purposes, parsed.numbers
    options, loads, unused = parsed.options.model_copy(update=plan), parsed.loads, purposes.unused
    if loads:
        factors = np.where(quality.forecasts(table, unused, findings), np.nan, 1)
        factors *= load_units.multipliers(numbers, options.multiplier or 1)
        loads = {key: load_units.scaled(load, factors) for key, load in loads.items()}
        loads = {key: _without_grand_total(load, findings) for key, load in loads.items()}
        unused = tuple(name for name in unused if name != options.multiplier)
    timing, lengths = _with_starts(parsed, loads, options, findings)
    times, width = pd.DatetimeIndex(timing.times).as_unit("us"), max(1, len(parsed.layout.wide))
    inputs, roles = _read_inputs(table, times[::width], purposes, options, numbers)
    input_units = {}
    for key in purposes.their_forecasts.keys() & inputs.keys():
        own = load_units.stated_unit(table, purposes.their_forecasts[key], numbers.cell_units)
        inputs[key] = inputs[key] if own else inputs[key] * parsed.factors
        input_units[key] = own or parsed.row_unit or next(iter(parsed.load_units.values()), None)
    if purposes.target == "load" and "filled" in unused:  # a file that `check --out` wrote
        inputs["filled"] = numbers.flags("filled")
        unused = tuple(name for name in unused if name != "filled")
    if purposes.label:
        inputs[totals.LABEL] = np.array(table.texts(purposes.label), object)
    columns = loads | {name: np.repeat(values, width) for name, values in inputs.items()}
    values = pd.DataFrame(columns | lengths, index=times)
    keys = {parsed.heading(key) or "load": key for key in loads}
    keys |= {name: name for name in roles if name in table.cells}
    _blank_invalid(values, table, keys, len(loads), unused, findings)
    values, units = unit_conversion.convert_units(
        values, roles, table, numbers.cell_units, options, findings, is_weather=not loads
    )
    return Rows(parsed, timing, values, roles, unused, units, input_units)


def _without_grand_total(load: Floats, findings: Findings) -> Floats:
    """Blank a last row that is the sum of all the others."""
    others = np.nan_to_num(load[:-1])
    if np.isclose(load[-1], others.sum(), rtol=1e-4, atol=0) and load[-1] > 12 * others.max(
        initial=0
    ):
        findings.repair("totals", 1, Kind.TOTALS.value)
        return np.append(load[:-1], np.nan)
    return load


def _with_starts(
    parsed: Parsed, loads: dict[Any, Floats], options: DataOptions, findings: Findings
) -> tuple[wall_times.Timing, dict[str, Floats]]:
    """Return the timing of the rows' starts, and for uneven rows a column of their lengths."""
    timing, time_layout, purposes = parsed.timing, parsed.layout, parsed.purposes
    if options.unmarked_stamps == "end" and interval_starts.is_unmarked(
        timing, time_layout, options
    ):
        timing = replace(timing, are_ends=True)
    if not loads:  # --stamps applies to the load, so a note about the weather's would mislead
        every = np.ones(len(timing.times), bool)
        return interval_starts.to_starts(timing, every, options, Findings()), {}
    if not options.cumulative and (
        bills := interval_starts.billing_periods(
            timing, time_layout, purposes.unused, options, findings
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
    if len(loads) == 1 and not (purposes.label or options.cumulative):
        (load,), (unit,) = loads.values(), parsed.load_units.values()
        is_energy = options.energy or bool(unit and unit.measures == "energy")
        lengths = interval_starts.uneven_lengths(timing, load, is_energy, options.zone)
    timing = interval_starts.to_starts(timing, has_load, options, findings)
    if not options.stamps and interval_starts.is_read_at_the_end(
        time_layout, purposes.target or ""
    ):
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
