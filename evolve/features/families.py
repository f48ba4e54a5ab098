"""The kinds of thing that groups of inputs tell a network, by which many are summed up."""

from enum import StrEnum

from evolve.data.series.columns import WEATHER, Roles
from evolve.features.catalogue import Groups
from evolve.features.dates import Holiday
from evolve.features.feature import Contrast, Feature, leaves
from evolve.features.windows import Window


class Family(StrEnum):
    LOADS = "recent loads"
    CALENDAR = "calendar"
    HOLIDAYS = "named holidays"
    TEMPERATURE = "temperature"
    WEATHER = "other weather"
    STATIONS = "stations"
    INPUTS = "other inputs"


def classify(groups: Groups, roles: Roles) -> dict[str, Family]:
    return {name: _family(group[0], roles) for name, group in groups.items() if group}


def _family(feature: Feature, roles: Roles) -> Family:
    parts = list(leaves(feature))
    if isinstance(parts[0], Holiday) and parts[0].on:
        return Family.HOLIDAYS
    window = next((part for part in parts if isinstance(part, Window)), None)
    if window is None or (role := roles.get(window.columns[0], "load hours")) == "holiday":
        return Family.CALENDAR
    less = feature.less if isinstance(feature, Contrast) else None
    if isinstance(less, Window) and less.blend != window.blend:
        return Family.STATIONS
    if role in ("temperature", "weather hours"):
        return Family.TEMPERATURE
    return (
        Family.LOADS
        if role == "load hours"
        else Family.WEATHER
        if role in WEATHER
        else Family.INPUTS
    )
