"""Recognise a weather service's file, and translate its names and cells into plain ones."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from evolve.data.series.findings import Findings
from evolve.data.tables.table import Facts, Table
from evolve.data.weather.providers import PROVIDERS, Provider


def detect_provider(table: Table) -> Provider | None:
    """Recognise a table's provider from the names that its columns had before --rename."""
    names = {table.original.get(name, name) for name in table.columns}
    if all(name.startswith("unnamed ") for name in names) and len(names) > 3:
        if any(line.startswith("DATA PERIODS") for line in table.facts.get("lines", ())):
            return PROVIDERS[-1]
        hours = pd.to_numeric(table.cells.iloc[:100, 1], errors="coerce")
        fitting = (
            provider for provider in PROVIDERS if len(provider.default_header.split()) == len(names)
        )
        return next(fitting, None) if hours.between(0, 23).all() else None
    return next((p for p in PROVIDERS if p.signature and names.issuperset(p.signature)), None)


def translate(
    table: Table, provider: Provider | None, asked: set[str], findings: Findings
) -> Table:
    """Decode a provider's cells and give its columns plain names, except those `asked` for."""
    if provider is None:
        return table
    cells = table.cells
    if table.columns[0].startswith("unnamed ") and (names := provider.default_header.split()):
        named = zip(table.columns, names, strict=False)
        cells = cells.rename(columns={old: new for old, new in named if new != "-"})
    if provider.missing:
        cells = cells.mask(cells == provider.missing, "")
    original = dict(table.original)
    for name in filter(cells.__contains__, table.columns):
        if (
            provider.invalid
            and (invalid := provider.invalid(table, original.get(name, name))).any()
        ):
            cells = cells.assign(**{name: cells[name].mask(invalid)})
            findings.repair(
                "invalid",
                int(invalid.sum()),
                "value[|s] of {name} that failed a quality check taken as missing",
                name=name,
            )
    for plain, codes in provider.columns.items():
        code = next((code for code in codes.split() if code in cells), None)
        if code and plain not in cells:
            if decode := provider.decoders.get(plain):
                decoded = pd.Series(map(decode, table.texts(code)), cells.index, dtype=object)
                cells = cells.assign(**{code: decoded})
            if code not in asked:
                cells, original[plain] = cells.rename(columns={code: plain}), code
    if provider.wind_parts and {*provider.wind_parts} <= {*cells}:
        east, north = (pd.to_numeric(cells[name], errors="coerce") for name in provider.wind_parts)
        cells = cells.assign(wind=np.hypot(east, north))
    kept = [n for n in cells if n in asked or not re.fullmatch(provider.ignored, str(n))]
    return replace(
        table, cells=cells[kept], facts=_unit_facts(provider) | table.facts, original=original
    )


def _unit_facts(provider: Provider) -> Facts:
    facts: Facts = {f"unit of {role}": (unit,) for role, unit in provider.units.items()}
    return facts | {f"wind beside {key}": (unit,) for key, unit in provider.wind_units.items()}
