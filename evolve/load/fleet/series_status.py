"""The series' statuses say which of them are present, and where the others' load has gone."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from evolve.data.reading import splitting
from evolve.data.reading.totals import Idle
from evolve.data.series.step import Step
from evolve.load.fleet.model_file import FleetFile
from evolve.shell import command
from evolve.spec.values import DAYS, WEEKEND

GONE = pd.Timedelta(weeks=3)
GONE_STEPS = 3
"""A series is gone when it has had no load for both GONE and GONE_STEPS steps."""
GONE_IF_MOVED = pd.Timedelta(weeks=1)
"""This shorter time replaces GONE if other series have taken on the load."""
LAG_REACH = pd.Timedelta(weeks=5)
"""A part that is switched out is taken to affect the total's lags for this long."""
MIN_SILENCE = pd.Timedelta(hours=2)
"""A series must be at least this late before its load can count as moved."""
SAME_EVENT = pd.Timedelta(days=1.5)
"""One series' stop and another's growth are one event if they are at most this far apart."""

MAX_WEEKS = 8
"""A forecast that repeats earlier loads looks this far back for them."""
MAX_NEW_SIZE = 0.9
"""A new series with over this share of all the others' load is their sum, or in another unit."""
OUTSIZED = (
    "is as large as all the other series together. Take it out of the files if it is their sum, "
    "correct its unit, or search again if its size is real"
)


@dataclass
class SeriesStatus:
    """A series' status holds what the files and the model show of its recent loads."""

    in_files: bool
    step: Step | None = None
    loads: "pd.Series[float]" = field(default_factory=lambda: pd.Series(dtype=float))
    """These are the usable loads of the last weeks."""
    first: pd.Timestamp | None = None
    """This is the time of the first load in the files."""
    end: pd.Timestamp | None = None
    """The usable loads end at this time."""
    reached: pd.Timestamp | None = None
    """The readings end at this time, which is after `end` if the meter is stuck."""
    levels: list[tuple[pd.Timestamp, float]] = field(default_factory=list)
    """These are the level shifts that screening found, including one that is under way."""
    in_another_unit: bool = False

    def gain_of_newcomer(self, time: pd.Timestamp) -> float:
        """Return the load that a new series has since this time, less what it had beside it before.

        Load that it drew while another series still drew its own cannot have come from that one.
        """
        is_before = self.loads.index < time - MIN_SILENCE
        before, after = (np.nan_to_num(self.loads[rows].mean()) for rows in (is_before, ~is_before))
        return max(float(after - before), 0.0)

    def gain_at(self, time: pd.Timestamp) -> float:
        """Return the mean load that the series gained by a level shift at about this time."""
        for (_, before), (start, after) in pairwise([(time, 1.0), *self.levels]):
            if abs(start - time) <= SAME_EVENT and after > before:
                return float(self.loads[start:].mean() * (1 - before / after))
        return 0.0


def common_end(ends: list[pd.Timestamp | None]) -> pd.Timestamp | None:
    """Return the median of the series' ends, ignoring those that stopped weeks before most."""
    known = sorted(filter(None, ends))
    if not known:
        return None
    live = [end for end in known if end > known[3 * len(known) // 4] - GONE]
    return live[len(live) // 2] if len(live) > 1 or len(known) < 3 else known[len(known) // 2]


class FleetStatus:
    """The fleet's status says which series have stopped, moved or appeared as of `now`."""

    def __init__(
        self, fleet: FleetFile, series: dict[str, SeriesStatus], now: pd.Timestamp
    ) -> None:
        self._fleet, self.series, self.now = fleet, series, now
        days = WEEKEND if fleet.data.weekend is None else fleet.data.weekend
        self.weekend = [DAYS.index(day) for day in days]
        self.moved = {name for name in series if self._has_moved(name)}
        """These series have stopped, and others took on their load at that time."""
        expected = [name for name in series if name in fleet.series]
        # A file that lacks most series is partial, and does not show that they are gone.
        is_whole = 2 * sum(series[name].in_files for name in expected) >= len(expected)
        self.gone = [
            n for n, status in series.items() if self._is_gone(n) and (status.in_files or is_whole)
        ]

    def gone_warnings(self, name: str) -> list[str]:
        """Return the warning for a series that is gone, if the model still expects it."""
        status = self.series[name]
        if name not in {*self._fleet.series, *self._fleet.newcomers}:
            return []
        return [
            f"It has had no load since {status.reached or status.end:%Y-%m-%d}, so it counts as "
            f"gone, and is left out. To be rid of this, give {command('update', '--drop', name)}."
        ]

    @property
    def parts(self) -> list[str]:
        """Return the total's parts, including new and gone ones but not those in `left_out`."""
        if (total := self._fleet.total) is None:
            return []
        others = [name for name in self._new_parts if name not in self.outsized]
        return [name for name in dict.fromkeys([*total.parts, *others]) if name in self.series]

    @property
    def _new_parts(self) -> list[str]:
        total = self._fleet.total
        return [
            name
            for name, status in self.series.items()
            if total
            and name not in (*total.left_out, *self._fleet.series)
            and status.first
            and splitting.is_part(name, total.patterns)
        ]

    @cached_property
    def outsized(self) -> list[str]:
        """Return the new series that match the total's pattern, but cannot be parts of it."""
        known = [
            n for n in (self._fleet.total.parts if self._fleet.total else ()) if n in self.series
        ]
        found = []
        for name in (name for name in self._new_parts if name not in known):
            own = self.series[name].loads
            rest = sum((self.series[n].loads.reindex(own.index).fillna(0) for n in known), 0 * own)
            if (own / rest.where(rest != 0)).dropna().abs().median() > MAX_NEW_SIZE:
                found.append(name)
        return found

    @property
    def has_shrunk(self) -> bool:
        """Return whether a part was switched out so recently that it is in the total's lags."""
        for name in self.parts:
            status = self.series[name]
            stops = [start for start, level in status.levels[-1:] if level == 0]
            stops += (
                [status.end] if status.end and name in self.gone and name not in self.moved else []
            )
            if any(self.now - stop < LAG_REACH for stop in stops):
                return True
        return False

    def start_time(self, name: str) -> pd.Timestamp | None:
        """Return when a series began, or None if it was there in the search."""
        total, newcomer = self._fleet.total, self._fleet.newcomers.get(name)
        stored = newcomer.start if newcomer else total.since.get(name) if total else None
        if stored is None and name in self._fleet.series:
            return None
        starts = (pd.Timestamp(stored) if stored else None, self.series[name].first)
        return min(filter(None, starts), default=None)

    def idle_periods(self, name: str) -> Iterator[Idle]:
        """Yield the periods in which a part counts as zero in the total, rather than as missing."""
        status = self.series[name]
        if start_time := self.start_time(name):
            yield Idle(name, stop=start_time)
        if name in self.gone or name in self.moved:
            yield Idle(name, status.end or pd.Timestamp.min)
        for (start, level), (stop, _) in pairwise([*status.levels, (pd.Timestamp.max, 1.0)]):
            if level == 0:
                yield Idle(name, start, stop)

    def _has_moved(self, name: str) -> bool:
        status = self.series[name]
        if status.end is None or self.now - status.end < MIN_SILENCE or status.loads.empty:
            return False
        gains = 0.0
        for other, other_status in self.series.items():
            start_time = self.start_time(other)
            is_new = (
                start_time is not None
                and abs(start_time - status.end) <= SAME_EVENT
                and len(other_status.loads)
            )
            if other != name:
                gain = other_status.gain_of_newcomer if is_new else other_status.gain_at
                gains += gain(status.end)
        return bool(gains > status.loads[status.end - pd.Timedelta(weeks=1) :].mean() / 2 > 0)

    def _is_gone(self, name: str) -> bool:
        status = self.series[name]
        if (last := max(filter(None, [status.reached, status.end]), default=None)) is None:
            return False
        is_long = self.now - last >= (GONE_IF_MOVED if name in self.moved else GONE)
        return is_long and (status.step is None or status.step.after(last, GONE_STEPS) <= self.now)
