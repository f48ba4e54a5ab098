"""The families of input groups, by which reports sum up a long list of them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from enum import StrEnum

from evolve.data.series.columns import WEATHER, Roles
from evolve.load.features.dates import Holiday
from evolve.load.features.feature import Contrast, Feature, leaves
from evolve.load.features.groups import Groups
from evolve.load.features.windows import Window

FEW_GROUPS = 24
"""If there are more input groups than this, they are summarised by family."""


class Family(StrEnum):
    LOADS = "recent loads"
    CALENDAR = "calendar"
    HOLIDAYS = "named holidays"
    TEMPERATURE = "temperature"
    WEATHER = "other weather"
    STATIONS = "stations"
    INPUTS = "other inputs"


def classify(groups: Groups, roles: Roles) -> dict[str, Family]:
    """Return each group's family, which is that of its first feature."""
    return {name: _family(group[0], roles) for name, group in groups.items() if group}


def describe_groups(used: Sequence[str], families: Mapping[str, Family]) -> str:
    """Say in a few words which of the groups on offer are used."""
    if len(families) > FEW_GROUPS:
        kept, offered = Counter(map(families.get, used)), Counter(families.values())
        return ", ".join(f"{name} {kept[name]}/{offered[name]}" for name in Family if offered[name])
    unused = [name for name in families if name not in used]
    if len(used) <= max(len(unused), 2):
        return ", ".join(used)
    return f"all but {', '.join(unused)}" if unused else "all"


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
    if role == "load hours":
        return Family.LOADS
    return Family.WEATHER if role in WEATHER else Family.INPUTS
