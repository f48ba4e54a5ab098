"""Decide what a history's tables leave open. The result is stored as options, and then applied.

A model's fresh files never come here, so they are read as its history was.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from evolve.data.reading import advice, interval_starts, layout, load_units, roles
from evolve.data.reading.parsed import Parsed
from evolve.data.reading.roles import could_be_load, is_drawn
from evolve.data.series import bad_values, meters
from evolve.data.series.findings import Findings, Kind
from evolve.data.series.step import Step
from evolve.data.tables import units, vocabulary, weather_names
from evolve.data.tables.table import Table
from evolve.errors import InputError, listing
from evolve.shell import quoted
from evolve.spec import DataOptions

_REGISTER = re.compile(r"cumul|kumul|register|zahlerstand|meter ?read|meterstand|\bindex|total")
_SAYS_ENDS = re.compile(r"end of (each|the) (interval|period)|intervallende|period[ -]ending")


def decide(tables: list[Parsed], options: DataOptions, findings: Findings) -> dict[str, Any]:
    """Return the options that say what the loads measure, and which instant a stamp marks."""
    for table in tables:
        _refuse_exports_in_turn(table)
    plan: dict[str, Any] = {}
    is_given = options.is_energy or (options.unit and not options.unit.endswith("h"))
    if not is_given and _is_register(tables):
        findings.warn(Kind.READ_AS_REGISTER)
        plan["cumulative"] = True
    is_register = options.cumulative or bool(plan)
    if options.multiplier is None:
        found = (_multiplier(table, is_register) for table in tables)
        if multiplier := next(filter(None, found), None):
            findings.warn(Kind.MULTIPLIED, by=multiplier)
            plan["multiplier"] = multiplier
    if options.unmarked_stamps is None and not is_register and _have_unmarked_ends(tables):
        findings.note(
            "The stamps seem to be ends. If they are starts even so, give --stamps start."
        )
        plan["unmarked_stamps"] = "end"
    return plan


def columns(table: Parsed, is_history: bool) -> dict[str, Any]:
    """Return the options that name a table's columns, and say how its cells are written."""
    purposes, stamp = table.purposes, table.layout.stamp
    found: dict[str, Any] = {
        "target": purposes.target,
        "dates": table.timing.order,
        "decimal": table.numbers.decimal,
        "sum": tuple(purposes.parts) or None,
    }
    if stamp and layout.is_local(stamp) and is_history:
        found["time"] = table.layout.columns  # a model that names none takes the first
    if roles.ALL in table.options.inputs:
        found["inputs"] = tuple(name for name, role in purposes.inputs.items() if role != "past")
    return {name: value for name, value in found.items() if value is not None}


def _have_unmarked_ends(tables: list[Parsed]) -> bool:
    """Return whether the stamps that no heading explains are ends, by a title or by their span."""
    times = [
        t.timing.times for t in tables if interval_starts.is_unmarked(t.timing, t.layout, t.options)
    ]
    is_said = _SAYS_ENDS.search(" ".join(tables[0].table.facts.get("lines", ())).lower())
    return bool(times and (is_said or interval_starts.run_to_midnight(np.concatenate(times))))


def _is_register(tables: list[Parsed]) -> bool:
    """Return whether the first column of loads only counts up."""
    first = tables[0]
    key = next(iter(first.loads))
    load = pd.concat(_first_series(t, key) for t in tables if key in t.loads)
    load = load[~load.isin([0, *bad_values.SENTINELS])].dropna()
    load = load[~load.index.duplicated()].sort_index()
    if len(load) < 2 or np.median(np.diff(load.index[:1000])) > np.timedelta64(1, "D"):
        return False  # a month's or a year's energy may well rise every time
    if not meters.counts_up(load):
        return False
    unit, advances = first.load_units[key], load.diff()
    is_named = _REGISTER.search(vocabulary.fold(first.heading(key)))
    # A load that only grows does so evenly, while a register's advances vary as a load does.
    varies = advances.diff().abs().median() > 0.01 * advances.median()
    return bool(varies or is_named or (unit and unit.measures == "energy"))


def _first_series(table: Parsed, key: Any) -> "pd.Series[float]":
    load, label = table.loads[key], table.purposes.label
    labels = np.array(table.table.texts(label) if label else [""], object)
    rows = (labels == labels[0]).repeat(len(load) // len(labels))
    return pd.Series(load[rows], table.timing.times[rows])


def _multiplier(parsed: Parsed, is_register: bool) -> str | None:
    """Return the name of the column, or of the line above the header, with a multiplier."""
    table, unused, target = parsed.table, parsed.purposes.unused, parsed.purposes.target or ""
    named = [n for n in unused if "multiplier" in vocabulary.meanings(n) and table.is_numeric(n)]
    name = next(iter([*named, *load_units.stated_multipliers(table)]), None)
    if name is None or np.all(load_units.multipliers(parsed.numbers, name) == 1):
        return None
    if is_register:
        return name
    # Beside a register, the load has been worked out from it and its multiplier.
    others = (pd.to_numeric(table.cells[n], errors="coerce") for n in unused if n != name)
    if any(each.is_monotonic_increasing and each.nunique() > len(each) / 2 for each in others):
        return None
    if not named or "load" in vocabulary.meanings(target):
        raise InputError(
            f"{table.name}: the loads may or may not include {name}. Give --multiplier "
            f"{quoted(name)} to apply it, or --multiplier 1 if it is included."
        )
    return name


def _refuse_exports_in_turn(parsed: Parsed) -> None:
    """Raise InputError if each time has a row of either import or export."""
    table = parsed.table
    for name in parsed.purposes.unused:
        words = sorted(set(table.sample(name)), key=vocabulary.is_export)
        is_mixed = len(words) == 2 and list(map(vocabulary.is_export, words)) == [False, True]
        if is_mixed and pd.Index(parsed.timing.times).duplicated().mean() < 0.01:
            raise InputError(
                f"{table.name}: by {name}, each time has a row of either {words[0]} or {words[1]}. "
                "Give the exports a minus sign for the net load, or set them to zero, and remove "
                "that column."
            )


def warn_of_unused(
    table: Table,
    target: str,
    unused: tuple[str, ...],
    step: Step,
    options: DataOptions,
    findings: Findings,
) -> None:
    """Point out the columns that were passed over, but that the user may well have meant."""
    unused = tuple(name for name in unused if name in table.cells)
    if hinted := [n for n in unused if weather_names.weather_role(n) and table.is_numeric(n)]:
        findings.note(
            f"To use the weather in this file too, give --inputs {quoted(','.join(hinted))}."
        )
    if not (options.target or options.sum):
        _warn_of_other_parts(table, target, unused, findings)
        _warn_of_energy_beside_a_peak(table, target, unused, step, findings)


def _warn_of_other_parts(
    table: Table, target: str, unused: tuple[str, ...], findings: Findings
) -> None:
    """Warn if unused columns share the load's unit, since it may be only one of several tariffs."""
    unit = units.find_symbol(target)
    plain = vocabulary.says_only(target, "load", "quantity", "total", "actual")
    if unit is None or (plain and "peak" not in vocabulary.words(target)):
        return
    alike = [n for n in unused if advice.is_a_part(n) and units.find_symbol(n) == unit]
    if alike := [
        n for n in alike if table.is_numeric(n) and could_be_load(table, n) and is_drawn(table, n)
    ]:
        parts = ",".join([target, *alike])
        findings.warn(
            Kind.OTHER_PARTS, target=quoted(target), others=listing(alike), parts=quoted(parts)
        )


def _warn_of_energy_beside_a_peak(
    table: Table, target: str, unused: tuple[str, ...], step: Step, findings: Findings
) -> None:
    """Warn if the load is a peak, as a bill's demand is, while the energy stands unused."""
    unit = units.find_load_unit(target)
    is_peak = step.months or {"peak", "max", "maximum"} & set(vocabulary.words(target))
    for name in unused if is_peak and unit and unit.measures == "power" else ():
        other = units.find_load_unit(name)
        if other and other.measures == "energy" and could_be_load(table, name):
            findings.warn(Kind.PEAK_OR_ENERGY, target=quoted(target), other=quoted(name))
            return
