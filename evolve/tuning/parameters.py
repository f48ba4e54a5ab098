"""The ways in which a user describes a parameter, and the numbers that a range stands for."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from evolve.errors import InputError

LEVELS = 4096
"""A range of floats, or a distribution, is cut into this many steps, which take 12 bits."""
MAX_STEPS = 2**52
"""Floats could not tell more steps apart."""
MAX_REPEATS = 100


@dataclass(frozen=True)
class Range:
    """The numbers from `low` to `high`, both included.

    Args:
        low: The lowest value. If it and the others are `int`, the values are whole numbers.
        high: The highest value.
        log: Give each factor of ten the same attention, which suits a learning rate.
        step: Take only `low`, `low + step` and so on.

    Example:
        >>> {"rate": Range(1e-4, 0.1, log=True), "batch": Range(16, 256, step=16)}
    """

    low: float
    high: float
    log: bool = False
    step: float | None = None

    def __post_init__(self) -> None:
        if not (is_number(self.low) and is_number(self.high) and self.low <= self.high):
            raise InputError(f"{self} needs two finite numbers, with the lower one first.")
        if not isinstance(self.log, bool | np.bool_):
            raise InputError(f"{self}: log is True or False. For steps, give step={self.log!r}.")
        if self.log and self.low <= 0:
            raise InputError(f"{self} cannot have a log scale. Give a lower end above 0.")
        if self.step is not None and (self.log or not is_number(self.step) or self.step <= 0):
            raise InputError(f"{self} needs a step above 0, and then cannot have a log scale.")


@dataclass(frozen=True)
class Choice:
    """One of several options, for use inside another choice, where a plain list is a value.

    Args:
        options: A list of any values. Each may be, or hold, a `Range`, `Choice` or `Repeat`.

    Example:
        >>> {"optimiser": [{"name": "sgd"}, {"name": "adam", "amsgrad": Choice([False, True])}]}
    """

    options: Sequence[Any]


@dataclass(frozen=True)
class Repeat:
    """A list of varying length, each of whose items is chosen apart.

    Args:
        item: Anything that a parameter may be, or a dict that holds such things.
        least: The fewest items.
        most: The most items.

    Example:
        >>> {"widths": Repeat(Range(8, 256, log=True), 1, 4)}
    """

    item: Any
    least: int
    most: int

    def __post_init__(self) -> None:
        are_whole = isinstance(self.least, Integral) and isinstance(self.most, Integral)
        if not (are_whole and 0 <= self.least <= self.most <= MAX_REPEATS):
            raise InputError(
                f"{self} needs two whole numbers from 0 to {MAX_REPEATS}, with the lower one first."
            )


class Scale(NamedTuple):
    """The numbers that a range or a distribution gives."""

    steps: Sequence[float]
    """They rise, and are equally likely. A likelier number has several steps."""
    distinct: int
    definition: dict[str, Any]
    """What a run stores, to tell later whether the parameter has changed."""


@dataclass(frozen=True)
class _Steps(Sequence[float]):
    """Steps that are worked out when they are asked for, since there may be billions."""

    length: int
    at: Callable[[float], float]

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, position: Any) -> Any:
        return self.at(range(self.length)[position] / max(self.length - 1, 1))


def make_scale(name: str, given: Any, points: int | None = None) -> Scale:
    """Return the scale of a `Range` or a distribution, with at most so many `points` for a grid."""
    if isinstance(given, Range):
        return _range_scale(given, points)
    shares = (np.arange(points or LEVELS) + 0.5) / (points or LEVELS)
    if hasattr(given, "ppf"):
        quantiles = given.ppf(shares)
    else:  # scikit-learn asks no more of a distribution than this
        state = np.random.RandomState(0)
        draws = [given.rvs(random_state=state) for _ in range(LEVELS)]
        quantiles = np.quantile(draws, shares, method="nearest")
    if np.isnan(quantiles).any():
        raise InputError(f"The distribution of {name} has impossible arguments. Check them.")
    is_whole = (hasattr(given, "pmf") or quantiles.dtype.kind == "i") and not (quantiles % 1).any()
    steps = [round(each) if is_whole else float(f"{each:.12g}") for each in quantiles.tolist()]
    return Scale(steps, len(set(steps)), {"quantiles": steps[:: max(1, len(steps) // 8)]})


def _range_scale(span: Range, points: int | None) -> Scale:
    low, high, step = plain(span.low), plain(span.high), plain(span.step)
    definition = {"low": low, "high": high, "log": bool(span.log)} | (
        {"step": step} if step else {}
    )
    is_whole = all(isinstance(each, int) for each in (low, high, step or 1))
    step = step or int(is_whole)
    distinct = math.floor((high - low) / step + 1e-9) + 1 if step else points or LEVELS
    is_log = span.log and not (points and step and distinct <= points)

    def at(share: float) -> float:
        if step and not is_log:
            value = low + round(share * (distinct - 1)) * step
            return min(value if is_whole else float(f"{value:.12g}"), high)
        value = low ** (1 - share) * high**share if is_log else low * (1 - share) + high * share
        return round(value) if is_whole else float(min(max(value, low), high))

    # On a log scale the steps are widest at the top, and this many skip no whole number there.
    needed = math.ceil(high * math.log(high / low)) + 1 if is_whole and is_log else distinct
    steps = _Steps(min(needed, points or MAX_STEPS), at)
    if len(steps) > LEVELS:
        return Scale(steps, min(distinct, len(steps)), definition)
    return Scale(listed := list(steps), len(set(listed)), definition)


def is_continuous(given: Any) -> bool:
    """Return whether the user left it to the search how finely a parameter is cut."""
    return isinstance(given, Range) or (hasattr(given, "rvs") and not isinstance(given, type))


def plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def is_number(value: Any) -> bool:
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    return isinstance(value, Integral) or math.isfinite(value)
