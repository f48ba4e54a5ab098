"""One input to a network. Model files store these, so their meanings never change."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, WrapValidator
from pydantic_core import to_json

from evolve.features.dates import Calendar, Holiday, Pulse, WorkingDay
from evolve.features.windows import Window
from evolve.spec.values import Brief
from nets.arrays import Floats

Read = Callable[["Feature", int], Floats]
"""Gives a feature's values, so many steps before the ones in question."""

MOST_REMEMBERED = 20_000
OTHER_DAYS = 1e-6
"""The weight of an unlike day, which thus counts only if no like one is known."""


class Earlier(Brief):
    """A weighted mean of what a window held on earlier days.

    It passes over those that are unknown, so neither a gap nor a short history is fatal.
    """

    kind: Literal["earlier"] = "earlier"
    of: Window
    shifts: Annotated[tuple[Annotated[int, Field(ge=1, le=1_000_000)], ...], Field(min_length=1)]
    half_life: Annotated[float, Field(ge=0)] = 0.0
    """In places along `shifts`. With 0, the first that is known stands alone."""
    like: WorkingDay | None = None
    """Only days that agree in this with the one being forecast count."""

    @property
    def name(self) -> str:
        span = f"{self.of.name}, {self.shifts[0]}..{self.shifts[-1]} by {len(self.shifts)}"
        kind = "alike" if self.like else "smoothed"
        return f"{kind}({span}, half {self.half_life:g})" if self.half_life else f"first({span})"

    def computed(self, read: Read) -> Floats:
        fade = 0.5 ** (1 / self.half_life) if self.half_life else 1e-20
        today = read(self.like, 0) if self.like else None
        total = weights = np.zeros(())
        for place, shift in enumerate(self.shifts):
            values = read(self.of, shift)
            weight: Floats | float = fade**place
            if self.like:
                weight = np.where(read(self.like, shift) == today, weight, weight * OTHER_DAYS)
            if not (known := np.isfinite(values)).all():
                values, weight = np.where(known, values, 0), weight * known
            total, weights = total + weight * values, weights + weight
        return np.asarray(total / np.where(weights > 0, weights, np.nan))


class Contrast(Brief):
    """(of - less) / over * times. Loads in it are relative to `over`, so it has no unit."""

    kind: Literal["contrast"] = "contrast"
    of: "Feature"
    less: "float | Feature" = 0.0
    over: Window | None = None
    times: "Feature | None" = None

    @property
    def name(self) -> str:
        name = self.of.name
        if self.less:
            less = f"{self.less:g}" if isinstance(self.less, float) else self.less.name
            name = f"({name} - {less})"
        if self.over:
            name += f" / {self.over.name}"
        return f"{name} * {self.times.name}" if self.times else name

    def computed(self, read: Read) -> Floats:
        less = self.less if isinstance(self.less, float) else read(self.less, 0)
        values = read(self.of, 0) - less
        if self.over:
            values = values / read(self.over, 0)
        return values * read(self.times, 0) if self.times else values


Simple = Window | Calendar | WorkingDay | Holiday | Pulse
Feature = Annotated[Simple | Earlier | Contrast, Field(discriminator="kind")]
_parsed: dict[bytes, Feature] = {}


def _parsed_once(stored: Any, parse: Callable[[Any], Feature]) -> Feature:
    """Designs share most features, and one object for each is quick to look up."""
    if not isinstance(stored, dict):
        return parse(stored)
    if len(_parsed) > MOST_REMEMBERED:
        _parsed.clear()
    return _parsed.get(key := to_json(stored)) or _parsed.setdefault(key, parse(stored))


StoredFeature = Annotated[Feature, WrapValidator(_parsed_once)]


def leaves(feature: Feature) -> Iterator[Simple]:
    """What it is made of. An `Earlier` gives its nearest and its furthest window."""
    if isinstance(feature, Earlier):
        for shift in (min(feature.shifts), max(feature.shifts)):
            yield feature.of.model_copy(update={"lag": feature.of.lag + shift})
        yield from filter(None, [feature.like])
    elif isinstance(feature, Contrast):
        for part in (feature.of, feature.less, feature.over, feature.times):
            if part is not None and not isinstance(part, float):
                yield from leaves(part)
    else:
        yield feature


def windows_of(*features: Feature) -> list[Window]:
    return [window for each in features for window in _windows_of(each)]


@lru_cache(MOST_REMEMBERED)
def _windows_of(feature: Feature) -> tuple[Window, ...]:
    return tuple(leaf for leaf in leaves(feature) if isinstance(leaf, Window))


@lru_cache(MOST_REMEMBERED)
def windowed(feature: Feature) -> frozenset[str]:
    """The columns that its windows read."""
    return frozenset(name for window in _windows_of(feature) for name in window.columns)


def earlier_in(*features: Feature | float | None) -> Iterator[Earlier]:
    for each in features:
        if isinstance(each, Earlier):
            yield each
        elif isinstance(each, Contrast):
            yield from earlier_in(each.of, each.less, each.times)


@lru_cache(MOST_REMEMBERED)
def lookback(feature: Feature, cycle: int) -> int:
    return max((window.lookback(cycle) for window in windows_of(feature)), default=0)


def is_yearly(feature: Feature) -> bool:
    """Whether it takes a whole year to learn."""
    return any(
        leaf.is_yearly if isinstance(leaf, Calendar) else isinstance(leaf, Window) and leaf.season
        for leaf in leaves(feature)
    )


def in_load_units(feature: Feature) -> bool:
    window = feature.of if isinstance(feature, Earlier) else feature
    return isinstance(window, Window) and (window.is_load or window.like_load)


@lru_cache(MOST_REMEMBERED)
def sources(feature: Feature) -> tuple[str, ...]:
    """The columns that a feature reads."""
    read = [name for window in windows_of(feature) for name in window.columns]
    read += [n for leaf in leaves(feature) if isinstance(leaf, WorkingDay) for n in leaf.holidays]
    return tuple(dict.fromkeys(read))
