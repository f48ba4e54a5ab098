"""The total of what is there today."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from evolve.errors import listing
from evolve.fleet.model_file import Total
from evolve.fleet.outcome import Outcome, Status
from evolve.fleet.presence import Roll
from evolve.fleet.reconciling import reconciled
from nets.arrays import Floats, Integers


class _Placed(NamedTuple):
    """A part on the total's clock, which may be coarser than its own."""

    outcome: Outcome
    rows: Integers
    """The total's row for each of its own."""
    is_energy: bool

    @property
    def points(self) -> Floats:
        sums = np.bincount(self.rows, self.outcome.points)
        return np.asarray(sums if self.is_energy else sums / np.bincount(self.rows))

    def move_to(self, points: Floats) -> None:
        change = (points - self.points) / (np.bincount(self.rows) if self.is_energy else 1)
        self.outcome.move_to(self.outcome.points + change[self.rows])


def add_up(found: dict[str, Outcome], total: Total, roll: Roll, is_energy: bool) -> None:
    whole = found[total.name]
    names = [name for name in roll.parts if name not in roll.gone]
    placed = {n: _placed(found.get(n), whole, is_energy) for n in [*names, *total.left_out]}
    parts = {name: part for name in names if (part := placed[name])}
    if lacking := [name for name in names if name not in parts]:
        if whole.status is not Status.FAILED:
            whole.doubts.append(f"The parts do not add up to it, for lack of {listing(lacking)}.")
        if wrong := [name for name in lacking if roll.found[name].in_another_unit]:
            whole.table[whole.table.columns[1:]], whole.doubts, whole.panel = np.nan, [], None
            whole.status, whole.reason = Status.FAILED, f"Its loads hold those of {listing(wrong)}."
    elif parts:
        _settle(whole, parts, roll.has_shrunk)
    for name in total.left_out:
        if (part := placed[name]) and whole.status is not Status.FAILED:
            whole.move_to(whole.points + part.points)
            if part.outcome.status in (Status.CHANGING, Status.FALLBACK) and not whole.reason:
                whole.status, whole.reason = part.outcome.status, f"It holds {name}."
    if missing := [name for name in total.left_out if not placed[name] and name not in roll.gone]:
        whole.doubts.append(f"It leaves out {listing(missing)}.")


def _settle(whole: Outcome, parts: dict[str, _Placed], has_shrunk: bool) -> None:
    """Whichever side is in no doubt is believed: the total's own model, or the parts'."""
    forecasts = np.array([part.points for part in parts.values()])
    fallen, changing = (
        [name for name, part in parts.items() if part.outcome.status is status]
        for status in (Status.FALLBACK, Status.CHANGING)
    )
    is_steady = whole.status is Status.OK and not (whole.late or fallen)
    is_steady &= bool(changing) or not has_shrunk
    if is_steady and changing:  # load has only moved between them
        sizes = np.abs(forecasts) * np.isin(list(parts), changing)[:, None]
        sizes = np.where(sizes.any(axis=0), sizes, np.abs(forecasts) + 1e-12)
        forecasts = forecasts + (whole.points - forecasts.sum(axis=0)) * sizes / sizes.sum(axis=0)
        floors = [0 if part.outcome.part.never_negative else -np.inf for part in parts.values()]
        forecasts = np.maximum(forecasts, np.array(floors)[:, None])
    elif is_steady:
        forecasts = reconciled(forecasts, whole.points, [p.outcome.part for p in parts.values()])
    elif fallen or whole.status in (Status.FALLBACK, Status.FAILED):
        whole.status, whole.doubts, whole.panel = Status.FALLBACK, [], None
        whole.table[whole.table.columns[2:]] = np.nan
        whole.reason = "It is the sum of the parts, since its own model could not forecast."
        if fallen:
            whole.reason = f"It holds the fallback of {listing(fallen)}."
    elif changing:
        whole.status = Status.CHANGING
        whole.reason = (
            f"It is the sum of the parts, and the level of {listing(changing)} has moved."
        )
    else:
        whole.status, whole.reason = Status.OK, ""
    for part, points in zip(parts.values(), forecasts, strict=True) if is_steady else ():
        part.move_to(points)
    whole.move_to(forecasts.sum(axis=0))


def _placed(part: Outcome | None, whole: Outcome, is_energy: bool) -> _Placed | None:
    """None unless it has a forecast for just the total's times."""
    if part is None or part.status is Status.FAILED or not (part.step and whole.step):
        return None
    if part.step == whole.step:
        fits = part.table["time"].equals(whole.table["time"])
        return _Placed(part, np.arange(len(part.table)), is_energy) if fits else None
    own, theirs = part.wall_times, whole.wall_times
    if (own[0], part.step.after(own[-1])) != (theirs[0], whole.step.after(theirs[-1])):
        return None
    if whole.step.subdaily:  # an hour may come twice
        own, theirs = pd.DatetimeIndex(part.table["time"]), pd.DatetimeIndex(whole.table["time"])
    rows = np.asarray(theirs.searchsorted(own, "right")) - 1
    return _Placed(part, rows, is_energy) if len(own) > len(theirs) else None
