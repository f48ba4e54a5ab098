"""Read the quantity, the statistic and the station from a weather column's name."""

import re
from functools import lru_cache
from typing import NamedTuple

from evolve.data.series.columns import Column, Role
from evolve.data.tables import vocabulary

_KINDS: dict[Role, str] = {
    "dew point": """dew dewpoint dwpt dewp dwpf dwpc d2m taupunkt rosee dauwpunt
        duggpunktstemperatur""",
    "humidity": """humidity humid hum relh luftfuktighet vochtigheid rh rhum relativehumidity
        feuchte luftfeuchte luftfeuchtigkeit humidite humedad umidita kelembaban kelembapan nem
        влажность 湿度""",
    "wind": """wind windspeed wspd sknt sped windgeschwindigkeit windsnelheid middelvind
        vindhastighet vent viento vento angin ruzgar ветер 風速""",
    "cloud": """cloud clouds cloudcover cloudiness cldc cldtot skycover skydekke bewolkung
        bedeckung nebulosite
        nubosidad облачность 雲量""",
    "radiation": """radiation solarradiation irradiance irradiation ghi swgdn shortwave strahlung
        globalstrahlung rayonnement radiacion 日射量""",
}
# These words mark related measurements and quality notes, which are used only on request.
_RELATED = """direction dir winddir wdir gust gusts windgust wpgt apparent feelslike feels soil wet
    wetbulb surface skin sea direct diffuse dni terrestrial tilted instant source quality code
    flag attributes qc hpa type departure chill clearsky clear longwave toa extraterrestrial unit
    units bearing ceiling base"""
_NOTES = {"flag", "flags", "quality", "accumulation", "count", "qc"}
_DIRECTION = re.compile(r"\bdeg(rees?)?\b|°(?! ?[cf])")
_ZEROS = {"calm", "calme", "windstill", "stille"}, {"t", "tr", "trace"}
_OTHER = """precipitation precip precipprob preciptype prcp rain showers snow snowfall snowdepth
    snwd pressure pres sealevelpressure visibility uvindex uv sunshine tsun coco weathercode
    weather solarenergy severerisk latitude longitude lat lon elevation"""
_GENERATION = {"generation", "gen", "capacity", "farm", "offshore", "onshore", "price"}
_STATISTICS = {
    "max": "max|maks|maximum|maksimums?|high|highest",
    "min": "min|minimums?|low|lowest",
    "mean": "mean|avg|average|middel",
}
# A statistic is a word of its own, or is joined to the quantity as in tmax, tempmax and MaxTemp.
_STATISTIC = re.compile(
    r"[ _.-]?(?:(?<![a-z])|(?<=\bt)|(?<=_t)|(?<=temp)|(?<=temperature))(?:"
    + "|".join(f"(?P<{name}>{words})" for name, words in _STATISTICS.items())
    + r")(?=temp|[^a-z]|$)",
    re.IGNORECASE,
)
_STATION = re.compile(r" \{([^{}]*)\}")


class Meaning(NamedTuple):
    """A meaning says what a column measures, and at which station."""

    quantity: str
    """The quantity is the same at every station: temperature_max, temperature@12-15 or wind."""
    station: str
    labelled: bool
    """This is true if the name labels its station explicitly, as in "wind {Berlin}"."""


@lru_cache(maxsize=4096)
def weather_role(name: str) -> Role | None:
    """Return the role of a weather column that is used by default, or None for any other."""
    name = _STATION.sub("", name)
    words, meanings = set(vocabulary.words(name)), vocabulary.meanings(name)
    aloft = re.search(r"(?<!\d)([2-9]\d|\d{3}) ?m(?![a-z/])", name.lower())
    if is_quality_note(name) or re.search(r"(deg(ree)?|of)[ _]days|days[ _]of", name.lower()):
        return None
    if aloft or words & {*_RELATED.split(), *_GENERATION} or meanings & {"load", "quantity"}:
        return None
    for role, known in _KINDS.items():
        if words.intersection(map(vocabulary.fold, known.split())):
            if role == "wind" and _DIRECTION.search(re.sub(r"[_.]", " ", name.lower())):
                return None
            return None if role == "cloud" and words & {"low", "mid", "high"} else role
    joined = words & {"tempmax", "tempmin", "maxtemp", "mintemp"}
    return "temperature" if joined or "temperature" in meanings else None


def is_quality_note(name: str) -> bool:
    """Return whether a column only describes a measurement, as a quality flag or a count does."""
    return not _NOTES.isdisjoint(vocabulary.words(name))


def words_for_zero(name: str) -> set[str]:
    """Return the words that mean zero in this column: "calm" for wind, "trace" for rain."""
    if weather_role(name) == "wind":
        return _ZEROS[0]
    is_precipitation = re.search(r"precip|prcp|rain|snow|p01[im]", name, re.IGNORECASE)
    return _ZEROS[1] if is_precipitation else set()


def without_station(name: str) -> str:
    return _STATION.sub("", name)


def is_weather(name: str) -> bool:
    """Return whether the name is that of anything that a weather service might supply."""
    if vocabulary.meanings(name) & {"load", "quantity"}:
        return False
    others = {*_RELATED.split()[:10], *_OTHER.split()}
    return weather_role(name) is not None or bool(others.intersection(vocabulary.words(name)))


def meaning(name: str, column: Column) -> Meaning:
    """Split a column's name into its quantity and its station."""
    label, role = _STATION.search(name), column.role
    rest, quantity = _STATION.sub("", name), str(role)
    if role == "weather hours":
        rest = _STATION.sub("", column.source)
        quantity = column._replace(source="temperature").heading
    elif role != "temperature" and role not in _KINDS:
        quantity = rest
    elif statistics := list(_STATISTIC.finditer(rest)):
        last = statistics[-1]
        rest, quantity = rest[: last.start()] + rest[last.end() :], f"{role}_{last.lastgroup}"
    return Meaning(quantity, label[1] if label else rest, bool(label))


def extreme_suffix(name: str) -> str | None:
    """Return "max" or "min" if the name ends in that word, and otherwise None."""
    return next((word for word in ("max", "min") if name.casefold().endswith(word)), None)


def at_station(name: str, station: str) -> str:
    """Label a column's name with its station, as in "wind {Berlin}"."""
    label = " ".join(re.sub(r"[{}@,]", " ", station).split())
    return f"{name} {{{label}}}"
