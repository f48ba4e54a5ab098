"""The clean series."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from evolve.series.step import Step
from evolve.spec import DataOptions
from evolve.spec.values import Frozen

Role = Literal[
    "temperature",
    "dew point",
    "humidity",
    "wind",
    "cloud",
    "radiation",
    "holiday",
    "input",
    "past",
    "forecast",
    "unsettled",
    "load hours",
    "weather hours",
]
WEATHER: tuple[Role, ...] = ("temperature", "dew point", "humidity", "wind", "cloud", "radiation")
FORECAST = " (forecast)"
"""Ends the name of the column that holds another's forecasts, as they were issued."""
UNSETTLED = " (unsettled)"
"""Ends the name of the flags on a measured column's values that were filled in from later ones."""
PAST: tuple[Role, ...] = ("past", "load hours")
"""Columns that are known only up to the origin."""
FROM_HOURS: tuple[Role, ...] = ("load hours", "weather hours")
"""Columns that sum up a part of the day behind a daily peak. They are no inputs of the user's."""
RESERVED = ("time", "load", "filled", "reference")


class Repair(Frozen):
    kind: str
    count: int
    detail: str


@dataclass(frozen=True, eq=False)
class Doubt:
    """Something that was found at these times, so that a forecast can say if it reads them."""

    times: pd.DatetimeIndex
    what: str
    column: str


@dataclass
class Findings:
    """Collects what the reader changed, assumed and doubts."""

    repairs: list[Repair] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)

    def add(self, others: "Findings") -> None:
        self.repairs += others.repairs
        self.warnings += others.warnings
        self.doubts += others.doubts
        for text in others.notes:
            self.note(text)

    def repair(self, kind: str, count: int, detail: str) -> None:
        if count:
            self.repairs.append(Repair(kind=kind, count=int(count), detail=detail))

    def repair_at(self, kind: str, times: pd.Index, what: str, column: str = "load") -> None:
        if len(times):
            self.repair(kind, len(times), f"{what}, first at {moment(times.min(), times)}")
            self.doubt(times, what, column)

    def doubt(self, times: pd.Index, what: str, column: str = "load") -> None:
        if len(times):
            self.doubts.append(Doubt(pd.DatetimeIndex(times), what, column))

    def rename(self, column: str, name: str) -> None:
        self.doubts = [replace(d, column=name) if d.column == column else d for d in self.doubts]

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def moment(time: pd.Timestamp, among: pd.Index) -> str:
    """As a date alone, if none of these times has a time of day."""
    return time.isoformat(" ", "minutes")[: 10 if pd.DatetimeIndex(among).is_normalized else 16]


class About(Frozen):
    """All that is known of a series besides its numbers."""

    name: str
    step: Step
    source_step: Step | None = None
    """That of the loads as they were read, before any daily peaks were taken."""
    options: DataOptions
    """As given, plus what the files settled: the target, the date order, the decimal mark."""
    time_columns: tuple[str, ...]
    roles: dict[str, Role]
    joined: tuple[str, ...] = ()
    """The columns that came from files of their own."""
    has_future: bool = True
    """Whether the files had the inputs that a forecast from the end of their loads needs."""
    unused: tuple[str, ...]
    repairs: tuple[Repair, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def inputs(self) -> dict[str, Role]:
        """The columns that the user would know."""
        return {
            name: role
            for name, role in self.roles.items()
            if role != "unsettled" and self.roles.get(name.removesuffix(FORECAST)) not in FROM_HOURS
        }


@dataclass(frozen=True, eq=False)
class Series:
    """`frame` is indexed by wall time and holds `load`, the inputs, `filled` and any `reference`.

    Load is NaN in long gaps, and on the rows at the end that carry only future inputs.
    """

    frame: pd.DataFrame
    about: About
    doubts: tuple[Doubt, ...] = ()
    last_reading: pd.Timestamp | None = None
    """The last time for which the files had a load, even one that was thrown out."""
    offsets: "pd.Series[float] | None" = None
    """From UTC, where the files gave them and no time zone was named."""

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

    def table(self) -> pd.DataFrame:
        """As the user sees it."""
        derived = [name for name in self.about.roles if name not in self.about.inputs]
        return self.whole_table().drop(columns=derived)

    def whole_table(self) -> pd.DataFrame:
        return self.frame.astype({"filled": int}).reset_index()
