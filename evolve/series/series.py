"""The clean series."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from evolve.series.step import Step
from evolve.spec import DataOptions
from evolve.spec.values import Frozen

Role = Literal["temperature", "holiday", "input", "past", "load hours", "weather hours"]
PAST: tuple[Role, ...] = ("past", "load hours")
"""Columns that are known only up to the origin."""
FROM_HOURS: tuple[Role, ...] = ("load hours", "weather hours")
"""Columns that sum up a part of the day behind a daily peak. They are no inputs of the user's."""
RESERVED = ("time", "load", "filled", "reference")


class Repair(Frozen):
    kind: str
    count: int
    detail: str


@dataclass
class Findings:
    """Collects what the reader changed, assumed and doubts."""

    repairs: list[Repair] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def repair(self, kind: str, count: int, detail: str) -> None:
        if count:
            self.repairs.append(Repair(kind=kind, count=int(count), detail=detail))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


class About(Frozen):
    """All that is known of a series besides its numbers."""

    name: str
    step: Step
    options: DataOptions
    """As given, plus what the files settled: the target, the date order, the decimal mark."""
    time_columns: tuple[str, ...]
    roles: dict[str, Role]
    unused: tuple[str, ...]
    repairs: tuple[Repair, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def inputs(self) -> dict[str, Role]:
        return {name: role for name, role in self.roles.items() if role not in FROM_HOURS}


@dataclass(frozen=True, eq=False)
class Series:
    """`frame` is indexed by wall time and holds `load`, the inputs, `filled` and any `reference`.

    Load is NaN in long gaps, and on the rows at the end that carry only future inputs.
    """

    frame: pd.DataFrame
    about: About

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
