"""Recognise the units that headings and cells state, and convert between them."""

import re
from typing import NamedTuple

from nets.arrays import Floats


class Unit(NamedTuple):
    """A unit is a linear scale: value in the base unit = (value - zero) * size."""

    name: str
    measures: str
    size: float
    zero: float = 0.0
    """This is the base unit's zero on this scale, such as 32 for °F."""
    spelled: str = ""
    """This pattern matches other ways to write the unit."""

    def into(self, other: "Unit", values: Floats) -> Floats:
        return (values - self.zero) * (self.size / other.size) + other.zero


_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
_TENTHS = r"(0[.,]1|1/10|tenths?( of)?( a)?) ?"
_DEGREES = r"(deg(ree)?s?|graden|grad)[ _.]?"
_ALL = (
    *(Unit(f"{prefix}W", "power", size) for prefix, size in _PREFIXES.items()),
    *(Unit(f"{prefix}Wh", "energy", size) for prefix, size in _PREFIXES.items()),
    Unit("0.1 °C", "temperature", 0.1, 0, rf"{_TENTHS}(°|{_DEGREES}|c\b)|tenths"),
    Unit(
        "°C",
        "temperature",
        1,
        0,
        rf"[°º] ?c|celsius|{_DEGREES}c|(?<=[(\[_ ])c(?=[)\]]|$)|tmpc|dwpc",
    ),
    Unit(
        "°F",
        "temperature",
        1 / 1.8,
        32,
        rf"[°º] ?f|fahrenheit|{_DEGREES}f|(?<=[(\[_ ])f(?=[)\]]|$)|tmpf|dwpf",
    ),
    Unit("K", "temperature", 1, 273.15, r"kelvin|(?<=[(\[_ ])k(?=[)\]]|$)"),
    Unit("0.1 m/s", "speed", 0.1, 0, rf"{_TENTHS}m/s"),
    Unit("m/s", "speed", 1.0, 0, r"m s-1|m_s|mps"),
    Unit("km/h", "speed", 1 / 3.6, 0, r"km_h|kmh|kph"),
    Unit("mph", "speed", 0.44704, 0, r"mp/h|sped"),
    Unit("kn", "speed", 1852 / 3600, 0, r"kts?|knots?|sknt"),
    Unit("%", "share", 1.0, 0, r"percent(age)?"),
    Unit("oktas", "share", 12.5, 0, r"o[ck]tas?|eighths"),
    Unit("tenths", "share", 10.0),
    Unit("0 to 1", "share", 100.0, 0, r"0-1"),
    Unit("W/m²", "radiation", 1.0, 0, r"wh?/m\^?2|w m-2"),
    Unit("kWh/m² an hour", "radiation", 1000.0),
    Unit("J/cm² an hour", "radiation", 1e4 / 3600),
    Unit("J/m² an hour", "radiation", 1 / 3600),
)
BY_NAME = {unit.name: unit for unit in _ALL}
_IN_CELLS = {name.lower(): unit for name, unit in BY_NAME.items() if unit.measures != "share"}
_STATED = re.compile(r"(?<![a-z])([kmg]?wh?|°[cf]|m/s|km/h|mph|kn)(?![a-z/])", re.IGNORECASE)


def find_symbol(text: str) -> Unit | None:
    """Return the unit whose usual symbol, such as kWh or °C, appears in the text."""
    match = _STATED.search(text)
    return _IN_CELLS.get(match[1].lower()) if match else None


def find_spelling(text: str, measures: str) -> Unit | None:
    """Return the unit of the quantity `measures` that the text names, in any spelling."""
    for unit in filter(lambda unit: unit.measures == measures, _ALL):
        forms = "|".join(filter(None, [re.escape(unit.name) * (unit.name != "K"), unit.spelled]))
        if re.search(rf"(?<![a-z])({forms})(?![a-z/])", text, re.IGNORECASE):
            return unit
    return None
