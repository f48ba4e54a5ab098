"""The migration of settings from an older format, in a search file or in a run's record."""

from typing import Any

FORMAT = 5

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
    5: {"data": {"calendar": 1, "time_rules": 1}},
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
    return migrated
