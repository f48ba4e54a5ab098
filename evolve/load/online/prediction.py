"""A prediction holds forecasts and their uncertainty, which gives bounds and any quantile."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nets.arrays import Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class Prediction:
    """A prediction's forecasts and scales are laid out as origins x horizon.

    The quantile at level q is `forecasts + shape(q) * scale`, where the scale is `below` under the
    median and `above` over it. No quantile is less than `floors`.
    """

    forecasts: Floats
    below: Floats | None = None
    above: Floats | None = None
    shape: Callable[[Floats], Floats] | None = None
    """The shape rises with the level and is zero at 0.5, so quantiles never cross."""
    level: float = 0.9
    floors: Floats | None = None
    unblended: Floats | None = None
    """In a blend, these are the model's own forecasts."""

    @classmethod
    def between(cls, forecasts: Floats, lower: Floats, upper: Floats, level: float) -> "Prediction":
        """Build a prediction from two bounds, taking each side to be half of a normal curve."""
        from scipy.special import ndtri as normal

        edge = normal((1 + level) / 2)
        return cls(
            forecasts, forecasts - lower, upper - forecasts, lambda q: normal(q) / edge, level
        )

    @property
    def points(self) -> Floats:
        return self._floored(self.forecasts)

    def without_blend(self) -> "Prediction":
        return self if self.unblended is None else replace(self, forecasts=self.unblended)

    def quantiles(self, levels: Sequence[float]) -> list[Floats]:
        """Return an array for each level. They are NaN if there were too few held-out errors."""
        return [self.at(np.full_like(self.forecasts, level)) for level in levels]

    def at(self, levels: Floats) -> Floats:
        """Return the quantiles at a separate level for each lead, or NaN if there are no bounds."""
        if self.shape is None or self.below is None or self.above is None:
            return np.full_like(levels, np.nan)
        z = self.shape(levels)
        return self._floored(self.forecasts + z * np.where(z < 0, self.below, self.above))

    def bounds(self) -> list[Floats]:
        return self.quantiles([(1 - self.level) / 2, (1 + self.level) / 2])

    def scaled(self, factors: Floats) -> "Prediction":
        own = None if self.unblended is None else self.unblended * factors
        return replace(self.widened(factors), forecasts=self.forecasts * factors, unblended=own)

    def widened(self, factor: Floats) -> "Prediction":
        if self.below is None or self.above is None:
            return self
        return replace(self, below=self.below * factor, above=self.above * factor)

    def replaced(self, rows: Flags, forecasts: Floats, margins: Floats) -> "Prediction":
        """Return a copy in which these rows have other forecasts, with bounds this far out."""
        changed = {"forecasts": np.where(rows[:, None], forecasts, self.forecasts)}
        if self.shape is not None and self.below is not None and self.above is not None:
            low, high = self.shape(np.array([1 - self.level, 1 + self.level]) / 2)
            changed["below"] = np.where(rows[:, None], margins / -low, self.below)
            changed["above"] = np.where(rows[:, None], margins / high, self.above)
        return replace(self, **changed)  # type: ignore[arg-type]

    def rows(self, rows: Integers) -> "Prediction":
        arrays = {
            name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, **{name: values[rows] for name, values in arrays.items()})  # type: ignore[arg-type]

    def from_lead(self, lead: int) -> "Prediction":
        return replace(self, **{name: values[:, lead:] for name, values in self._by_lead.items()})  # type: ignore[arg-type]

    def followed_by(self, longer: "Prediction") -> "Prediction":
        """Return a copy that goes on with the further leads of one that starts at the same time."""
        count, more = self.forecasts.shape[1], longer._by_lead
        arrays = {n: np.hstack([own, more[n][:, count:]]) for n, own in self._by_lead.items()}
        return replace(self, **arrays)  # type: ignore[arg-type]

    @property
    def _by_lead(self) -> dict[str, Floats]:
        arrays = {
            name: getattr(self, name) for name in ("forecasts", "below", "above", "unblended")
        }
        return {name: values for name, values in arrays.items() if values is not None}

    def _floored(self, values: Floats) -> Floats:
        return values if self.floors is None else np.maximum(values, self.floors)
