"""The migration of settings from an older format, in a search file or in a run's record."""

from typing import Any

FORMAT = 7

Tables = dict[str, dict[str, Any]]

_ADDED_IN: dict[int, Tables] = {
    2: {
        "forecast": {"team": False, "correction": False, "adaptive_bounds": False},
        "space": {"blocks": 1, "stations": False, "apart": False},
        "ga": {"until_stalled": False, "informed_start": False},
    },
    3: {
        "space": {"wide": False, "weights": (), "by_hours": False},
        "quick": {"enabled": False},
    },
    4: {
        "space": {"layers": 1, "link": "none", "noise": 0, "shrinkage": 0}
        | {"trend": False, "half_life": 0},
        "ga": {"screening": False},
    },
    5: {"data": {"time_rules": 1}},
    7: {"space": {"kind": "feedforward", "taper": 1, "terms": 0, "share": 1}},
}
"""The keys that each format added, with the values that leave their features off.

An older run needs those values, since its stored plan and chromosomes have no place for the rest.
"""


def migrate(tables: dict[str, Any]) -> dict[str, Any]:
    """Return settings in the current format. A key that they state keeps its value."""
    if tables.get("format") not in range(1, FORMAT):
        return tables
    migrated = tables | {"format": FORMAT}
    for version, added in _ADDED_IN.items():
        for name, values in added.items() if tables["format"] < version else ():
            if isinstance(stated := migrated.get(name, {}), dict):
                migrated[name] = values | stated
    if isinstance(data := migrated.get("data"), dict):
        migrated["data"] = data_options(data)
    return migrated


def data_options(stored: dict[str, Any]) -> dict[str, Any]:
    """Return the data options of an older search file, run or model as today's."""
    return {name: value for name, value in stored.items() if name != "calendar"}


def without_editions(stored: Any) -> Any:
    """Return older JSON data without the `edition` that each feature of a holiday had."""
    if isinstance(stored, list):
        return list(map(without_editions, stored))
    if not isinstance(stored, dict):
        return stored
    obsolete = "edition" if stored.get("kind") == "holiday" else None
    return {key: without_editions(value) for key, value in stored.items() if key != obsolete}
