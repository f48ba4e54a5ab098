"""This module summarises paths by step, and as the peak and energy of each period."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from evolve.data.series.series import Series
from evolve.load.model import by_day
from nets.arrays import Floats

STANDARD_LEVELS = (0.1, 0.5, 0.9)
"""The yearly energy and the duration curve always use these quantile levels."""
DURATION_SHARES = np.append([0, 0.001, 0.003], np.linspace(0.01, 1, 100))


def hours_in_a_step(series: Series) -> float:
    return by_day.hours_in_a_step(series.step, series.about.options)


def mean_and_quantiles(values: Floats, levels: Sequence[float]) -> dict[str, Any]:
    """Return the mean and the quantiles over the paths, which lie along the first axis."""
    quantiles = np.quantile(values, levels, axis=0)
    named = {f"q{level:g}": quantile for level, quantile in zip(levels, quantiles, strict=True)}
    return {"mean": values.mean(axis=0, dtype=float)} | named


class Totals(NamedTuple):
    """These are the figures of one period, with a value for each path."""

    peak: Floats
    peak_time: pd.DatetimeIndex
    minimum: Floats
    energy: Floats


class PathSummary:
    """A summary keeps each path's daily extremes and sums, since whole paths are large.

    The chunks may run past `stop`, the outlook's end, to complete its last month. `exported`
    of the paths are kept whole.
    """

    def __init__(
        self,
        chunks: Iterable[tuple[pd.DatetimeIndex, Floats]],
        stop: pd.Timestamp,
        levels: Sequence[float],
        exported: int = 0,
    ) -> None:
        steps, peaks, minima, sums, peak_times, samples, kept = [], [], [], [], [], [], []
        for times, paths in chunks:
            inside = times < stop
            steps.append(
                pd.DataFrame({"time": times[inside]} | mean_and_quantiles(paths[:, inside], levels))
            )
            samples.append(
                paths[:40, inside & (times < steps[0]["time"][0] + pd.DateOffset(years=1))]
            )
            # Neighbouring paths share their weather year, so those that are kept are spread out.
            chosen = np.random.default_rng(0).permutation(len(paths))[:exported]
            names = [f"path{n + 1}" for n in range(exported)]
            kept.append(pd.DataFrame(paths[chosen][:, inside].T, times[inside], names))
            # If the outlook stops within a day, that day is split in two at the stop.
            parts = np.where(
                inside, times.normalize(), np.maximum(times.normalize(), stop.to_datetime64())
            )
            starts = np.unique(parts, return_index=True)[1]
            days = np.split(np.arange(len(times)), starts[1:])
            highest = np.column_stack([day[paths[:, day].argmax(axis=1)] for day in days])
            peaks.append(pd.DataFrame(np.take_along_axis(paths, highest, 1).T, times[starts]))
            peak_times.append(pd.DataFrame(times.to_numpy()[highest].T, times[starts]))
            minima.append(pd.DataFrame(np.minimum.reduceat(paths, starts, 1).T, times[starts]))
            sums.append(pd.DataFrame(np.add.reduceat(paths, starts, 1, float).T, times[starts]))
        self.steps = pd.concat(steps, ignore_index=True)
        self.paths = pd.concat(kept).rename_axis("time").reset_index()
        self._peaks, self._minima, self._sums = map(pd.concat, (peaks, minima, sums))
        self._peak_times = pd.concat(peak_times)
        self.stop, self._levels, self._samples = stop, levels, np.hstack(samples)

    @property
    def days(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self._peaks.index)

    def totals(self, series: Series, first: pd.Timestamp, stop: pd.Timestamp) -> Totals:
        """Return each path's figures for a period. One that has begun counts its loads so far."""
        inside = (self.days >= first) & (self.days < stop)
        peaks, loads = self._peaks[inside].to_numpy(), series.frame["load"][first:]
        peak, minimum = peaks.max(axis=0), self._minima[inside].min().to_numpy()
        when = self._peak_times[inside].to_numpy()[peaks.argmax(axis=0), np.arange(len(peak))]
        total = self._sums[inside].sum().to_numpy()
        if loads.count():
            when = np.where(peak < loads.max(), loads.index.to_numpy()[loads.argmax()], when)
            peak, minimum = np.fmax(peak, loads.max()), np.fmin(minimum, loads.min())
            total = total + loads.mean() * len(loads)
        if series.about.options.daily_peak:  # the lowest peak is no minimum load
            minimum = minimum * np.nan
        return Totals(peak, pd.DatetimeIndex(when), minimum, total * hours_in_a_step(series))

    def periods(self, series: Series) -> pd.DataFrame:
        """Tabulate the peak and energy of each calendar month, and of the whole outlook."""
        months = self.days.to_period("M").unique()
        spans = {str(month): (month.start_time, (month + 1).start_time) for month in months}
        rows = []
        for name, span in (spans | {"whole": (self.days[0], self.stop)}).items():
            totals = self.totals(series, *span)
            for quantity, values in {"peak": totals.peak, "energy": totals.energy}.items():
                if np.isfinite(values).all():
                    figures = mean_and_quantiles(values, self._levels)
                    rows.append({"period": name, "quantity": quantity} | figures)
        return pd.DataFrame(rows).astype({"mean": float})

    def duration(self) -> pd.DataFrame:
        """Tabulate the load that is exceeded for each share of the first year's time."""
        curves = np.quantile(self._samples, 1 - DURATION_SHARES, axis=1).T
        return pd.DataFrame(
            {"share": 100 * DURATION_SHARES} | mean_and_quantiles(curves, STANDARD_LEVELS)
        )
