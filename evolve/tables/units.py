"""Units that a heading or a cell states, and the way from one to another."""

import re
from typing import NamedTuple

from nets.arrays import Floats


class Unit(NamedTuple):
    name: str
    measures: str
    size: float
    zero: float = 0.0
    """Where the base unit's zero lies on this scale."""

    def into(self, other: "Unit", values: Floats) -> Floats:
        return (values - self.zero) * (self.size / other.size) + other.zero


_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
_UNITS = {
    unit.name.lower(): unit
    for unit in (
        *(Unit(f"{prefix}W", "power", size) for prefix, size in _PREFIXES.items()),
        *(Unit(f"{prefix}Wh", "energy", size) for prefix, size in _PREFIXES.items()),
        Unit("°C", "temperature", 1.0),
        Unit("°F", "temperature", 1 / 1.8, 32.0),
        Unit("m/s", "speed", 1.0),
        Unit("km/h", "speed", 1 / 3.6),
        Unit("mph", "speed", 0.44704),
        Unit("mp/h", "speed", 0.44704),
        Unit("kn", "speed", 1852 / 3600),
    )
}
_STATED = re.compile(rf"(?<![a-z])({'|'.join(_UNITS)})(?![a-z/])", re.IGNORECASE)


def stated(text: str) -> Unit | None:
    found = _STATED.search(text)
    return _UNITS.get(found[1].lower()) if found else None
