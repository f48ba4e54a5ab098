"""This package holds the example data sets. README.md beside this file has their credits."""

from pathlib import Path
from typing import Any

from evolve.errors import InputError, suggest

PREFIX = "example:"

OPTIONS: dict[str, dict[str, Any]] = {
    "victoria": {},
    "australia": {"target": "production", "inputs": ("population", "gdp", "employment")},
}
"""Each example is read with these data options."""


def locate(source: str) -> tuple[Path, dict[str, Any]]:
    """Return the file and the data options of a source such as "example:victoria"."""
    name = source.removeprefix(PREFIX)
    if name not in OPTIONS:
        known = [PREFIX + example for example in OPTIONS]
        raise InputError(f"There is no {source}. {suggest(source, known)}")
    return Path(__file__).with_name(f"{name}.csv"), OPTIONS[name]
