"""Convert weather columns to consistent units, and remove physically impossible values."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from evolve.data.series import bad_values, regridding
from evolve.data.series.columns import WEATHER, Role, Roles
from evolve.data.series.findings import Findings, Kind
from evolve.data.tables import preambles, units, weather_names
from evolve.data.tables.table import Table
from evolve.data.tables.units import BY_NAME, Unit
from evolve.errors import counted
from evolve.spec import DataOptions
from nets.arrays import Flags, Floats

RARE = 0.05
"""Up to this share of a column's values may be outliers, without changing how it is read."""
NEAR_WEEKS, SAME_SEASON = 4, 12
"""Temperatures within NEAR_WEEKS of each other in the year seldom differ by SAME_SEASON °C, while
a mix-up of Celsius and Fahrenheit is worth more than that in all but arctic cold."""
_CELSIUS, _FAHRENHEIT, _KELVIN, _TENTHS = (BY_NAME[name] for name in ("°C", "°F", "K", "0.1 °C"))
_PREFERRED_UNIT = {_KELVIN: _CELSIUS, _TENTHS: _CELSIUS, BY_NAME["0.1 m/s"]: BY_NAME["m/s"]}
"""If the first file is in one of these units, all files are converted to its replacement."""
_BY_SIZE = "by its size"


class _Quantity(NamedTuple):
    base: Unit
    low: float
    high: float
    """`low` and `high` are the extremes on Earth in the base unit, with a margin."""
    in_any_unit: float
    """This is the highest plausible value in any everyday unit."""


_QUANTITIES: dict[Role, _Quantity] = {
    "temperature": _Quantity(_CELSIUS, -90, 57, 135),
    "dew point": _Quantity(_CELSIUS, -100, 37, 99),
    "humidity": _Quantity(BY_NAME["%"], 0, 110, 110),
    "cloud": _Quantity(BY_NAME["%"], 0, 113, 113),
    "wind": _Quantity(BY_NAME["m/s"], 0, 90, 330),
    "radiation": _Quantity(BY_NAME["W/m²"], -50, np.inf, np.inf),
}


def convert_units(
    values: pd.DataFrame,
    roles: Roles,
    table: Table,
    cell_units: Mapping[str, str],
    options: DataOptions,
    findings: Findings,
    is_weather: bool,
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Convert weather to the model's units, or else the first file's, and describe each unit.

    `is_weather` is true for a weather file. In a load file "wind" may be a wind farm's output, so
    only temperatures and columns with a known unit are checked for impossible values there.
    """
    changes, descriptions = {}, {}
    for name in sorted(roles, key=lambda name: roles[name] != "temperature"):
        measured = roles.measured(name)
        role = roles.get(measured) or weather_names.weather_role(measured)
        if role not in _QUANTITIES:
            continue
        column, wanted = values[name].to_numpy(), options.weather_units.get(role)
        sample = column[:: 1 + len(column) // 5000]
        sample = sample[np.isfinite(sample) & ~np.isin(sample, bad_values.CODES)]
        if (wanted == "" and role in ("temperature", "dew point")) or not len(sample):
            continue
        heading = table.find(options.forecast_for.get(measured, "")) if name != measured else name
        heading = heading or name
        minutes = regridding.spacing(pd.DatetimeIndex(values.index)) if role == "radiation" else 0
        unit, why = _detect_unit(
            heading, role, sample, minutes, table, cell_units, options, findings
        )
        others = wanted or findings.evidence.weather_units.get(role)
        if not unit and others == _FAHRENHEIT.name and _is_always_cool(values[name], role, sample):
            unit, why = _CELSIUS, _BY_SIZE
        kind = weather_names.meaning(name, roles.columns[name]).quantity
        if not unit and (first := findings.evidence.first_temperatures.get(kind)) is not None:
            unit, why = _unit_by_season(values[name], first, others), _BY_SIZE
        if role == "temperature":  # its unit shows which system of units the service was asked for
            system = unit or BY_NAME.get(others or "") or _presumed_unit(role, sample)
            if system and (wind := table.facts.get(f"wind beside {system.name}")):
                table = replace(table, facts=table.facts | {"unit of wind": wind})
        descriptions[name] = f"{name} in {unit.name} ({why})" if unit else name
        if unit or is_weather or _QUANTITIES[role].base is _CELSIUS:
            if not unit and (presumed := _presumed_unit(role, sample)):
                column = _drop_codes(column, presumed, role, name, values.index, findings)
            column = _drop_impossible(column, unit, role, name, values.index, table.name, findings)
        if wanted is None and (file_unit := unit or _presumed_unit(role, sample)):
            wanted = findings.evidence.weather_units.setdefault(
                role, _PREFERRED_UNIT.get(file_unit, file_unit).name
            )
        if unit and wanted and (target := BY_NAME[wanted]) != unit:
            column = unit.into(target, column).round(10)
            descriptions[name] += f", brought to {wanted}"
            if why == _BY_SIZE and unit is not _KELVIN:
                known = {_FAHRENHEIT: "Fahrenheit", _CELSIUS: "Celsius"}.get(
                    unit, "tenths of a degree"
                )
                findings.warn(
                    Kind.UNIT_BY_SIZE, column=name, file=table.name, unit=known, to=wanted
                )
            elif not is_weather:
                findings.note(f"{table.name} has {descriptions[name]}.")
        if wanted and _QUANTITIES[role].base is _CELSIUS:
            celsius = pd.Series(BY_NAME[wanted].into(_CELSIUS, column), values.index)
            findings.evidence.first_temperatures.setdefault(kind, celsius)
        if column is not values[name].to_numpy():
            changes[name] = column
    return values.assign(**changes) if changes else values, descriptions


def infer_model_units(roles: Roles, ranges: Mapping[str, tuple[float, float]]) -> dict[str, str]:
    """Return each kind of weather's unit as a model's headings and ranges show it, or ""."""
    by_role: dict[str, set[str]] = {}
    for name in roles.named(*WEATHER):
        role, span = roles[name], np.array(ranges[name])
        unit = units.find_spelling(
            roles.columns[name].source or name, _QUANTITIES[role].base.measures
        )
        if _QUANTITIES[role].base is _CELSIUS:
            options = (unit, _CELSIUS, _FAHRENHEIT, _KELVIN, _TENTHS)
            fitting = (
                option for option in options if option and _is_plausible(span, option, role).all()
            )
            unit = next(fitting, None)
        elif role == "cloud" and not unit:
            sizes = (
                option
                for option in ("0 to 1", "oktas", "tenths", "%")
                if _is_plausible(span, BY_NAME[option], role).all()
            )
            unit = BY_NAME.get(next(sizes, ""))
        by_role.setdefault(role, set()).add(unit.name if unit else "")
    return {role: next(iter(names)) if len(names) == 1 else "" for role, names in by_role.items()}


def _detect_unit(
    name: str,
    role: Role,
    sample: Floats,
    minutes: float,
    table: Table,
    cell_units: Mapping[str, str],
    options: DataOptions,
    findings: Findings,
) -> tuple[Unit | None, str]:
    """Return a column's unit and the evidence for it, or (None, "").

    The first stated unit that fits the values wins. Failing that, a temperature's size may tell.
    The rows are `minutes` apart, which matters to a sum of radiation.
    """
    measures, original = _QUANTITIES[role].base.measures, table.original.get(name, name)
    keys = (f"unit of {key}" for key in (name, original, role))
    service = next((table.facts[key][0] for key in keys if key in table.facts), "")

    def named_in(text: str) -> Unit | None:
        summed = units.find_radiation_sum(text, minutes) if measures == "radiation" else None
        return summed or units.find_spelling(text, measures)

    claims = {
        "its cells": BY_NAME.get(cell_units.get(name, "")),
        "its heading": named_in(name) or named_in(original),
        "the file's notes": named_in(preambles.column_legend(original, table.facts)),
        "the service's": BY_NAME.get(service) or named_in(f"({service})"),
    }
    for why, unit in claims.items():
        if unit and unit.measures == measures and _is_plausible(sample, unit, role).mean() > 0.5:
            return unit, why
    if measures != "temperature":
        return None, ""
    are_whole = bool((sample % 1 == 0).all())
    if are_whole and name in options.in_tenths:
        return _TENTHS, _BY_SIZE
    low, middle, high = np.quantile(sample, [RARE, 0.5, 1 - RARE])
    quantity = _QUANTITIES[role]
    # In the tropics tenths are of kelvin's size, but they are whole and move ten times as far.
    moves_like_tenths = are_whole and np.abs(np.diff(sample)).sum() > 4 * (len(sample) - 1)
    if _is_plausible(np.array([low, high]), _KELVIN, role).all() and not moves_like_tenths:
        return _KELVIN, _BY_SIZE
    if high > quantity.in_any_unit or low < quantity.low:
        if not _is_plausible(np.array([low, high]), _TENTHS, role).all() or not are_whole:
            return None, ""
        findings.evidence.in_tenths.append(name)
        return _TENTHS, _BY_SIZE
    return (_FAHRENHEIT, _BY_SIZE) if middle > quantity.high - 7 else (None, "")


def _presumed_unit(role: Role, sample: Floats) -> Unit | None:
    """Guess °C or °F. Other files are converted to the guess, but these values are left alone."""
    quantity = _QUANTITIES[role]
    if quantity.base is not _CELSIUS or (high := np.quantile(sample, 0.98)) > quantity.in_any_unit:
        return None
    return _FAHRENHEIT if high > quantity.high - 7 else _CELSIUS


def _by_week(column: "pd.Series[float]") -> "pd.Series[float]":
    """Return the median for each week of the year."""
    sample = column.dropna().iloc[:: 1 + len(column) // 5000]
    return sample.groupby(pd.DatetimeIndex(sample.index).day_of_year // 7).median()


def _unit_by_season(
    column: "pd.Series[float]", first: "pd.Series[float]", others: str | None
) -> Unit | None:
    """Return the other scale than that of `others`, if only that fits the `first` in the season.

    A column for the same period may be of another place, so it is not judged.
    """
    other = {_CELSIUS.name: _FAHRENHEIT, _FAHRENHEIT.name: _CELSIUS}.get(others or "")
    is_shared = (column.index >= first.index.min()) & (column.index <= first.index.max())
    if not others or other is None or is_shared.mean() > 0.5 or first.isna().all():
        return None
    known, own = _by_week(first), _by_week(column)
    apart = np.abs((own.index.to_numpy()[:, None] - known.index.to_numpy() + 26) % 53 - 26)
    if not (is_near := apart.min(axis=1) <= NEAR_WEEKS).any():
        return None
    usual = known.to_numpy()[apart.argmin(axis=1)]
    as_they_are, converted = (
        abs(np.median((unit.into(_CELSIUS, own.to_numpy()) - usual)[is_near]))
        for unit in (BY_NAME[others], other)
    )
    return other if converted < SAME_SEASON < as_they_are else None


def _is_always_cool(column: "pd.Series[float]", role: Role, sample: Floats) -> bool:
    """Return whether every season is too cold for Fahrenheit. A winter alone could be either."""
    months = pd.DatetimeIndex(column.dropna().index).month
    return (
        months.nunique() == 12
        and role == "temperature"
        and _presumed_unit(role, sample) is _CELSIUS
    )


def _is_plausible(values: Floats, unit: Unit | None, role: Role) -> Flags:
    quantity = _QUANTITIES[role]
    if unit is None:
        return (values >= quantity.low) & (values <= quantity.in_any_unit)
    values = unit.into(quantity.base, values)
    return (values >= quantity.low) & (values <= quantity.high)


def _drop_codes(
    column: Floats, unit: Unit | None, role: Role, name: str, times: pd.Index, findings: Findings
) -> Floats:
    """Mark as missing the codes, such as 99.9, that are impossible in this unit."""
    codes = (np.isin(column, bad_values.CODES) | (column == -1)) & ~_is_plausible(
        column, unit, role
    )
    if not codes.any():
        return column
    findings.repair_at(Kind.CODES, times[codes], name, code=column[np.argmax(codes)])
    return np.where(codes, np.nan, column)


def _drop_impossible(
    column: Floats,
    unit: Unit | None,
    role: Role,
    name: str,
    times: pd.Index,
    file: str,
    findings: Findings,
) -> Floats:
    """Mark codes and rare impossible values as missing.

    If impossible values are common, they are kept with a warning: the column is probably
    mislabelled.
    """
    column = _drop_codes(column, unit, role, name, times, findings)
    if not (impossible := np.isfinite(column) & ~_is_plausible(column, unit, role)).any():
        return column
    is_rare = impossible.sum() <= max(1, RARE * len(column))
    done = "They were taken as missing" if is_rare else "They were used as they stand"
    facts = {"file": file, "role": role, "value": column[impossible][0], "done": done}
    findings.warn(
        Kind.IMPOSSIBLE, column=name, count=counted(int(impossible.sum()), "value"), **facts
    )
    return np.where(impossible & is_rare, np.nan, column)
