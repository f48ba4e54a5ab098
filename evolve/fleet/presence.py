"""Which series are there today, and where the load of the others has gone."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import pandas as pd

from evolve.data.reading import splitting
from evolve.data.reading.totals import Idle
from evolve.data.series.step import Step
from evolve.fleet.model_file import FleetFile

GONE = pd.Timedelta(weeks=3)
GONE_STEPS = 3
GONE_IF_MOVED = pd.Timedelta(weeks=1)
REMEMBERED = pd.Timedelta(weeks=5)
SILENT = pd.Timedelta(hours=2)
AT_ONCE = pd.Timedelta(days=1.5)
"""A series that stops and one that grows within this of each other are one event."""


@dataclass
class Presence:
    """What the files and the model show of one series."""

    in_files: bool
    step: Step | None = None
    loads: "pd.Series[float]" = field(default_factory=lambda: pd.Series(dtype=float))
    """The sound ones of its last weeks."""
    first: pd.Timestamp | None = None
    """Its first load in the files."""
    end: pd.Timestamp | None = None
    """Where its usable loads end."""
    reached: pd.Timestamp | None = None
    """Where its readings end, which a stuck meter's do not."""
    levels: list[tuple[pd.Timestamp, float]] = field(default_factory=list)
    """As screening found them, with a change that is still under way."""
    in_another_unit: bool = False

    def gain_at(self, time: pd.Timestamp) -> float:
        """The mean load that it took on then."""
        for (_, before), (start, after) in pairwise([(time, 1.0), *self.levels]):
            if abs(start - time) <= AT_ONCE and after > before:
                return float(self.loads[start:].mean() * (1 - before / after))
        return 0.0


def now_of(ends: list[pd.Timestamp | None]) -> pd.Timestamp | None:
    """Most series decide. Those that stopped weeks before the most have no say."""
    known = sorted(filter(None, ends))
    if not known:
        return None
    live = [end for end in known if end > known[3 * len(known) // 4] - GONE]
    return live[len(live) // 2] if len(live) > 1 or len(known) < 3 else known[len(known) // 2]


class Roll:
    def __init__(self, fleet: FleetFile, found: dict[str, Presence], now: pd.Timestamp) -> None:
        self._fleet, self.found, self.now = fleet, found, now
        self.moved = {name for name in found if self._has_moved(name)}
        """They have stopped, and others took on their load at that time."""
        expected = [name for name in found if name in fleet.series]
        # A file that lacks most series is a partial one, and no news of them.
        is_whole = 2 * sum(found[name].in_files for name in expected) >= len(expected)
        self.gone = [
            n for n, each in found.items() if self._is_gone(n) and (each.in_files or is_whole)
        ]

    def advice(self, name: str) -> list[str]:
        """For one that is gone, and that the model still expects."""
        own = self.found[name]
        if name not in {*self._fleet.series, *self._fleet.newcomers}:
            return []
        return [
            f"It has had no load since {own.reached or own.end:%Y-%m-%d}, so it counts as gone, "
            f'and is left out. To be rid of this, give evolve update --drop "{name}".'
        ]

    @property
    def parts(self) -> list[str]:
        """Those of the total, new or gone, but for any that its own model is without."""
        if (total := self._fleet.total) is None:
            return []
        others = [
            name
            for name, each in self.found.items()
            if name not in (*total.left_out, *self._fleet.series)
            and each.first
            and splitting.is_part(name, total.patterns)
        ]
        return [name for name in dict.fromkeys([*total.parts, *others]) if name in self.found]

    @property
    def has_shrunk(self) -> bool:
        """Whether a part has been switched out so lately that the total's lags still hold it."""
        for name in self.parts:
            own = self.found[name]
            stops = [start for start, level in own.levels[-1:] if level == 0]
            stops += [own.end] if own.end and name in self.gone and name not in self.moved else []
            if any(self.now - stop < REMEMBERED for stop in stops):
                return True
        return False

    def began(self, name: str) -> pd.Timestamp | None:
        """None for one that was there in the search."""
        total, newcomer = self._fleet.total, self._fleet.newcomers.get(name)
        stored = newcomer.start if newcomer else total.since.get(name) if total else None
        if stored is None and name in self._fleet.series:
            return None
        starts = (pd.Timestamp(stored) if stored else None, self.found[name].first)
        return min(filter(None, starts), default=None)

    def idle(self, name: str) -> Iterator[Idle]:
        own = self.found[name]
        if began := self.began(name):
            yield Idle(name, stop=began)
        if name in self.gone or name in self.moved:
            yield Idle(name, own.end or pd.Timestamp.min)
        for (start, level), (stop, _) in pairwise([*own.levels, (pd.Timestamp.max, 1.0)]):
            if level == 0:
                yield Idle(name, start, stop)

    def _has_moved(self, name: str) -> bool:
        own = self.found[name]
        if own.end is None or self.now - own.end < SILENT or own.loads.empty:
            return False
        gains = 0.0
        for other, each in self.found.items():
            began = self.began(other)
            is_new = began is not None and abs(began - own.end) <= AT_ONCE and len(each.loads)
            gains += (each.loads.mean() if is_new else each.gain_at(own.end)) * (other != name)
        return bool(gains > own.loads[own.end - pd.Timedelta(weeks=1) :].mean() / 2 > 0)

    def _is_gone(self, name: str) -> bool:
        own = self.found[name]
        if (last := max(filter(None, [own.reached, own.end]), default=None)) is None:
            return False
        is_long = self.now - last >= (GONE_IF_MOVED if name in self.moved else GONE)
        return is_long and (own.step is None or own.step.after(last, GONE_STEPS) <= self.now)
