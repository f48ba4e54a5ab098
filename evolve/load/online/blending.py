"""A blend combines the model's own forecast with other people's, by their recent errors.

    blend = ours + sum of weight * (theirs - their bias - ours)

The weights are those that would have given the least squared error lately. None is negative, and
they add up to at most 1. Everything is relative to the load's size.
"""

from typing import NamedTuple

import numpy as np

from evolve.load.features.schedule import Schedule
from evolve.load.online import daily_forecasts
from evolve.load.online.stored_arrays import Array
from nets.arrays import Flags, Floats, Integers

WEIGHT_FADE, BIAS_FADE = 0.5 ** (1 / 60), 0.5 ** (1 / 10)
"""A day counts half as much after 60 days for the weights, and after 10 for the bias."""
PRIOR_DAYS = 5
"""The weights are shrunk as if there were this many more days on which ours alone was best."""
USUAL_GAPS, NEAREST, FARTHEST = 6, 0.1, 0.7
"""A value of theirs is ignored if it is over USUAL_GAPS times as far from ours as it usually is.
That limit is kept between the other two shares of the load's size."""
WORST_DAY = 3
"""A day counts as if its errors were at most this many times the usual size."""


class Blend(NamedTuple):
    """A blend's state holds fading sums over the days that it has learned from."""

    products: Array
    """These sum the products of their gaps from ours, with our own error as the last gap."""
    days: Array
    """This counts the days behind each product."""
    misses: Array
    """This sums their errors in each hour's slot (slots x forecasts)."""
    miss_days: Array

    @classmethod
    def fresh(cls, count: int, schedule: Schedule) -> "Blend":
        slots = daily_forecasts.slots(schedule).max() + 1
        return cls(*np.zeros((2, count + 1, count + 1)), *np.zeros((2, slots, count)))

    @property
    def _means(self) -> Floats:
        return np.asarray(self.products / np.maximum(self.days, 1e-9))

    def weights(self, is_given: Flags | None = None) -> Floats:
        """Return the weight of each of their forecasts, when only those given take part."""
        from scipy.optimize import nnls

        days, weights = np.diag(self.days)[:-1], np.zeros(len(self.days) - 1)
        used = np.flatnonzero((days > 0) & (True if is_given is None else is_given))
        if len(used):
            gram = self._means[np.ix_(used, used)]
            gram = gram + np.diag(np.diag(gram) * PRIOR_DAYS / days[used] + 1e-18)
            weights[used] = nnls(gram, self._means[used, -1])[0]
        return np.asarray(weights / max(weights.sum(), 1))

    def gaps(self, ours: Floats, theirs: Floats, slots: Integers) -> Floats:
        """Return how far theirs are from ours (steps x forecasts), or NaN if unusable."""
        gaps = theirs - (self.misses / (self.miss_days + 1))[slots] - ours[:, None]
        usual = np.where(np.diag(self.days) > PRIOR_DAYS, np.sqrt(np.diag(self._means)), np.inf)
        limit = np.clip(USUAL_GAPS * usual[:-1], NEAREST, FARTHEST)
        return np.where(np.abs(gaps) < limit, gaps, np.nan)

    def combine(self, gaps: Floats) -> tuple[Floats, Floats]:
        """Return what to add to our forecast, and the factor by which its errors shrink."""
        shifts, widths = np.zeros(len(gaps)), np.ones(len(gaps))
        for is_given in np.unique(np.isfinite(gaps), axis=0):
            steps, weights = (np.isfinite(gaps) == is_given).all(axis=1), self.weights(is_given)
            shifts[steps] = np.nan_to_num(gaps[steps]) @ weights
            explained = weights @ self._means[:-1, -1] / (self._means[-1, -1] or 1)
            widths[steps] = np.sqrt(np.clip(1 - explained, 0.1, 1))
        return shifts, widths

    def after(self, ours: Floats, theirs: Floats, actual: Floats, slots: Integers) -> "Blend":
        """Return the state after learning from one day."""
        gaps, errors = self.gaps(ours, theirs, slots), actual - ours
        both = np.where(np.isfinite(errors)[:, None], np.column_stack([gaps, errors]), np.nan)
        if not (known := np.isfinite(both)).any():
            return self
        both, counts = np.nan_to_num(both), known.T.astype(float) @ known
        products = both.T @ both / np.maximum(counts, 1)
        if self.days[-1, -1] > PRIOR_DAYS:
            products /= max(products[-1, -1] / (WORST_DAY**2 * self._means[-1, -1] or np.inf), 1)
        in_slot = 1.0 * (slots == np.arange(len(self.misses))[:, None])
        misses = in_slot @ np.where(known[:, :-1], theirs - actual[:, None], 0)
        steps = in_slot @ known[:, :-1]
        return Blend(
            WEIGHT_FADE * self.products + products,
            WEIGHT_FADE * self.days + (counts > 0),
            BIAS_FADE * self.misses + misses / np.maximum(steps, 1),
            BIAS_FADE * self.miss_days + (steps > 0),
        )


class Forecasts(NamedTuple):
    """These are the forecasts of a run of days, as origins x horizon, with the loads that came."""

    origins: Integers
    ours: Floats
    theirs: Floats
    """Their forecasts lie along a third axis."""
    actual: Floats
    sizes: Floats
    """This single column holds the load's size at each origin."""


def replay(
    state: Blend, days: Forecasts, schedule: Schedule, end: int, slots: Integers | None = None
) -> tuple[Floats, Floats, Blend]:
    """Blend each day with what was known at its origin, and learn from the days over by `end`.

    Return the blends, the factors on their bounds, and the final state.
    """
    slots = daily_forecasts.slots(schedule) if slots is None else slots
    first, delay = slice(daily_forecasts.learned_leads(schedule)), daily_forecasts.delay(schedule)
    ours, actual = days.ours / days.sizes, days.actual / days.sizes
    theirs = days.theirs / days.sizes[..., None]
    blends, widths, row = days.ours.copy(), np.ones_like(ours), 0
    for index, position in enumerate([*days.origins.tolist(), end]):
        while row < len(ours) and days.origins[row] + delay <= min(position, end):
            state = state.after(
                ours[row, first], theirs[row, first], actual[row, first], slots[first]
            )
            row += 1
        if index < len(ours):
            shifts, widths[index] = state.combine(state.gaps(ours[index], theirs[index], slots))
            blends[index] += shifts * days.sizes[index]
    return blends, widths, state
