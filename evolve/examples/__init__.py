"""The built-in data. README.md beside this file holds the credits."""

from pathlib import Path
from typing import Any

from evolve.errors import InputError, suggest

PREFIX = "example:"

OPTIONS: dict[str, dict[str, Any]] = {
    "victoria": {},
    "australia": {"target": "production", "inputs": ("population", "gdp", "employment")},
}
"""The data options that each example brings along."""


def locate(source: str) -> tuple[Path, dict[str, Any]]:
    name = source.removeprefix(PREFIX)
    if name not in OPTIONS:
        known = [PREFIX + example for example in OPTIONS]
        raise InputError(f"There is no {source}. {suggest(source, known)}")
    return Path(__file__).with_name(f"{name}.csv"), OPTIONS[name]
