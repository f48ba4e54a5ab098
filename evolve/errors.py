"""The errors that are the user's to fix, and helpers for wording them."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message names the cause and the fix."""


class ForecastWarning(UserWarning):
    """A forecast was made, but there is reason to doubt it."""


SERIES_FAULTS = (ValueError, ArithmeticError, LookupError)
"""What may go wrong with one series of many, and need not stop the others."""


def reason(fault: Exception) -> str:
    if isinstance(fault, InputError):
        return str(fault)
    return f"It met an unforeseen {type(fault).__name__} ({fault}). Try it on its own."


def by_series(messages: Mapping[str, Iterable[str]]) -> list[str]:
    """Each message once, after the names of the series that it is about."""
    names: dict[str, list[str]] = {}
    for name, texts in messages.items():
        for text in texts:
            names.setdefault(text, []).append(name)
    return [f"{listing(each, 5)}: {text}" for text, each in names.items()]


def suggest(name: str, known: Iterable[str]) -> str:
    """The nearest known name as a question, or else all of them."""
    names = list(known)
    if close := get_close_matches(name, names, n=1):
        return f"Did you mean {close[0]}?"
    return f"Choose from: {listing(names, most=30)}."


def listing(names: Iterable[object], most: int = 12) -> str:
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def inflected(text: str, number: int) -> str:
    """With each [one|several] in it as that number needs."""
    return re.sub(r"\[([^[|]*)\|([^]]*)\]", r"\1" if number == 1 else r"\2", text)


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the {extra} extra. In the project's folder run: "
            f'pip install ".[{extra}]"'
        ) from error
