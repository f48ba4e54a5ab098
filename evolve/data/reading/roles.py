"""Decide which column is the load, and what the other columns are for."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from evolve.data.reading import advice, totals
from evolve.data.reading.layout import SHORT_PARTS, Layout
from evolve.data.series.columns import Role
from evolve.data.tables import units, vocabulary, weather_names
from evolve.data.tables.table import Table
from evolve.errors import InputError, listing
from evolve.spec import DataOptions

ALL = "*"
"""In --inputs, this stands for every numeric column that has no other purpose."""
_TIME = {"date", "hour", "minute", "period", "year", "quarter", "month", "day", "calendar"}
_OTHER_UNIT = re.compile(r"(?i)%|[(\[]k?[av][)\]]|(?<![a-z])([km]?var?h?|amps?|pf)(?![a-z])")
"""These mark a share, a current, a voltage, a power factor, or reactive or apparent power."""


@dataclass(frozen=True)
class Purposes:
    """Purposes say how each column of one table is used."""

    target: str | None
    """The target is the load's column. A wide table, a sum of columns or weather has none."""
    reference: str | None
    inputs: dict[str, Role]
    weights: dict[str, float]
    """These are the weights of the columns that are averaged into one temperature."""
    parts: list[str]
    """These columns add up to the load."""
    label: str | None
    """In a long table, this column says which part of the total each row belongs to."""
    forecasts: dict[str, str]
    """This maps each column of forecasts to the input that it forecasts."""
    unused: tuple[str, ...]

    @property
    def their_forecasts(self) -> dict[str, str]:
        """Map the series' columns with other people's forecasts of the load to their headings."""
        blended = {name: name for name, role in self.inputs.items() if role == "blend"}
        return blended | ({"reference": self.reference} if self.reference else {})


def named_columns(table: Table, options: DataOptions) -> set[str]:
    """Return the table's columns that the options name."""
    wanted = [options.target, options.reference, *options.inputs, *options.past_inputs]
    wanted += options.blend
    wanted += [*options.sum, *options.forecast_for, *options.forecast_for.values()]
    columns = (table.find(name) for name in [*wanted, *options.temperature_weights] if name)
    return {name for name in columns if name}


def assign(
    table: Table, layout: Layout, options: DataOptions, needs_load: bool, any_weather: bool
) -> Purposes:
    """Give each column its purpose. With `any_weather`, wind, cloud and the like are inputs too."""
    free = [name for name in table.columns if name not in layout.columns + layout.wide]
    reference = options.reference and table.column(options.reference, "--reference")
    weights = {
        table.column(name, "data.temperature_weights"): weight
        for name, weight in options.temperature_weights.items()
    }
    ahead = [table.column(name, "--inputs") for name in options.inputs if name != ALL]
    past = [table.column(name, "--past-inputs") for name in options.past_inputs]
    theirs = [table.column(name, "--blend") for name in options.blend]
    pairs = options.forecast_for.items()
    forecasts = {column: name for name, issued in pairs if (column := table.find(issued))}
    ahead = [name for name in ahead if name not in forecasts]
    ahead += [column for name in options.forecast_for if (column := table.find(name))]
    if both := set(theirs) & {*ahead, *past}:
        raise InputError(f"{listing(both)} is both an input and in --blend. Keep it in one.")
    if both := set(ahead) & set(past):
        raise InputError(f"{listing(both)} is in both --inputs and --past-inputs. Keep it in one.")
    claimed = {reference, *ahead, *past, *theirs, *weights, *forecasts}

    label = totals.label_column(table, options.sum) if needs_load else None
    parts = []
    if needs_load and options.sum and label is None:
        if options.target:
            raise InputError("--sum names the columns of the load, so leave --target out.")
        parts = totals.part_columns(table, options.sum, (*layout.columns, *filter(None, claimed)))
    claimed |= {label, *parts}

    target = None
    if needs_load and not layout.wide and not parts:
        if options.target is None:
            target = _load_column(table, [name for name in free if name not in claimed])
        else:
            target = table.column(options.target, "--target")
        if target in claimed:
            raise InputError(
                f"{target} is the load, so it cannot also be an input or the reference. "
                "Its past values are used in any case: drop it from that option."
            )

    if ALL in options.inputs:
        rest = (name for name in free if name != target and name not in claimed)
        ahead += [
            name for name in rest if table.is_numeric(name) and not _is_row_counter(table, name)
        ]
    inputs: dict[str, Role] = {}
    for name in dict.fromkeys(free + ahead + past):
        plain = default_role(table, name)
        if name in theirs:
            inputs[name] = "blend"
        elif name in past:
            inputs[name] = "past"
        elif name in ahead:
            inputs[name] = plain or weather_names.weather_role(name) or "input"
        elif plain and name != target and name not in claimed:
            if any_weather or not weather_names.is_quality_note(name):
                inputs[name] = plain
        elif any_weather and (kind := weather_names.weather_role(name)) and table.is_numeric(name):
            inputs |= {} if name == target or name in claimed else {name: kind}
    used = {target, reference, *inputs, *weights, *forecasts, *parts, label}
    unused = [name for name in free if name not in used]
    unused = [name for name in unused if not name.startswith("unnamed") or table.sample(name)]
    return Purposes(target, reference, inputs, weights, parts, label, forecasts, tuple(unused))


def default_role(table: Table, name: str) -> Role | None:
    """Return "temperature" or "holiday" if the column's name says so, and otherwise None."""
    meanings = vocabulary.meanings(name)
    if meanings & {"load", "other"}:
        return None
    if "temperature" in meanings or "°c" in name.lower() or "°f" in name.lower():
        return "temperature" if table.is_numeric(name) else None
    return "holiday" if "holiday" in meanings else None


def could_be_load(table: Table, name: str) -> bool:
    """Return whether a column is not plainly weather, a forecast, a time, a price or a counter."""
    meanings = vocabulary.meanings(name)
    is_input = weather_names.is_weather(name) or default_role(table, name)
    if is_input or meanings & {"forecast", "other"} or _describes_rows(table, name):
        return False
    is_time = meanings & _TIME or vocabulary.fold(name) in SHORT_PARTS
    named = meanings & {"load", "quantity"} or name.startswith("unnamed")
    return not _is_row_counter(table, name) and bool(named or not is_time)


def _describes_rows(table: Table, name: str) -> bool:
    """Return whether a column holds an identifier, a status or a duration, and so no quantity."""
    meanings = vocabulary.meanings(name)
    if meanings & {"load", "quantity"} and not vocabulary.says_only(
        name, "load", "quantity", "identifier"
    ):
        return "status" in meanings and vocabulary.says_only(name, "load", "quantity", "status")
    sample = table.sample(name)
    is_constant = len(sample) > 2 and len(set(sample)) == 1 and not meanings & {"load", "quantity"}
    is_code = is_constant and sample[0].isdigit() and len(sample[0]) > 5
    # A zone's loads may stand under a heading such as "Feeder number 3", but they take many values.
    is_named = bool(meanings & {"status", "duration", "identifier", "multiplier"})
    return is_code or (is_named and len(set(sample)) <= max(12, len(sample) / 2))


def is_drawn(table: Table, name: str) -> bool:
    """Return whether a column is energy drawn from the grid, going by its name and its file."""
    return name in (table.facts.get("loads") or [name]) and not vocabulary.is_export(name)


def _load_column(table: Table, names: list[str]) -> str:
    """Return the one column that must be the load, or raise InputError with the choices."""

    def means(name: str, *wanted: str) -> bool:
        return not vocabulary.meanings(name).isdisjoint(wanted)

    numeric = [name for name in names if table.is_numeric(name) and not default_role(table, name)]
    numeric = [name for name in numeric if not _describes_rows(table, name)]
    numeric = [name for name in numeric if is_drawn(table, name)] or numeric
    possible = [name for name in numeric if could_be_load(table, name)]
    possible = [name for name in possible if not means(name, "fuel")] or possible
    if any(map(units.find_load_unit, possible)):
        possible = [n for n in possible if units.find_load_unit(n) or not _OTHER_UNIT.search(n)]
    # A column is taken only if it alone passes a test; two named as load stay ambiguous.
    possible = [name for name in possible if means(name, "load")] or possible
    for test in (
        lambda name: True,
        lambda name: means(name, "actual"),
        lambda name: (
            means(name, "load")
            and vocabulary.says_only(name, "load", "quantity", "total")
            and sum(vocabulary.says_only(other, "load", "quantity", "total") for other in possible)
            == 1
        ),
        lambda name: means(name, "quantity"),
    ):
        if len(passed := list(filter(test, possible))) == 1 and _is_unambiguous(passed[0], numeric):
            return passed[0]
    if possible:
        choices = [name for name in numeric if not means(name, "forecast")]
        raise InputError(
            f"{table.name} has several columns that could be the load: {listing(choices, 20)}. "
            f"{advice.for_columns(table, possible)}"
        )
    raise InputError(
        f"{table.name}: no column of actual loads was found among {table.headings}. "
        "Name it with --target."
    )


def _is_unambiguous(name: str, numeric: list[str]) -> bool:
    """Return whether a column is safe to take as the load.

    One region's "demand" among several columns with unrecognised names may be only a part of it.
    """
    unrecognised = [other for other in numeric if other != name and not vocabulary.meanings(other)]
    return len(unrecognised) < 2 or vocabulary.says_only(
        name, "load", "quantity", "total", "actual"
    )


def _is_row_counter(table: Table, name: str) -> bool:
    head = pd.to_numeric(table.cells[name].iloc[:50], errors="coerce").to_numpy(float)
    return not vocabulary.meanings(name) - {"calendar"} and head[0] <= 1 and all(np.diff(head) == 1)
