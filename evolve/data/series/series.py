"""A `Series` is the reader's result: clean loads and inputs, with their metadata."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from evolve.data.series.columns import FROM_HOURS, Role, StoredRoles
from evolve.data.series.findings import Finding, Repair, ThrownOutRun
from evolve.data.series.step import Step
from evolve.spec import DataOptions
from evolve.spec.values import Frozen
from nets.arrays import Floats


class SeriesMetadata(Frozen):
    """This is a series' stored metadata: all that is known of it besides its numbers."""

    name: str
    step: Step
    source_step: Step | None = None
    """This is the step of the loads as they were read, before any daily peaks were taken."""
    options: DataOptions
    """These are the given options plus the inferred ones, such as the target and date order."""
    time_columns: tuple[str, ...]
    roles: StoredRoles
    joined: tuple[str, ...] = ()
    """These columns came from separate weather files."""
    has_future: bool = True
    """This is true if the files had the inputs for a forecast from the end of their loads."""
    unused: tuple[str, ...]
    repairs: tuple[Repair, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    weather: tuple[str, ...] = ()
    """Each line says how one weather file was read."""
    thrown_out: tuple[ThrownOutRun, ...] = ()
    """These runs of zeros or stuck readings were taken as missing."""

    @property
    def load_unit(self) -> str | None:
        """Return the unit of a load, such as "MW" or "kWh per 30 minutes", if it is known."""
        unit, step = self.options.series_unit, self.source_step or self.step
        return (
            f"{unit} per {str(step).removeprefix('1 ')}"
            if unit and self.options.is_energy
            else unit
        )

    @property
    def energy_unit(self) -> str | None:
        return self.options.series_unit and self.options.series_unit.removesuffix("h") + "h"

    @property
    def load_label(self) -> str:
        """Return what an axis of loads is called."""
        return f"Load ({self.load_unit})" if self.load_unit else self.options.target or "Load"

    @property
    def inputs(self) -> dict[str, Role]:
        """Return the inputs that a user would recognise, without the internal derived columns."""
        return {
            name: role
            for name, role in self.roles.items()
            if role not in ("unsettled", "newer forecast")
            and self.roles.get(self.roles.measured(name)) not in FROM_HOURS
        }


@dataclass(frozen=True, eq=False)
class Series:
    """A series holds loads and inputs at a regular step.

    `frame` is indexed by wall time and holds `load`, the inputs, `filled` and any `reference`. The
    load is NaN in long gaps, and on the rows at the end that carry only future inputs.
    """

    frame: pd.DataFrame
    about: SeriesMetadata
    row_findings: tuple[Finding, ...] = ()
    """These findings concern particular times. A forecast warns of those that it depends on."""
    warnings: tuple[Finding, ...] = ()
    last_reading: pd.Timestamp | None = None
    """This is the last time for which the files had a load, even one that was thrown out."""
    offsets: "pd.Series[float] | None" = None
    """These are the offsets from UTC, if the files gave them and no time zone was named."""
    readings_end: pd.Timestamp | None = None
    """The meter's readings end at this time, ignoring a stray row or a padding of false zeros."""
    earlier: pd.DataFrame | None = None
    """These rows hold the load files' inputs from before the first load."""
    interpolated: tuple[pd.Index, ...] = ()
    """At these times, at the step of the source, an input was interpolated."""

    @property
    def step(self) -> Step:
        return self.about.step

    @property
    def times(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.frame.index)

    def history(self) -> "Series":
        """Return the series without the rows after its last load."""
        known = np.flatnonzero(self.frame["load"].notna())
        return replace(self, frame=self.frame.iloc[: known[-1] + 1])

    def thrown_out(self, index: pd.DatetimeIndex) -> Floats:
        """Return the thrown-out reading at each step that one covers fully, and NaN elsewhere."""
        values = np.full(len(index), np.nan)
        if self.about.thrown_out:
            starts, stops, readings = zip(*self.about.thrown_out, strict=True)
            firsts = index.searchsorted(pd.DatetimeIndex(starts))
            ends = np.maximum(self.step.positions(index[0], pd.DatetimeIndex(stops)), 0)
            for first, end, reading in zip(firsts, ends, readings, strict=True):
                if reading == 0 or self.step == self.about.source_step:
                    values[first:end] = reading
        return values

    def table(self) -> pd.DataFrame:
        """Return the table that users see, without the internal derived columns."""
        derived = [name for name in self.about.roles if name not in self.about.inputs]
        return self.whole_table().drop(columns=derived)

    def whole_table(self) -> pd.DataFrame:
        """Return a table of all the columns, as a run stores it."""
        return self.frame.astype({"filled": int}).reset_index()
