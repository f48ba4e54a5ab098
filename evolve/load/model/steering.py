"""The forecaster steers a forecast: with adjustments, a what-if, and a load that may be passed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from numbers import Real

import numpy as np
import pandas as pd

from evolve.data.series.step import Step
from evolve.errors import InputError
from evolve.load.features.timeline import factors_and_amounts, within
from evolve.load.model import by_day
from evolve.load.model.result import column_names
from evolve.load.online.bounds import Widths
from evolve.spec import DataOptions
from evolve.spec.adjustments import Adjustment, normalised
from nets.arrays import Floats

CHANCE_LEVELS = tuple(n / 1000 for n in (1, 2, *range(5, 1000, 10), 998, 999))
"""The chance of passing a load is read off the forecast's quantiles at these levels."""
MAX_WARMING = 30
RECENT_DAYS = 60
"""An adjustment is repeated for as long as the model looks back, which is well under this."""


@dataclass(frozen=True)
class Steering:
    """These are the options of a forecast that decide which columns its table has."""

    levels: Sequence[float] = ()
    by: str | None = None
    paths: int = 0
    above: float | None = None
    warming: float | None = None

    def __post_init__(self) -> None:
        by_day.paths_needed(self.by, self.paths)
        if self.above is not None and not (
            isinstance(self.above, Real) and np.isfinite(self.above)
        ):
            raise InputError(f"--above {self.above}: give a load, as a number.")
        if not abs(self.warming or 0) <= MAX_WARMING:
            raise InputError(f"Give --warming from -{MAX_WARMING} to {MAX_WARMING} degrees.")

    @property
    def levels_needed(self) -> list[float]:
        """Return the levels of the quantiles from which the table is made."""
        more = CHANCE_LEVELS if self.above is not None and not self.by else ()
        return sorted({*self.levels, *more})

    @property
    def paths_needed(self) -> int:
        return by_day.paths_needed(self.by, self.paths)

    def finish(
        self,
        table: pd.DataFrame,
        extras: dict[str, Floats],
        step: Step,
        options: DataOptions,
        level: float,
        widths: Widths,
    ) -> pd.DataFrame:
        """Return the table that was asked for, from one with the levels and paths needed.

        `extras` may hold the `adjustment`, the `unblended` forecast, the `what_if`, the loads that
        are `measured` already, and the `scale` by which percentages change the bounds' width.
        """
        table = steered(table, extras)
        names = [name for name in ("unblended", "what_if", "adjustment") if name in extras]
        if self.by:
            if "measured" in table:  # a day's energy and peak count what has been measured
                loads = [n for n in table.columns[1:] if n != "adjustment"]
                table[loads] = table[loads].mask(
                    table["measured"].notna(), table["measured"], axis=0
                )
            return by_day.summarise_days(
                table, step, options, level, widths, self.levels, names, self.above
            )
        shown = table[["time", *column_names(self.levels, self.paths), *names]].copy()
        return (
            shown if self.above is None else shown.assign(p_above=_chance_above(table, self.above))
        )


def adjustment(planned: Iterable[Adjustment], table: pd.DataFrame) -> Floats:
    """Return what the adjustments add to each row of a forecast. Percentages are applied first."""
    wall, points = pd.DatetimeIndex(table["time"]).tz_localize(None), table["forecast"].to_numpy()
    factors, amounts = factors_and_amounts(planned, wall)
    return np.asarray(points * (factors - 1) + amounts)


def scale(planned: Iterable[Adjustment], table: pd.DataFrame) -> Floats:
    """Return the factor by which the percentages multiply each row of a forecast."""
    return factors_and_amounts(planned, pd.DatetimeIndex(table["time"]).tz_localize(None))[0]


def steered(table: pd.DataFrame, extras: dict[str, Floats]) -> pd.DataFrame:
    """Return a forecast's table with the adjustment applied, and the other `extras` beside it.

    Its bounds and paths move with it. If the forecast stays at zero or above, so do they. A
    `what_if` must have been adjusted already.
    """
    amounts = extras.get("adjustment", np.zeros(len(table)))
    factors, points = extras.get("scale", 1.0), table["forecast"].to_numpy(float)

    def adjusted(loads: Floats) -> Floats:
        return np.asarray(loads + amounts + np.nan_to_num((factors - 1) * (loads - points)))

    numbers = table.iloc[:, 1:].to_numpy(float)
    moved = adjusted(numbers.T).T
    moved = np.where((numbers >= 0) & (moved[:, :1] >= 0), moved.clip(min=0), moved)
    beside = {
        name: each if name in ("adjustment", "what_if") else adjusted(each)
        for name, each in extras.items()
        if name != "scale"
    }
    parts = [pd.DataFrame(moved, table.index, table.columns[1:]), pd.DataFrame(beside, table.index)]
    return pd.concat([table[["time"]], *parts], axis=1)


def _chance_above(table: pd.DataFrame, load: float) -> Floats:
    quantiles = table[[f"q{level:g}" for level in CHANCE_LEVELS]].to_numpy(float)
    below = [np.interp(load, row, CHANCE_LEVELS, left=0, right=1) for row in quantiles]
    return np.where(np.isfinite(quantiles).all(axis=1), 1 - np.array(below), np.nan).round(3)


def doubts(
    planned: Sequence[Adjustment], amounts: Floats, given: object, table: pd.DataFrame, step: Step
) -> Iterator[str]:
    """Warn of a forecast taken below zero, of `given` adjustments that cover no step, and of
    planned ones that overlap."""
    points = table["forecast"].to_numpy()
    if ((points >= 0) & (points + amounts < -1e-9 * points)).any():
        yield "--adjust takes the forecast below zero. Check that it is in the load's unit."
    ahead = pd.DatetimeIndex(table["time"]).tz_localize(None)
    back = RECENT_DAYS * step.per_day
    times = pd.DatetimeIndex(step.times(step.after(ahead[0], -back), back).append(ahead))
    for each in map(Adjustment.parse, normalised(given or ())):
        if each.amount and not within(times, [each.period]).any():
            yield f"--adjust {each} covers no step of this forecast or of the weeks before it."
    for one, other in combinations(planned, 2):
        both = within(ahead, [one.period]) & within(ahead, [other.period])
        if both.any() and one.series == other.series and (one.amount or other.amount):
            yield (
                f"The adjustments {one} and {other} overlap, and both apply. To cancel one, give "
                "exactly its period with =0."
            )
