"""Each column of weather in a known unit, and without values that no weather could have."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from evolve.data.series import holes
from evolve.data.series.columns import WEATHER, Role, Roles
from evolve.data.series.findings import Findings, Kind
from evolve.data.tables import preambles, units, weather_names
from evolve.data.tables.table import Table
from evolve.data.tables.units import NAMED, Unit
from evolve.errors import counted
from evolve.spec import DataOptions
from nets.arrays import Flags, Floats

RARE = 0.05
_CELSIUS, _FAHRENHEIT, _KELVIN, _TENTHS = (NAMED[name] for name in ("°C", "°F", "K", "0.1 °C"))
_INSTEAD = {_KELVIN: _CELSIUS, _TENTHS: _CELSIUS, NAMED["0.1 m/s"]: NAMED["m/s"]}
_BY_SIZE = "by its size"


class _Quantity(NamedTuple):
    base: Unit
    low: float
    high: float
    """The extremes on Earth, with a margin."""
    in_any_unit: float
    """The highest in any unit that people use."""


_QUANTITIES: dict[Role, _Quantity] = {
    "temperature": _Quantity(_CELSIUS, -90, 57, 135),
    "dew point": _Quantity(_CELSIUS, -100, 37, 99),
    "humidity": _Quantity(NAMED["%"], 0, 110, 110),
    "cloud": _Quantity(NAMED["%"], 0, 113, 113),
    "wind": _Quantity(NAMED["m/s"], 0, 90, 330),
    "radiation": _Quantity(NAMED["W/m²"], -50, np.inf, np.inf),
}


def settled(
    values: pd.DataFrame,
    roles: Roles,
    table: Table,
    options: DataOptions,
    findings: Findings,
    is_weather: bool,
) -> tuple[pd.DataFrame, dict[str, str]]:
    """In the units of the model, or else of the first file; and in words, each column's own.

    Beside a load, a "wind" may be a wind farm's, so only what has a unit `is_weather` there.
    """
    changes, words = {}, {}
    for name in roles:
        measured = roles.measured(name)
        role = roles.get(measured) or weather_names.kind(measured)
        if role not in _QUANTITIES:
            continue
        column, wanted = values[name].to_numpy(), options.weather_units.get(role)
        sample = column[:: 1 + len(column) // 5000]
        sample = sample[np.isfinite(sample) & ~np.isin(sample, holes.CODES)]
        if (wanted == "" and role in ("temperature", "dew point")) or not len(sample):
            continue
        heading = table.find(options.forecast_for.get(measured, "")) if name != measured else name
        unit, why = _unit_of(heading or name, role, sample, table, options, findings)
        words[name] = f"{name} in {unit.name} ({why})" if unit else name
        if unit or is_weather or _QUANTITIES[role].base is _CELSIUS:
            column = _possible(column, unit, role, name, values.index, table.name, findings)
        if wanted is None and (own := unit or _presumed(role, sample)):
            wanted = findings.evidence.weather_units.setdefault(role, _INSTEAD.get(own, own).name)
        if unit and wanted and (target := NAMED[wanted]) != unit:
            column = unit.into(target, column).round(10)
            words[name] += f", brought to {wanted}"
            if why == _BY_SIZE and unit is not _KELVIN:
                known = "Fahrenheit" if unit is _FAHRENHEIT else "tenths of a degree"
                findings.warn(
                    Kind.UNIT_BY_SIZE, column=name, file=table.name, unit=known, to=wanted
                )
            elif not is_weather:
                findings.note(f"{table.name} has {words[name]}.")
        if column is not values[name].to_numpy():
            changes[name] = column
    return values.assign(**changes) if changes else values, words


def units_of_model(roles: Roles, ranges: Mapping[str, tuple[float, float]]) -> dict[str, str]:
    """The units that its headings or its ranges show; empty where they do not."""
    found: dict[str, set[str]] = {}
    for name in roles.named(*WEATHER):
        role, span = roles[name], np.array(ranges[name])
        unit = units.spelled(roles.columns[name].source or name, _QUANTITIES[role].base.measures)
        if _QUANTITIES[role].base is _CELSIUS:
            on_trial = (unit, _CELSIUS, _FAHRENHEIT, _KELVIN, _TENTHS)
            fitting = (each for each in on_trial if each and _within(span, each, role).all())
            unit = next(fitting, None)
        elif role == "cloud" and not unit:
            sizes = (
                each
                for each in ("0 to 1", "oktas", "tenths", "%")
                if _within(span, NAMED[each], role).all()
            )
            unit = NAMED.get(next(sizes, ""))
        found.setdefault(role, set()).add(unit.name if unit else "")
    return {role: next(iter(names)) if len(names) == 1 else "" for role, names in found.items()}


def _unit_of(
    name: str, role: Role, sample: Floats, table: Table, options: DataOptions, findings: Findings
) -> tuple[Unit | None, str]:
    """The first that is stated and that its values could be in."""
    measures, original = _QUANTITIES[role].base.measures, table.original.get(name, name)
    service = table.facts.get(f"unit of {name}", table.facts.get(f"unit of {role}", ("",)))[0]
    claims = {
        "its cells": NAMED.get(findings.evidence.units.get(name, "")),
        "its heading": units.spelled(name, measures) or units.spelled(original, measures),
        "the file's notes": units.spelled(preambles.about(original, table.facts), measures),
        "the service's": NAMED.get(service) or units.spelled(f"({service})", measures),
    }
    for why, unit in claims.items():
        if unit and unit.measures == measures and _within(sample, unit, role).mean() > 0.5:
            return unit, why
    if measures != "temperature":
        return None, ""
    are_whole = bool((sample % 1 == 0).all())
    if are_whole and name in options.in_tenths:
        return _TENTHS, _BY_SIZE
    low, middle, high = np.quantile(sample, [RARE, 0.5, 1 - RARE])
    quantity = _QUANTITIES[role]
    # In the tropics tenths are of kelvin's size, but they are whole and move ten times as far.
    is_restless = are_whole and np.abs(np.diff(sample)).sum() > 4 * (len(sample) - 1)
    if _within(np.array([low, high]), _KELVIN, role).all() and not is_restless:
        return _KELVIN, _BY_SIZE
    if high > quantity.in_any_unit or low < quantity.low:
        if not _within(np.array([low, high]), _TENTHS, role).all() or not are_whole:
            return None, ""
        findings.evidence.in_tenths.append(name)
        return _TENTHS, _BY_SIZE
    return (_FAHRENHEIT, _BY_SIZE) if middle > quantity.high - 7 else (None, "")


def _presumed(role: Role, sample: Floats) -> Unit | None:
    """Good enough to bring other files to, but not to convert these values by."""
    quantity = _QUANTITIES[role]
    if quantity.base is not _CELSIUS or (high := np.quantile(sample, 0.98)) > quantity.in_any_unit:
        return None
    return _FAHRENHEIT if high > quantity.high - 7 else _CELSIUS


def _within(values: Floats, unit: Unit | None, role: Role) -> Flags:
    quantity = _QUANTITIES[role]
    if unit is None:
        return (values >= quantity.low) & (values <= quantity.in_any_unit)
    values = unit.into(quantity.base, values)
    return (values >= quantity.low) & (values <= quantity.high)


def _possible(
    column: Floats,
    unit: Unit | None,
    role: Role,
    name: str,
    times: pd.Index,
    file: str,
    findings: Findings,
) -> Floats:
    """A few that are not are taken as missing. Many mean that the column is something else."""
    if not (odd := np.isfinite(column) & ~_within(column, unit, role)).any():
        return column
    codes = odd & (np.isin(column, holes.CODES) | (column == -1))
    findings.repair_at(Kind.CODES, times[codes], name, code=column[np.argmax(codes)])
    if (odd := odd & ~codes).any():
        is_rare = odd.sum() <= max(1, RARE * len(column))
        done = "They were taken as missing" if is_rare else "They were used as they stand"
        facts = {"file": file, "role": role, "value": column[odd][0], "done": done}
        findings.warn(Kind.IMPOSSIBLE, column=name, count=counted(int(odd.sum()), "value"), **facts)
        codes |= odd & is_rare
    return np.where(codes, np.nan, column)
