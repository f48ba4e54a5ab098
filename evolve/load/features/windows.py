"""A window is a feature that summarises a range of one column's values."""

from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from evolve.spec.values import Brief, Count, one_of
from nets.arrays import Floats, Integers


def _mean_magnitude(windows: Floats) -> Floats:
    """Return the mean magnitude, or 1 where it is 0, so that it is safe to divide by."""
    size = np.abs(windows).mean(axis=-1)
    return np.where(size == 0, 1.0, size)


_STATISTICS: dict[str, Callable[[Floats], Floats]] = {
    "mean": lambda windows: windows.mean(axis=-1),
    "max": lambda windows: windows.max(axis=-1),
    "min": lambda windows: windows.min(axis=-1),
    "size": _mean_magnitude,
    "growth": lambda windows: (
        (windows[..., -1] - windows[..., 0]) / _mean_magnitude(windows[..., :1])
    ),
}


class Window(Brief):
    """A window is a statistic of `width` values of a column, the latest `lag` steps back.

    The lag counts from the step being forecast, or if `anchored` from the start of its cycle.
    """

    kind: Literal["window"] = "window"
    source: str = "load"
    lag: Annotated[int, Field(ge=-10_000, le=1_000_000)]
    width: Annotated[Count, Field(le=1_000_000)] = 1
    statistic: Annotated[str, one_of(_STATISTICS)] = "mean"
    anchored: bool = False
    stride: Annotated[Count, Field(le=10_000)] = 1
    """The window's values lie this many steps apart."""
    above: float | None = None
    """If set, the feature is the hinge max(statistic - above, 0)."""
    blend: tuple[str, ...] = ()
    """The mean of these stations' columns is read, and `source` only says what they measure."""
    like_load: bool = False
    """If true, the column is in the load's unit and is scaled as loads are."""
    last: Annotated[int, Field(ge=-10_000, le=10_000)] | None = None
    """The window should end by this step of its cycle. Steps before the cycle are negative."""
    retreat: Annotated[int, Field(ge=0, le=10_000)] = 0
    """A window that would end after `last` moves back this many steps, or if 0 just to `last`."""
    season: Literal["year_sin1", "year_cos1"] | None = None
    """The statistic is multiplied by this yearly wave."""
    half_life: Annotated[float, Field(gt=0)] | None = None
    """If set, the mean is weighted, and the weight halves every this many values back."""
    soft: Annotated[float, Field(ge=0)] = 0.0
    """If positive, the hinge is a softplus whose corner is rounded over about this width."""

    @property
    def is_load(self) -> bool:
        return self.source == "load"

    @property
    def columns(self) -> tuple[str, ...]:
        return self.blend or (self.source,)

    @property
    def span(self) -> int:
        """Return the number of steps from the window's first value to its last, inclusive."""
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
        """Return the most steps that the window reads back from the step being forecast."""
        return max(0, self.lag + self.retreat + self.span - 1 + self.anchored * (cycle - 1))

    def ends(self, steps: Integers, anchors: Integers) -> Integers:
        """Return the latest position that the window reads for each step."""
        ends = (anchors if self.anchored else steps) - self.lag
        if self.last is None:
            return ends
        limit = anchors + self.last
        return np.where(ends > limit, ends - self.retreat if self.retreat else limit, ends)

    def evaluate(self, values: Floats, steps: Integers, anchors: Integers) -> Floats:
        """Evaluate at `steps` along the last axis of `values`, without any season or hinge."""
        starts = self.ends(steps, anchors) - self.span + 1
        if self.width == 1 and self.statistic == "mean":
            return values[..., starts]
        if self.anchored and len(distinct := np.unique(starts)) < len(starts):
            windows = values[..., distinct[:, None] + np.arange(0, self.span, self.stride)]
            statistics = self._apply_statistic(windows)
            return statistics[..., np.searchsorted(distinct, starts)]
        first = starts.min()
        covered = values[..., first : starts.max() + self.span]
        windows = sliding_window_view(covered, self.span, axis=-1)[..., :: self.stride]
        return self._apply_statistic(windows)[..., starts - first]

    def apply_hinge(self, values: Floats) -> Floats:
        beyond = values - (self.above or 0)
        rounding = self.soft * np.log1p(np.exp(-np.abs(beyond) / self.soft)) if self.soft else 0
        return np.asarray(np.maximum(beyond, 0) + rounding)

    def _apply_statistic(self, windows: Floats) -> Floats:
        if self.half_life is None:
            return _STATISTICS[self.statistic](windows)
        weights = 0.5 ** (np.arange(self.width)[::-1] / self.half_life)
        return np.asarray(np.einsum("...w,w", windows, weights / weights.sum()))
