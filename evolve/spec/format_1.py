"""A search file or run of format 1 searches as it did: all that came later is off."""

from typing import Any

_SETTINGS: dict[str, dict[str, Any]] = {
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
    given = {name: tables.get(name, {}) for name in _SETTINGS}
    return tables | {
        name: _SETTINGS[name] | table for name, table in given.items() if isinstance(table, dict)
    }


def by_size(size: int) -> dict[str, Any]:
    """Its defaults for a small (0), medium or large (2) history, where they differ from today's."""
    defaults: dict[str, Any] = {
        "space.hidden": ("1..4", "2..6, 8, 10, 12", "5, 6..18 by 2")[size],
        "train.finalists": (9, 12, 9)[size],
        "forecast.ensemble": (6, 9, 6)[size],
    }
    if size == 2:
        defaults["space.decay"] = (1.5e-5, 3e-5, 6e-5, 1.2e-4)
    return defaults
