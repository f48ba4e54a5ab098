"""One forecast of one series, and its table."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from evolve.data.series.series import Series
from evolve.errors import InputError
from evolve.load.model.catch_up import ModelState
from evolve.load.model.fresh_data import ForecastContext
from evolve.load.online import error_paths
from evolve.load.online.prediction import Prediction
from nets.arrays import Floats


class ForecastResult(NamedTuple):
    """A result holds one forecast, with the context and the state that it was made from."""

    context: ForecastContext
    state: ModelState
    prediction: Prediction
    warnings: list[str]
    is_fallback: bool
    """This is true if the networks' forecast was implausible, and earlier loads were repeated."""
    excess: Floats
    """This is how far the weather at each lead lies beyond that of training."""
    measured: Floats | None = None
    """These are the loads of any steps that have passed since the origin, and NaN for the rest."""
    shift: Floats | None = None
    """This is how far the loads since the tested origin have moved each step."""

    @property
    def times(self) -> pd.DatetimeIndex:
        """Return the wall times that are forecast."""
        return self.context.times[: self.prediction.forecasts.shape[1]]

    def table(self, levels: Sequence[float], paths: int = 0) -> pd.DataFrame:
        prediction, times = self.prediction, self.times
        columns = [prediction.points, *prediction.bounds(), *prediction.quantiles(levels)]
        if paths:
            if (ranks := self.state.model.learner.error_ranks) is None:
                raise InputError(
                    "This model has no past errors to make paths from: it is from an earlier "
                    "release, or its history was very short. Make it again with evolve pick."
                )
            ranks = ranks[:, -len(times) :]
            columns.append(error_paths.draw_paths(prediction, ranks, paths, times[0].toordinal()))
        named = zip(column_names(levels, paths), np.vstack(columns), strict=True)
        return timed_table(self.context.series, times, dict(named))

    def extras(self) -> dict[str, Floats]:
        """Return the unblended forecast and the measured loads, if any, for the rows of `table`."""
        own = self.prediction.without_blend()
        points = None if own.unblended is None else own.points[0]
        given = {"unblended": points, "measured": self.measured}
        known = {name: values for name, values in given.items() if values is not None}
        table = timed_table(self.context.series, self.times, known)
        return {name: table[name].to_numpy() for name in known}

    @property
    def level(self) -> float | None:
        return self.prediction.level if self.prediction.shape else None


def quantile_levels(quantiles: Sequence[float] | str) -> list[float]:
    texts = (
        quantiles.split(",") if isinstance(quantiles, str) else np.atleast_1d(quantiles).tolist()
    )
    with suppress(ValueError, TypeError):
        levels = sorted({float(text) for text in texts})
        if all(1e-6 <= level <= 1 - 1e-6 for level in levels):
            return levels
    raise InputError(f"--quantiles {quantiles}: give levels between 0 and 1, such as 0.1,0.9.")


def column_names(levels: Sequence[float], paths: int) -> list[str]:
    more = [*(f"q{level:g}" for level in levels), *(f"path{n + 1}" for n in range(paths))]
    return ["forecast", "lower", "upper", *more]


def timed_table(series: Series, wall: pd.DatetimeIndex, columns: dict[str, Floats]) -> pd.DataFrame:
    """Build a table from columns at wall-clock times, in the series' time zone if it has one."""
    table, zone = pd.DataFrame({"time": wall} | columns), series.about.options.zone
    if zone is None or not series.step.subdaily:
        return table
    # A wall time that happens twice gets both rows, and one that is skipped gets none.
    readings = [
        table.copy().assign(time=wall.tz_localize(zone, np.full(len(wall), summer), "NaT"))
        for summer in (True, False)
    ]
    real = pd.concat(readings).dropna(subset="time").drop_duplicates("time")
    return real.sort_values("time", ignore_index=True)
