"""What the paths come to: quantiles of each step, and each month's and year's peak and energy."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from evolve.data.series.series import Series
from evolve.models import by_day
from nets.arrays import Floats

QUOTED = (0.1, 0.5, 0.9)
DURATION_SHARES = np.append([0, 0.001, 0.003], np.linspace(0.01, 1, 100))


def hours_in_a_step(series: Series) -> float:
    return by_day.hours_in_a_step(series.step, series.about.options)


def spread(values: Floats, levels: Sequence[float]) -> dict[str, Any]:
    """Over the paths, which lie along the first axis."""
    quantiles = np.quantile(values, levels, axis=0)
    named = {f"q{level:g}": each for level, each in zip(levels, quantiles, strict=True)}
    return {"mean": values.mean(axis=0, dtype=float)} | named


class Tally:
    """Paths are kept only as each day's peak and sum, since ten years of them are large."""

    def __init__(
        self,
        stretches: Iterable[tuple[pd.DatetimeIndex, Floats]],
        stop: pd.Timestamp,
        levels: Sequence[float],
    ) -> None:
        steps, peaks, sums, times, samples = [], [], [], [], []
        for clock, paths in stretches:
            own = clock < stop
            steps.append(pd.DataFrame({"time": clock[own]} | spread(paths[:, own], levels)))
            samples.append(paths[:40, own & (clock < steps[0]["time"][0] + pd.DateOffset(years=1))])
            # The outlook may stop within a day, which then counts as two.
            parts = np.where(
                own, clock.normalize(), np.maximum(clock.normalize(), stop.to_datetime64())
            )
            starts = np.unique(parts, return_index=True)[1]
            days = np.split(np.arange(len(clock)), starts[1:])
            highest = np.column_stack([day[paths[:, day].argmax(axis=1)] for day in days])
            peaks.append(pd.DataFrame(np.take_along_axis(paths, highest, 1).T, clock[starts]))
            times.append(pd.DataFrame(clock.to_numpy()[highest].T, clock[starts]))
            sums.append(pd.DataFrame(np.add.reduceat(paths, starts, 1, float).T, clock[starts]))
        self.steps = pd.concat(steps, ignore_index=True)
        self.peaks, self.sums, self._times = map(pd.concat, (peaks, sums, times))
        self._stop, self._levels, self._samples = stop, levels, np.hstack(samples)

    def periods(self, series: Series) -> pd.DataFrame:
        """Whole months: one that has begun counts the loads that it has had."""
        days, rows = pd.DatetimeIndex(self.peaks.index), []
        loads = series.frame["load"][days[0].to_period("M").start_time :]
        months = days.strftime("%Y-%m")
        spans = {month: months == month for month in months.unique()} | {"whole": days < self._stop}
        for name, own in spans.items():
            peak, total = self.peaks[own].max().to_numpy(), self.sums[own].sum().to_numpy()
            if name == months[0] and len(loads):
                peak, total = np.fmax(peak, loads.max()), total + loads.mean() * len(loads)
            for quantity, values in {
                "peak": peak,
                "energy": total * hours_in_a_step(series),
            }.items():
                if np.isfinite(values).all():
                    rows.append(
                        {"period": name, "quantity": quantity} | spread(values, self._levels)
                    )
        return pd.DataFrame(rows).astype({"mean": float})

    def years(self, series: Series) -> list[dict[str, Any]]:
        """Each twelve months from the start, as a planner quotes them."""
        days, found = pd.DatetimeIndex(self.peaks.index), list[dict[str, Any]]()
        while (first := days[0] + pd.DateOffset(years=len(found))) < self._stop:
            stop = min(first + pd.DateOffset(years=1), self._stop)
            own = (days >= first) & (days < stop)
            peaks = self.peaks[own].to_numpy()
            when = pd.DatetimeIndex(
                self._times[own].to_numpy()[peaks.argmax(axis=0), np.arange(peaks.shape[1])]
            )
            month = when.month_name().value_counts(normalize=True)
            hours = when.hour[when.month_name() == month.index[0]]
            energy = np.quantile(self.sums[own].sum(), QUOTED) * hours_in_a_step(series)
            found.append(
                {
                    "year": _named(first, series.step.after(stop, -1)),
                    "one_in_two": np.quantile(peaks.max(axis=0), 0.5),
                    "one_in_ten": np.quantile(peaks.max(axis=0), 0.9),
                    "month": month.index[0],
                    "month_chance": 100 * month.iloc[0],
                    "hour": int(np.bincount(hours).argmax()) if series.step.subdaily else None,
                    **dict(zip(("energy_low", "energy", "energy_high"), energy, strict=True)),
                }
            )
        return found

    def duration(self) -> pd.DataFrame:
        """The load that is passed for each share of the first year's time."""
        curves = np.quantile(self._samples, 1 - DURATION_SHARES, axis=1).T
        return pd.DataFrame({"share": 100 * DURATION_SHARES} | spread(curves, QUOTED))


def _named(first: pd.Timestamp, last: pd.Timestamp) -> str:
    is_calendar_year = first.is_year_start and last.is_year_end and first.year == last.year
    return str(first.year) if is_calendar_year else f"{first:%Y-%m-%d} to {last:%Y-%m-%d}"
