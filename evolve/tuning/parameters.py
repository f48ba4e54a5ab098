"""The parameters that a user can tune, and the values that the search may give each of them."""

import ast
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from numbers import Integral, Real
from types import FunctionType
from typing import Any

import numpy as np

from evolve.errors import InputError

LEVELS = 4096
"""A range is cut into at most this many steps, which take 12 bits."""


@dataclass(frozen=True)
class Range:
    """The numbers from `low` to `high`, both included.

    If both ends are `int`, the values are whole numbers. With `log`, each factor of ten gets the
    same attention, which suits a learning rate.
    """

    low: float
    high: float
    log: bool = False

    def __post_init__(self) -> None:
        if not (_is_number(self.low) and _is_number(self.high) and self.low <= self.high):
            raise InputError(f"{self} needs two finite numbers, with the lower one first.")
        if not isinstance(self.log, bool | np.bool_):
            raise InputError(f"{self} has no step. For steps, give a list: list(range(1, 10, 2)).")
        if self.log and self.low <= 0:
            raise InputError(f"{self} cannot have a log scale. Give a lower end above 0.")


@dataclass(frozen=True)
class Parameter:
    """A named parameter, with the values that it can take."""

    name: str
    values: tuple[Any, ...]
    """The distinct values. Numbers are in rising order."""
    steps: tuple[int, ...]
    """The position in `values` of each equally likely step. A likelier value has more steps."""
    ordered: bool
    definition: dict[str, Any]
    """What a run stores, to tell later whether the parameter has changed."""


def make_parameter(name: str, given: Any, most_steps: int = LEVELS) -> Parameter:
    """Make a parameter from a list of choices, a `Range`, or one of SciPy's distributions."""
    if not isinstance(name, str):
        raise InputError(f"A parameter's name must be text, but the space has {name!r}.")
    if isinstance(given, Range):
        ends = {"low": _plain(given.low), "high": _plain(given.high), "log": bool(given.log)}
        return _from_steps(name, _range_steps(Range(**ends), most_steps), ends)
    if hasattr(given, "ppf") and hasattr(given, "rvs"):
        if np.isnan(given.ppf(0.5)):
            raise InputError(f"The distribution of {name} has impossible arguments. Check them.")
        steps = _quantile_steps(given, most_steps)
        return _from_steps(name, steps, {"quantiles": steps[:: max(1, len(steps) // 8)]})
    if isinstance(given, str | bytes | Mapping | set) or not isinstance(given, Iterable):
        raise InputError(
            f"The space gives {name} as {given!r}. Give a list of choices, even for a single one, "
            "or an evolve.Range."
        )
    return _from_choices(name, list(map(_plain, given)))


def is_continuous(given: Any) -> bool:
    """Return whether the user left it to the search how finely a parameter is cut."""
    return isinstance(given, Range) or hasattr(given, "ppf")


def _from_choices(name: str, choices: list[Any]) -> Parameter:
    if not choices:
        raise InputError(f"The space gives {name} no choices. Give it at least one.")
    if any(map(is_continuous, choices)):
        raise InputError(
            f"The choices of {name} include a range. Make that a parameter of its own, and let "
            "the objective ignore it when it does not apply."
        )
    ordered = all(map(_is_number, choices))
    distinct: dict[Any, Any] = {}
    for choice in sorted(choices) if ordered else choices:
        # 1 and 1.0 may mean different things, and two lambdas differ although they read alike.
        distinct.setdefault(repr(choice) if _is_literal(choice) else id(choice), choice)
    values = tuple(distinct.values())
    definition = {"choices": list(map(stored, values))}
    return Parameter(name, values, tuple(range(len(values))), ordered, definition)


def _from_steps(name: str, steps: Sequence[float], definition: dict[str, Any]) -> Parameter:
    positions = {value: at for at, value in enumerate(dict.fromkeys(steps))}
    definition = definition | {"steps": len(steps)}
    return Parameter(
        name, tuple(positions), tuple(map(positions.__getitem__, steps)), True, definition
    )


def _range_steps(span: Range, most: int) -> list[float]:
    low, high = span.low, span.high
    spaced = np.geomspace if span.log else np.linspace
    if not (isinstance(low, int) and isinstance(high, int)):
        steps = spaced(float(low), float(high), most)
        return list(np.clip(steps, low, high).tolist())
    # On a log scale the steps are widest at the top, and this many skip no whole number there.
    needed = math.ceil(high * math.log(high / low)) + 1 if span.log else most
    if high - low < most and (not span.log or (most < LEVELS and needed > most)):
        return list(range(low, high + 1))
    steps = spaced(float(low), float(high), min(most, needed))
    return [min(max(round(step), low), high) for step in steps.tolist()]


def _quantile_steps(distribution: Any, count: int) -> list[float]:
    quantiles = distribution.ppf((np.arange(count) + 0.5) / count)
    is_discrete = hasattr(distribution, "pmf")
    return [round(each) if is_discrete else float(f"{each:.12g}") for each in quantiles.tolist()]


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _is_number(value: Any) -> bool:
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    return isinstance(value, Integral) or math.isfinite(value)


def _is_literal(value: Any) -> bool:
    """Return whether the value can be written as Python source and read back."""
    with suppress(ValueError, SyntaxError):
        ast.literal_eval(repr(value))
        return True
    return False


def stored(value: Any) -> Any:
    """Return a value in a form that JSON can hold: itself, or else {"repr": its text}."""
    if (
        value is None
        or type(value) in (bool, str, int)
        or (type(value) is float and math.isfinite(value))
    ):
        return value
    if isinstance(value, FunctionType) and value.__name__ == "<lambda>":
        code, cells = value.__code__, [cell.cell_contents for cell in value.__closure__ or ()]
        body = _text((code.co_code, code.co_names, code.co_consts, value.__defaults__, cells))
        return {"repr": f"<lambda {sha256(body.encode()).hexdigest()[:6]}>"}  # they all read alike
    return {"repr": _text(value)}


def _text(value: Any) -> str:
    """Return `repr` without addresses, which would make a space look changed in a new process."""
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


def restored(content: Any) -> Any:
    """Undo `stored`. An object that is not a literal, such as a function, comes back as text."""
    if not isinstance(content, dict):
        return content
    with suppress(ValueError, SyntaxError):
        return ast.literal_eval(content["repr"])
    return content["repr"]
