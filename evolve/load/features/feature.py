"""A feature is one input to a network. Model files store features, so meanings never change."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, WrapValidator
from pydantic_core import to_json

from evolve.load.features.dates import Calendar, Holiday, Pulse, Trend, WorkingDay
from evolve.load.features.windows import Window
from evolve.spec.values import Brief
from nets.arrays import Floats

Read = Callable[["Feature", int], Floats]
"""`read(feature, shift)` returns a feature's values `shift` steps before the steps in question."""

CACHE_SIZE = 20_000
UNLIKE_DAY_WEIGHT = 1e-6
"""A day of the other type has this weight, so it counts only if no like day is known."""


class Earlier(Brief):
    """This feature is a weighted mean of the window `of`, taken each of `shifts` steps earlier.

    Unknown values are skipped, so that it survives a gap or a short history.
    """

    kind: Literal["earlier"] = "earlier"
    of: Window
    shifts: Annotated[tuple[Annotated[int, Field(ge=1, le=1_000_000)], ...], Field(min_length=1)]
    half_life: Annotated[float, Field(ge=0)] = 0.0
    """The weight halves every this many entries of `shifts`. With 0, the first known is used."""
    like: WorkingDay | None = None
    """If set, only days on which this feature is the same as on the forecast day count."""

    @property
    def name(self) -> str:
        span = f"{self.of.name}, {self.shifts[0]}..{self.shifts[-1]} by {len(self.shifts)}"
        kind = "alike" if self.like else "smoothed"
        return f"{kind}({span}, half {self.half_life:g})" if self.half_life else f"first({span})"

    def compute(self, read: Read) -> Floats:
        discount = 0.5 ** (1 / self.half_life) if self.half_life else 1e-20
        today = read(self.like, 0) if self.like else None
        total = weights = np.zeros(())
        for index, shift in enumerate(self.shifts):
            values = read(self.of, shift)
            weight: Floats | float = discount**index
            if self.like:
                weight = np.where(
                    read(self.like, shift) == today, weight, weight * UNLIKE_DAY_WEIGHT
                )
            if not (known := np.isfinite(values)).all():
                values, weight = np.where(known, values, 0), weight * known
            total, weights = total + weight * values, weights + weight
        return np.asarray(total / np.where(weights > 0, weights, np.nan))


class Contrast(Brief):
    """This feature is (of - less) / over * times. Dividing loads by `over` removes their unit."""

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

    def compute(self, read: Read) -> Floats:
        less = self.less if isinstance(self.less, float) else read(self.less, 0)
        values = read(self.of, 0) - less
        if self.over:
            values = values / read(self.over, 0)
        return values * read(self.times, 0) if self.times else values


class Lagged(Brief):
    """This feature is `of`, as it was at the step whose load the window `at` reads."""

    kind: Literal["lagged"] = "lagged"
    of: "Feature"
    at: Window

    @property
    def name(self) -> str:
        return f"{self.of.name} @ {self.at.name}"


Simple = Window | Calendar | WorkingDay | Holiday | Pulse | Trend
Feature = Annotated[Simple | Earlier | Contrast | Lagged, Field(discriminator="kind")]
_parsed: dict[bytes, Feature] = {}


def _parse_cached(stored: Any, parse: Callable[[Any], Feature]) -> Feature:
    """Parse a stored feature, reusing the object for an equal one.

    Designs share most of their features, and identical objects are quick to look up.
    """
    if not isinstance(stored, dict):
        return parse(stored)
    if len(_parsed) > CACHE_SIZE:
        _parsed.clear()
    return _parsed.get(key := to_json(stored)) or _parsed.setdefault(key, parse(stored))


@lru_cache(CACHE_SIZE)
def lagged(feature: Feature, at: Window) -> Lagged:
    return Lagged(of=feature, at=at)


StoredFeature = Annotated[Feature, WrapValidator(_parse_cached)]


def composed(feature: Feature, read: Read) -> Floats | None:
    """Compute a feature from the parts that `read` gives, or return None if it has no parts."""
    if isinstance(feature, Earlier | Contrast):
        return feature.compute(read)
    if isinstance(feature, Window) and feature.season:
        return read(_inner(feature), 0) * read(Calendar(name=feature.season), 0)
    if isinstance(feature, Window) and feature.above is not None:
        return feature.apply_hinge(read(_inner(feature), 0))
    return None


@lru_cache(CACHE_SIZE)
def _inner(window: Window) -> Window:
    """Return the window without its season or, if it has none, without its hinge."""
    plain = {"season": None} if window.season else {"above": None, "soft": 0}
    return window.model_copy(update=plain)


def leaves(feature: Feature) -> Iterator[Simple]:
    """Yield a feature's simple parts. An `Earlier` yields its nearest and furthest windows."""
    if isinstance(feature, Earlier):
        for shift in (min(feature.shifts), max(feature.shifts)):
            yield feature.of.model_copy(update={"lag": feature.of.lag + shift})
        yield from filter(None, [feature.like])
    elif isinstance(feature, Contrast):
        for part in (feature.of, feature.less, feature.over, feature.times):
            if part is not None and not isinstance(part, float):
                yield from leaves(part)
    elif isinstance(feature, Lagged):
        yield from leaves(feature.of)
    else:
        yield feature


def leaf_windows(*features: Feature) -> list[Window]:
    """Return the windows among the leaves of these features."""
    return [window for feature in features for window in _cached_windows(feature)]


@lru_cache(CACHE_SIZE)
def _cached_windows(feature: Feature) -> tuple[Window, ...]:
    return tuple(leaf for leaf in leaves(feature) if isinstance(leaf, Window))


@lru_cache(CACHE_SIZE)
def window_columns(feature: Feature) -> frozenset[str]:
    """Return the columns that a feature's windows read."""
    return frozenset(name for window in _cached_windows(feature) for name in window.columns)


def earlier_features(*features: Feature | float | None) -> Iterator[Earlier]:
    """Yield every `Earlier` among these features or nested within them."""
    for feature in features:
        if isinstance(feature, Earlier):
            yield feature
        elif isinstance(feature, Contrast):
            yield from earlier_features(feature.of, feature.less, feature.times)


@lru_cache(CACHE_SIZE)
def lookback(feature: Feature, cycle: int) -> int:
    """Return the most steps that a feature reads back from the step being forecast."""
    if isinstance(feature, Lagged):
        return lookback(feature.of, cycle) + feature.at.lookback(cycle)
    return max((window.lookback(cycle) for window in leaf_windows(feature)), default=0)


def is_yearly(feature: Feature) -> bool:
    """Return whether a feature follows the time of year, and so takes a whole year to learn."""
    return any(
        leaf.is_yearly if isinstance(leaf, Calendar) else isinstance(leaf, Window) and leaf.season
        for leaf in leaves(feature)
    )


def in_load_units(feature: Feature) -> bool:
    """Return whether a feature is in the load's unit, and so must be encoded as loads are."""
    window = feature.of if isinstance(feature, Earlier) else feature
    return isinstance(window, Window) and (window.is_load or window.like_load)


@lru_cache(CACHE_SIZE)
def sources(feature: Feature) -> tuple[str, ...]:
    """Return the columns that a feature reads, holiday columns included."""
    names = [name for window in leaf_windows(feature) for name in window.columns]
    names += [n for leaf in leaves(feature) if isinstance(leaf, WorkingDay) for n in leaf.holidays]
    return tuple(dict.fromkeys(names))
