"""This module defines the errors that the user can fix, and helps to word messages."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """The user's input is wrong. The message names the cause and the fix."""


class ForecastWarning(UserWarning):
    """A forecast was made, but there is reason to doubt it."""


SERIES_ERRORS = (ValueError, ArithmeticError, LookupError)
"""These errors fail one series of a fleet without stopping the others."""


def failure_message(fault: Exception) -> str:
    """Return the message that tells the user why one series of a fleet failed."""
    if isinstance(fault, InputError):
        return str(fault)
    return f"It met an unforeseen {type(fault).__name__} ({fault}). Try it on its own."


def group_by_series(messages: Mapping[str, Iterable[str]]) -> list[str]:
    """Return each distinct message once, prefixed by the names of the series that it is about."""
    names: dict[str, list[str]] = {}
    for name, texts in messages.items():
        for text in texts:
            names.setdefault(text, []).append(name)
    return [f"{listing(series, 5)}: {text}" for text, series in names.items()]


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that suggests the closest known name, or lists them if none is close."""
    names = list(known)
    if close := get_close_matches(name, names, n=1):
        return f"Did you mean {close[0]}?"
    return f"Choose from: {listing(names, most=30)}."


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names with commas, and count those beyond `most`: "a, b and 3 more"."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def counted(number: int, noun: str) -> str:
    """Return a number with its noun: "1 day" or "1,200 days"."""
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def inflect(text: str, number: int) -> str:
    """Resolve each [singular|plural] in the text: "[it is|they are]" gives "it is" for 1."""
    return re.sub(r"\[([^[|]*)\|([^]]*)\]", r"\1" if number == 1 else r"\2", text)


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or raise an InputError that says how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the {extra} extra. In the project's folder run: "
            f'pip install ".[{extra}]"'
        ) from error
