"""The forecasts of a fleet's total and of its current parts are made to agree."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from evolve.errors import listing
from evolve.load.fleet.model_file import Total
from evolve.load.fleet.series_status import OUTSIZED, FleetStatus
from evolve.load.model.outcome import Outcome, Status
from nets.arrays import Floats, Integers

TOTALS_WEIGHT = 0.5
"""This weight is fixed, since the total and the parts' sum err too much alike to fit one."""
MIN_DISAGREEMENT, DISAGREEMENT_ERRORS = 0.05, 3
"""A total disagrees with its parts if they differ by this share, and by this many of its RMSEs."""


class Part(NamedTuple):
    error: float
    """This is the part's held-out RMSE. Parts err together, so they share a gap in this ratio."""
    never_negative: bool


def reconcile(forecasts: Floats, total: Floats, parts: list[Part]) -> Floats:
    """Move `forecasts` (parts x times) so that their sum goes TOTALS_WEIGHT of the way to `total`.

    No part moves by more than its own error, so that a fault in one cannot wreck the rest.
    """
    errors = np.maximum([part.error for part in parts], 1e-12)
    gap = np.clip(TOTALS_WEIGHT * (total - forecasts.sum(axis=0)), -errors.sum(), errors.sum())
    floors = np.array([0.0 if part.never_negative else -np.inf for part in parts])
    return np.asarray(np.maximum(forecasts + np.outer(errors / errors.sum(), gap), floors[:, None]))


class _AlignedPart(NamedTuple):
    """This is a part's forecast aligned with the total's times, whose step may be longer."""

    outcome: Outcome
    rows: Integers
    """This holds the total's row for each row of the part."""
    is_energy: bool

    @property
    def points(self) -> Floats:
        sums = np.bincount(self.rows, self.outcome.points)
        return np.asarray(sums if self.is_energy else sums / np.bincount(self.rows))

    def move_to(self, points: Floats) -> None:
        change = (points - self.points) / (np.bincount(self.rows) if self.is_energy else 1)
        self.outcome.move_to(self.outcome.points + change[self.rows])


def add_up(
    outcomes: dict[str, Outcome], total: Total, fleet_status: FleetStatus, is_energy: bool
) -> None:
    """Adjust the outcomes in place so that the parts add up to the total, or else warn."""
    overall = outcomes[total.name]
    names = [name for name in fleet_status.parts if name not in fleet_status.gone]
    aligned = {n: _align(outcomes.get(n), overall, is_energy) for n in [*names, *total.left_out]}
    parts = {name: part for name in names if (part := aligned[name])}
    for name, part in aligned.items():
        if part:
            outcomes[name].is_part = True
    if lacking := [name for name in names if name not in parts]:
        if overall.status is not Status.FAILED:
            overall.warnings.append(
                f"The parts do not add up to it, for lack of {listing(lacking)}."
            )
        if wrong := [name for name in lacking if fleet_status.series[name].in_another_unit]:
            overall.table[overall.table.columns[1:]] = np.nan
            overall.status, overall.warnings, overall.panel = Status.FAILED, [], None
            overall.reason = f"Its loads include those of {listing(wrong)}."
    elif parts:
        own = overall.points.copy() if overall.status is Status.OK else None
        summed = np.sum([part.points for part in parts.values()], axis=0)
        _reconcile(overall, parts, fleet_status.has_shrunk)
        if own is not None and not fleet_status.has_shrunk:
            _require_agreement(overall, own, summed)
    for name in fleet_status.outsized:
        _lower_status(overall, Status.CHANGING, f"It leaves out {name}, which {OUTSIZED}.")
    for status in (Status.FAILED, Status.FALLBACK, Status.CHANGING, Status.NEW, Status.BORROWED):
        if doubtful := [n for n in names if n in outcomes and outcomes[n].status is status]:
            reason = f"It includes {listing(doubtful)}, whose status is {status.value}."
            _lower_status(overall, Status.CHANGING if status is Status.FAILED else status, reason)
    for name in total.left_out:
        if (part := aligned[name]) and overall.status is not Status.FAILED:
            overall.move_to(overall.points + part.points)
            if part.outcome.status in (Status.CHANGING, Status.FALLBACK) and not overall.reason:
                overall.status, overall.reason = part.outcome.status, f"It includes {name}."
    if missing := [
        name for name in total.left_out if not aligned[name] and name not in fleet_status.gone
    ]:
        overall.warnings.append(f"It leaves out {listing(missing)}.")


def _lower_status(overall: Outcome, status: Status, reason: str) -> None:
    if overall.status is Status.OK:
        overall.status, overall.reason = status, reason


def _require_agreement(overall: Outcome, own: Floats, summed: Floats) -> None:
    """Mark a total whose own forecast is far from the sum of its parts' forecasts."""
    gap, size = abs(float(np.mean(own - summed))), float(np.abs(summed).mean())
    if gap > max(MIN_DISAGREEMENT * size, DISAGREEMENT_ERRORS * overall.error):
        reason = (
            f"Its own model gives a mean of {own.mean():,.5g}, but its parts add up to "
            f"{summed.mean():,.5g}."
        )
        _lower_status(overall, Status.CHANGING, reason)


def _reconcile(overall: Outcome, parts: dict[str, _AlignedPart], has_shrunk: bool) -> None:
    """Make the total the sum of its parts, relying on whichever side is more trustworthy.

    If the total's own forecast is reliable, the parts move toward it. Otherwise they stay as they
    are, and the total takes its status from them.
    """
    forecasts = np.array([part.points for part in parts.values()])
    fallbacks, changing = (
        [name for name, part in parts.items() if part.outcome.status is status]
        for status in (Status.FALLBACK, Status.CHANGING)
    )
    is_steady = overall.status is Status.OK and not (overall.late or fallbacks)
    is_steady &= bool(changing) or not has_shrunk
    if is_steady and changing:  # load has only moved between them
        sizes = np.abs(forecasts) * np.isin(list(parts), changing)[:, None]
        sizes = np.where(sizes.any(axis=0), sizes, np.abs(forecasts) + 1e-12)
        forecasts = forecasts + (overall.points - forecasts.sum(axis=0)) * sizes / sizes.sum(axis=0)
        floors = [0 if part.outcome.never_negative else -np.inf for part in parts.values()]
        forecasts = np.maximum(forecasts, np.array(floors)[:, None])
    elif is_steady:
        forecasts = reconcile(
            forecasts,
            overall.points,
            [Part(p.outcome.error, p.outcome.never_negative) for p in parts.values()],
        )
    elif fallbacks or overall.status in (Status.FALLBACK, Status.FAILED):
        overall.status, overall.warnings, overall.panel = Status.FALLBACK, [], None
        overall.table[overall.table.columns[2:]] = np.nan
        overall.reason = "It is the sum of the parts, since its own model could not forecast."
        if fallbacks:
            overall.reason = f"It includes the fallback of {listing(fallbacks)}."
    elif changing:
        overall.status = Status.CHANGING
        overall.reason = (
            f"It is the sum of the parts, and the level of {listing(changing)} has moved."
        )
    else:
        overall.status, overall.reason = Status.OK, ""
    for part, points in zip(parts.values(), forecasts, strict=True) if is_steady else ():
        part.move_to(points)
    overall.move_to(forecasts.sum(axis=0))


def _align(part: Outcome | None, overall: Outcome, is_energy: bool) -> _AlignedPart | None:
    """Align a part with the total. Return None unless its forecast covers the same period."""
    if part is None or part.status is Status.FAILED or not (part.step and overall.step):
        return None
    if part.step == overall.step:
        fits = part.table["time"].equals(overall.table["time"])
        return _AlignedPart(part, np.arange(len(part.table)), is_energy) if fits else None
    part_times, total_times = part.wall_times, overall.wall_times
    if (part_times[0], part.step.after(part_times[-1])) != (
        total_times[0],
        overall.step.after(total_times[-1]),
    ):
        return None
    if overall.step.subdaily:  # an hour may come twice
        part_times, total_times = (
            pd.DatetimeIndex(part.table["time"]),
            pd.DatetimeIndex(overall.table["time"]),
        )
    rows = np.asarray(total_times.searchsorted(part_times, "right")) - 1
    return _AlignedPart(part, rows, is_energy) if len(part_times) > len(total_times) else None
