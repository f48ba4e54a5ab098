"""These functions read, override and write search files."""

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import tomli_w
from pydantic import BaseModel, ValidationError

from evolve import examples
from evolve.errors import InputError, suggest
from evolve.shell import command
from evolve.spec.older_formats import FORMAT
from evolve.spec.search import Season, Spec
from evolve.storage import SINGLE_QUOTES_HINT, check_format, read_toml

Settings = TypeVar("Settings", bound=BaseModel)

_TABLES = {name: table for name, table in Spec() if isinstance(table, BaseModel)}
KEYS = [f"{name}.{key}" for name, table in _TABLES.items() for key in type(table).model_fields]


def load(path: Path) -> Spec:
    """Read a search file. Its data paths are relative to the file."""
    tables = read_toml(path)
    if "command" in tables:
        raise InputError(f"{path} describes the search of a program: {command('tune', path)}")
    if isinstance(tables.get("format"), int):
        check_format(path, tables["format"], FORMAT)
    spec = validated(Spec, tables, f"{path}: ")

    for name in (*spec.data.source, *spec.data.weather):
        if set(name) & set("\b\t\n\f\r\x1b"):
            raise InputError(
                f"{path}: the path {name!r} has lost a backslash. {SINGLE_QUOTES_HINT}"
            )

    def locate(sources: tuple[str, ...]) -> list[str]:
        return [
            name if name.startswith(examples.PREFIX) else str(path.parent / Path(name).expanduser())
            for name in sources
        ]

    files = {"data.source": locate(spec.data.source), "data.weather": locate(spec.data.weather)}
    return override(spec, files)


def override(spec: Spec, changes: Mapping[str, Any]) -> Spec:
    """Apply changes such as `{"ga.population": 40}`."""
    tables = spec.model_dump()
    for key, value in changes.items():
        table, _, name = key.partition(".")
        name, _, entry = name.partition(".")
        if f"{table}.{name}" not in KEYS or (entry and not isinstance(tables[table][name], dict)):
            raise InputError(_unknown_key_message(key))
        tables[table][name] = {**tables[table][name], entry: value} if entry else value
    return validated(Spec, tables)


def parse_assignment(text: str) -> tuple[str, Any]:
    """Read KEY=VALUE, where the value is TOML or else plain text."""
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text}: write it as KEY=VALUE, such as ga.population=40.")
    with suppress(tomllib.TOMLDecodeError):
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    return key.strip(), value.strip()


def toml_text(spec: Spec) -> str:
    unused = set() if spec.is_outlook else {"outlook"}
    return tomli_w.dumps(spec.model_dump(mode="json", exclude_none=True, exclude=unused))


def validated(kind: type[Settings], values: Mapping[str, Any], where: str = "") -> Settings:
    """Build a pydantic model, or raise an InputError whose message starts with `where`."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(part for part in problem["loc"] if isinstance(part, str))
        if problem["type"] == "extra_forbidden":
            hint = (
                _unknown_key_message(key)
                if kind is Spec
                else _unknown_key_message(key, list(kind.model_fields))
            )
            raise InputError(where + hint) from None
        reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it must")
        if problem["type"] == "too_short":
            reason = "it must list at least one choice"
        shown = "" if isinstance(problem["input"], dict) else f" = {problem['input']!r:.200}"
        end = "" if reason.endswith((".", "?")) else "."
        raise InputError(f"{where}{key}{shown} is not allowed: {reason}{end}") from None


def _unknown_key_message(key: str, known: list[str] | None = None) -> str:
    """Return the message for an unknown key, with a suggestion."""
    if key.startswith("forecast.arima."):
        known = [f"forecast.arima.{name}" for name in Season.model_fields]
    in_other_table = [other for other in KEYS if other.endswith("." + key.split(".")[-1])]
    if known is None and in_other_table:
        return f"unknown key {key}. Did you mean {' or '.join(in_other_table)}?"
    return f"unknown key {key}. {suggest(key, known or [*_TABLES, *KEYS])}"
