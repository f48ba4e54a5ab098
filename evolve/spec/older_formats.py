"""A search file or run of an older format searches as it did: all that came later is off."""

from typing import Any

Tables = dict[str, dict[str, Any]]

_BEFORE_3: Tables = {
    "space": {"wide": False, "weights": (), "by_hours": False},
    "quick": {"enabled": False},
    "ga": {"population": 20},
}
_BEFORE_2: Tables = {
    "forecast": {"team": False, "correction": False, "adaptive_bounds": False},
    "space": {
        "blocks": 1,
        "stations": False,
        "apart": False,
        "activation": ("tansig", "logsig"),
        "shortcut": (False, True),
        "trainer": "lm",
        "load": ("relative", "level", "change"),
    },
    "train": {"prune": 1.15},
    "ga": {"until_stalled": False, "informed_start": False},
}


def completed(tables: dict[str, Any]) -> dict[str, Any]:
    for version, settings in ((2, _BEFORE_2), (3, _BEFORE_3)):
        if tables.get("format") in range(1, version):
            given = {name: tables.get(name, {}) for name in settings}
            own = {n: settings[n] | table for n, table in given.items() if isinstance(table, dict)}
            tables = tables | own
    return tables


def by_size(size: int) -> dict[str, Any]:
    """Format 1's defaults for a small (0), medium or large (2) history, where today's differ."""
    defaults: dict[str, Any] = {
        "space.hidden": ("1..4", "2..6, 8, 10, 12", "5, 6..18 by 2")[size],
        "train.finalists": (9, 12, 9)[size],
        "forecast.ensemble": (6, 9, 6)[size],
    }
    if size == 2:
        defaults["space.decay"] = (1.5e-5, 3e-5, 6e-5, 1.2e-4)
    return defaults
