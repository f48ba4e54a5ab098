"""One series' forecast, and how far it can be trusted."""

from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import TYPE_CHECKING

import pandas as pd

from evolve.data.series.step import Step
from evolve.fleet.reconciling import Part
from nets.arrays import Floats

if TYPE_CHECKING:
    from evolve.models.plot import Panel


class Status(StrEnum):
    OK = auto()
    BORROWED = auto()
    NEW = auto()
    CHANGING = auto()
    FALLBACK = auto()
    FAILED = auto()


@dataclass
class Outcome:
    status: Status = Status.FAILED
    reason: str = ""
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    step: Step | None = None
    late: bool = False
    part: Part = field(default_factory=lambda: Part(0.0, False))
    panel: "Panel | None" = None
    doubts: list[str] = field(default_factory=list)

    @property
    def points(self) -> Floats:
        return self.table["forecast"].to_numpy(float)

    @property
    def wall_times(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.table["time"]).tz_localize(None)

    def move_to(self, points: Floats) -> None:
        """The bounds go along with the forecast."""
        numbers = self.table.iloc[:, 1:].to_numpy(float)
        moved = numbers + (points - numbers[:, 0])[:, None]
        moved = moved.clip(min=0) if self.part.never_negative else moved
        moved[:, 0] = points
        self.table.iloc[:, 1:] = moved
