"""An input that is a statistic of a stretch of one column."""

from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from evolve.spec.values import Brief, Count, one_of
from nets.arrays import Floats, Integers


def _size(windows: Floats) -> Floats:
    """The mean magnitude, which is safe to divide by even for net load."""
    size = np.abs(windows).mean(axis=-1)
    return np.where(size == 0, 1.0, size)


_STATISTICS: dict[str, Callable[[Floats], Floats]] = {
    "mean": lambda windows: windows.mean(axis=-1),
    "max": lambda windows: windows.max(axis=-1),
    "min": lambda windows: windows.min(axis=-1),
    "size": _size,
    "growth": lambda windows: (windows[..., -1] - windows[..., 0]) / _size(windows[..., :1]),
}


class Window(Brief):
    """A statistic of `width` values of a column, the latest of which lies `lag` steps back.

    The lag counts from the step being forecast, or if `anchored` from the start of its cycle.
    """

    kind: Literal["window"] = "window"
    source: str = "load"
    lag: Annotated[int, Field(ge=-10_000, le=1_000_000)]
    width: Annotated[Count, Field(le=1_000_000)] = 1
    statistic: Annotated[str, one_of(_STATISTICS)] = "mean"
    anchored: bool = False
    stride: Annotated[Count, Field(le=10_000)] = 1
    """Steps from each value to the next."""
    above: float | None = None
    """A hinge: only the part of the statistic that exceeds this counts."""
    blend: tuple[str, ...] = ()
    """The mean of these stations' columns is read, and `source` only says what they measure."""
    like_load: bool = False
    """Its column is in the load's units, and is scaled as loads are."""
    last: Annotated[int, Field(ge=-10_000, le=10_000)] | None = None
    """It ends no later than this step of its cycle, which is negative before the cycle."""
    retreat: Annotated[int, Field(ge=0, le=10_000)] = 0
    """Where it would end later, it moves back by so many steps, or if 0 just far enough."""
    season: Literal["year_sin1", "year_cos1"] | None = None
    """It is multiplied by this wave."""
    half_life: Annotated[float, Field(gt=0)] | None = None
    """In a mean, a value counts half as much as the one so many places later."""
    soft: Annotated[float, Field(ge=0)] = 0.0
    """The hinge is a softplus, rounded over about this much."""

    @property
    def is_load(self) -> bool:
        return self.source == "load"

    @property
    def columns(self) -> tuple[str, ...]:
        return self.blend or (self.source,)

    @property
    def span(self) -> int:
        return (self.width - 1) * self.stride + 1

    @property
    def name(self) -> str:
        def at(lag: int) -> str:
            return ("o" if self.anchored else "t") + (f"{-lag:+d}" if lag else "")

        span = (
            at(self.lag) if self.width == 1 else f"{at(self.lag + self.span - 1)}..{at(self.lag)}"
        )
        if self.stride > 1:
            span += f" by {self.stride}"
        if self.last is not None:
            span += f" or t-{self.lag + self.retreat}" if self.retreat else " within the day"
        column = self.columns[0] if len(self.columns) == 1 else f"avg({', '.join(self.columns)})"
        name = f"{column}[{span}]"
        if self.half_life:
            name = f"smoothed({name}, half {self.half_life:.3g})"
        elif self.width > 1 or self.statistic != "mean":
            name = f"{self.statistic}({name})"
        if self.above is not None:
            name = f"{'softly_' * (self.soft > 0)}above({name}, {self.above:g})"
        return f"{name} * {self.season}" if self.season else name

    def lookback(self, cycle: int) -> int:
        return max(0, self.lag + self.retreat + self.span - 1 + self.anchored * (cycle - 1))

    def ends(self, steps: Integers, anchors: Integers) -> Integers:
        """The latest position that it reads for each step."""
        ends = (anchors if self.anchored else steps) - self.lag
        if self.last is None:
            return ends
        limit = anchors + self.last
        return np.where(ends > limit, ends - self.retreat if self.retreat else limit, ends)

    def over(self, values: Floats, steps: Integers, anchors: Integers) -> Floats:
        """Its value at these positions along the last axis of `values`, without its `season`."""
        starts = self.ends(steps, anchors) - self.span + 1
        if self.width == 1 and self.statistic == "mean":
            return self.hinged(values[..., starts])
        if self.anchored and len(distinct := np.unique(starts)) < len(starts):
            windows = values[..., distinct[:, None] + np.arange(0, self.span, self.stride)]
            found = self._summed_up(windows)
            return self.hinged(found[..., np.searchsorted(distinct, starts)])
        first = starts.min()
        covered = values[..., first : starts.max() + self.span]
        windows = sliding_window_view(covered, self.span, axis=-1)[..., :: self.stride]
        return self.hinged(self._summed_up(windows)[..., starts - first])

    def hinged(self, values: Floats) -> Floats:
        if self.above is None:
            return values
        beyond = values - self.above
        rounding = self.soft * np.log1p(np.exp(-np.abs(beyond) / self.soft)) if self.soft else 0
        return np.asarray(np.maximum(beyond, 0) + rounding)

    def _summed_up(self, windows: Floats) -> Floats:
        if self.half_life is None:
            return _STATISTICS[self.statistic](windows)
        weights = 0.5 ** (np.arange(self.width)[::-1] / self.half_life)
        return np.asarray(np.einsum("...w,w", windows, weights / weights.sum()))
