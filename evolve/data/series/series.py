"""The clean series."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from evolve.data.series.columns import FROM_HOURS, Role, StoredRoles
from evolve.data.series.findings import Finding, Repair, ThrownOut
from evolve.data.series.step import Step
from evolve.spec import DataOptions
from evolve.spec.values import Frozen
from nets.arrays import Floats


class About(Frozen):
    """All that is known of a series besides its numbers."""

    name: str
    step: Step
    source_step: Step | None = None
    """That of the loads as they were read, before any daily peaks were taken."""
    options: DataOptions
    """As given, plus what the files settled: the target, the date order, the decimal mark."""
    time_columns: tuple[str, ...]
    roles: StoredRoles
    joined: tuple[str, ...] = ()
    """The columns that came from files of their own."""
    has_future: bool = True
    """Whether the files had the inputs that a forecast from the end of their loads needs."""
    unused: tuple[str, ...]
    repairs: tuple[Repair, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    weather: tuple[str, ...] = ()
    """How each file of weather was read."""
    thrown_out: tuple[ThrownOut, ...] = ()

    @property
    def inputs(self) -> dict[str, Role]:
        """The columns that the user would know."""
        return {
            name: role
            for name, role in self.roles.items()
            if role != "unsettled" and self.roles.get(self.roles.measured(name)) not in FROM_HOURS
        }


@dataclass(frozen=True, eq=False)
class Series:
    """`frame` is indexed by wall time and holds `load`, the inputs, `filled` and any `reference`.

    Load is NaN in long gaps, and on the rows at the end that carry only future inputs.
    """

    frame: pd.DataFrame
    about: About
    doubts: tuple[Finding, ...] = ()
    warnings: tuple[Finding, ...] = ()
    last_reading: pd.Timestamp | None = None
    """The last time for which the files had a load, even one that was thrown out."""
    offsets: "pd.Series[float] | None" = None
    """From UTC, where the files gave them and no time zone was named."""
    reached: pd.Timestamp | None = None
    """Where its meter's readings end, whatever a stray row or a padding of zeros suggests."""
    earlier: pd.DataFrame | None = None
    """The inputs beside the loads, from before those begin."""

    @property
    def step(self) -> Step:
        return self.about.step

    @property
    def times(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.frame.index)

    def history(self) -> "Series":
        """Without the future."""
        known = np.flatnonzero(self.frame["load"].notna())
        return replace(self, frame=self.frame.iloc[: known[-1] + 1])

    def thrown_out(self, clock: pd.DatetimeIndex) -> Floats:
        """The false zeros and stuck readings that fill whole steps of this clock; else NaN."""
        values = np.full(len(clock), np.nan)
        if self.about.thrown_out:
            starts, stops, readings = zip(*self.about.thrown_out, strict=True)
            firsts = clock.searchsorted(pd.DatetimeIndex(starts))
            ends = np.maximum(self.step.positions(clock[0], pd.DatetimeIndex(stops)), 0)
            for first, end, reading in zip(firsts, ends, readings, strict=True):
                if reading == 0 or self.step == self.about.source_step:
                    values[first:end] = reading
        return values

    def table(self) -> pd.DataFrame:
        """As the user sees it."""
        derived = [name for name in self.about.roles if name not in self.about.inputs]
        return self.whole_table().drop(columns=derived)

    def whole_table(self) -> pd.DataFrame:
        return self.frame.astype({"filled": int}).reset_index()
