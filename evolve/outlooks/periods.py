"""This module summarises paths by step, and as the peak and energy of each month and year."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from evolve.data.series.series import Series
from evolve.models import by_day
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


class PathSummary:
    """A summary keeps each path's daily peaks and sums, since ten years of full paths are large.

    The chunks may run past `stop`, the outlook's end, to complete its last month.
    """

    def __init__(
        self,
        chunks: Iterable[tuple[pd.DatetimeIndex, Floats]],
        stop: pd.Timestamp,
        levels: Sequence[float],
    ) -> None:
        steps, peaks, sums, peak_times, samples = [], [], [], [], []
        for times, paths in chunks:
            inside = times < stop
            steps.append(
                pd.DataFrame({"time": times[inside]} | mean_and_quantiles(paths[:, inside], levels))
            )
            samples.append(
                paths[:40, inside & (times < steps[0]["time"][0] + pd.DateOffset(years=1))]
            )
            # If the outlook stops within a day, that day is split in two at the stop.
            parts = np.where(
                inside, times.normalize(), np.maximum(times.normalize(), stop.to_datetime64())
            )
            starts = np.unique(parts, return_index=True)[1]
            days = np.split(np.arange(len(times)), starts[1:])
            highest = np.column_stack([day[paths[:, day].argmax(axis=1)] for day in days])
            peaks.append(pd.DataFrame(np.take_along_axis(paths, highest, 1).T, times[starts]))
            peak_times.append(pd.DataFrame(times.to_numpy()[highest].T, times[starts]))
            sums.append(pd.DataFrame(np.add.reduceat(paths, starts, 1, float).T, times[starts]))
        self.steps = pd.concat(steps, ignore_index=True)
        self.peaks, self.sums, self._peak_times = map(pd.concat, (peaks, sums, peak_times))
        self._stop, self._levels, self._samples = stop, levels, np.hstack(samples)

    def periods(self, series: Series) -> pd.DataFrame:
        """Tabulate the peak and energy of each calendar month, and of the whole outlook.

        If the outlook starts within a month, that month includes its actual loads so far.
        """
        days, rows = pd.DatetimeIndex(self.peaks.index), []
        loads = series.frame["load"][days[0].to_period("M").start_time :]
        months = days.strftime("%Y-%m")
        spans = {month: months == month for month in months.unique()} | {"whole": days < self._stop}
        for name, in_period in spans.items():
            peak, total = (
                self.peaks[in_period].max().to_numpy(),
                self.sums[in_period].sum().to_numpy(),
            )
            if name == months[0] and len(loads):
                peak, total = np.fmax(peak, loads.max()), total + loads.mean() * len(loads)
            for quantity, values in {
                "peak": peak,
                "energy": total * hours_in_a_step(series),
            }.items():
                if np.isfinite(values).all():
                    rows.append(
                        {"period": name, "quantity": quantity}
                        | mean_and_quantiles(values, self._levels)
                    )
        return pd.DataFrame(rows).astype({"mean": float})

    def years(self, series: Series) -> list[dict[str, Any]]:
        """Return the peak and energy figures of each twelve months from the outlook's start.

        `one_in_two` and `one_in_ten` are the peaks that have a 50% and a 10% chance of being
        exceeded. `month` is the peak's likeliest month, and `hour` is its likeliest hour in that
        month.
        """
        days, years = pd.DatetimeIndex(self.peaks.index), list[dict[str, Any]]()
        while (first := days[0] + pd.DateOffset(years=len(years))) < self._stop:
            stop = min(first + pd.DateOffset(years=1), self._stop)
            in_year = (days >= first) & (days < stop)
            peaks = self.peaks[in_year].to_numpy()
            when = pd.DatetimeIndex(
                self._peak_times[in_year].to_numpy()[
                    peaks.argmax(axis=0), np.arange(peaks.shape[1])
                ]
            )
            month = when.month_name().value_counts(normalize=True)
            hours = when.hour[when.month_name() == month.index[0]]
            energy = np.quantile(self.sums[in_year].sum(), STANDARD_LEVELS) * hours_in_a_step(
                series
            )
            years.append(
                {
                    "year": _year_label(first, series.step.after(stop, -1)),
                    "one_in_two": np.quantile(peaks.max(axis=0), 0.5),
                    "one_in_ten": np.quantile(peaks.max(axis=0), 0.9),
                    "month": month.index[0],
                    "month_chance": 100 * month.iloc[0],
                    "hour": int(np.bincount(hours).argmax()) if series.step.subdaily else None,
                    **dict(zip(("energy_low", "energy", "energy_high"), energy, strict=True)),
                }
            )
        return years

    def duration(self) -> pd.DataFrame:
        """Tabulate the load that is exceeded for each share of the first year's time."""
        curves = np.quantile(self._samples, 1 - DURATION_SHARES, axis=1).T
        return pd.DataFrame(
            {"share": 100 * DURATION_SHARES} | mean_and_quantiles(curves, STANDARD_LEVELS)
        )


def _year_label(first: pd.Timestamp, last: pd.Timestamp) -> str:
    is_calendar_year = first.is_year_start and last.is_year_end and first.year == last.year
    return str(first.year) if is_calendar_year else f"{first:%Y-%m-%d} to {last:%Y-%m-%d}"
