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


_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_MULTIPLES = {"": 1.0, "万": 1e4, "thousand ": 1e3, "million ": 1e6}
_LOAD_UNITS = [
    Unit(f"{word}{prefix}{symbol}", measures, multiple * size)
    for word, multiple in _MULTIPLES.items()
    for prefix, size in _PREFIXES.items()
    for symbol, measures in (("W", "power"), ("Wh", "energy"))
]
_JOULES = {"J/m²": 1.0, "J/cm²": 1e4, "kJ/m²": 1e3, "MJ/m²": 1e6, "kWh/m²": 3.6e6}
"""Radiation may be given as its sum over each row, in one of these units."""
_PERIODS = {10: "in 10 minutes", 60: "an hour", 180: "in 3 hours", 1440: "a day"}
_TENTHS = r"(0[.,]1|1/10|tenths?( of)?( a)?) ?"
_DEGREES = r"(deg(ree)?s?|graden|grad)[ _.]?"
SO_FAR = Unit("W/m² so far today", "radiation", 1.0)
"""A model that learned from radiation as it adds up through the day keeps it in this unit."""
_ALL = (
    *_LOAD_UNITS,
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
    *(
        Unit(f"{name} {period}", "radiation", joules / (60 * minutes))
        for name, joules in _JOULES.items()
        for minutes, period in _PERIODS.items()
    ),
)
BY_NAME = {unit.name: unit for unit in (*_ALL, SO_FAR)}
_IN_CELLS = {name.lower(): unit for name, unit in BY_NAME.items() if unit.measures != "share"}
_STATED = re.compile(r"(?<![a-z])([kmg]?wh?|°[cf]|m/s|km/h|mph|kn)(?![a-z/])", re.IGNORECASE)
_LOAD_UNIT = re.compile(
    r"(?P<per>/ ?|per[ _])?(?<![a-z])(?P<prefix>[kmgt]?)w(?P<hours>[ .·-]?h(?:r|ours?)?s?)?"
    r"(?:(?P<rate>/h)|/(?:hh|\d+ ?min))?(?![a-z/])",
    re.IGNORECASE,
)
_SYMBOLS = {
    "kilowatt": "kW",
    "megawatt": "MW",
    "gigawatt": "GW",
    "квт": "kW",
    "мвт": "MW",
    "ч": "h",
}
_SPELLED_OUT = re.compile(r"(kilo|mega|giga)watts?|[км]вт|(?<=вт)ч|(?<=вт[ .·-])ч", re.IGNORECASE)
_SAYS_MULTIPLE = {
    "万": re.compile("万"),
    "thousand ": re.compile(r"thousand|(?<![\w.])(1,?|')000s? ?[kmg]w|x ?1,?000", re.IGNORECASE),
    "million ": re.compile(r"million|\bmio\b", re.IGNORECASE),
}


def find_symbol(text: str) -> Unit | None:
    """Return the unit whose usual symbol, such as kWh or °C, appears in the text."""
    match = _STATED.search(text)
    return _IN_CELLS.get(match[1].lower()) if match else None


def find_load_unit(text: str) -> Unit | None:
    """Return the unit of power or energy that a heading or a cell states, if there is one."""
    text = re.sub(r"(?<=[a-z]{3})(?=kW|[KMG][Ww])", " ", text)  # as in usageKWh
    text = _SPELLED_OUT.sub(lambda word: _SYMBOLS.get(word[0].lower().rstrip("s"), ""), text)
    text = re.sub(r"(?<![^\W_])([kKMG])[ _](?=[Ww][Hh]?(?![^\W_]))", r"\1", text)  # as in K Wh
    if not (match := _LOAD_UNIT.search(text)) or match["per"]:
        return None
    prefix, is_energy = match["prefix"].lower(), bool(match["hours"]) and not match["rate"]
    is_alone = text.strip() == match[0] or re.search(r"[(\[]w[)\]]|power", text, re.IGNORECASE)
    if not (prefix or is_energy or is_alone):  # "Zone W" is the west
        return None
    multiple = next((word for word, said in _SAYS_MULTIPLE.items() if said.search(text)), "")
    return _IN_CELLS[f"{multiple}{prefix}w{'h' * is_energy}"]


def as_energy(unit: Unit) -> Unit:
    """Return kWh for kW, and the like."""
    return BY_NAME[unit.name.removesuffix("h") + "h"]


def find_radiation_sum(text: str, minutes: float) -> Unit | None:
    """Return the unit of radiation that the text names as a sum, for rows this far apart."""
    plain = re.sub(r"\^?2", "²", text).replace("W-hr", "Wh").replace("MJ/hr", "MJ/m²").lower()
    name = next((n for n in _JOULES if re.search(rf"(?<![a-z]){n.lower()}", plain)), None)
    return BY_NAME.get(f"{name} {_PERIODS.get(round(minutes))}") if minutes > 0 else None


def find_spelling(text: str, measures: str) -> Unit | None:
    """Return the unit of the quantity `measures` that the text names, in any spelling."""
    for unit in filter(lambda unit: unit.measures == measures, _ALL):
        forms = "|".join(filter(None, [re.escape(unit.name) * (unit.name != "K"), unit.spelled]))
        if re.search(rf"(?<![a-z])({forms})(?![a-z/])", text, re.IGNORECASE):
            return unit
    return None
