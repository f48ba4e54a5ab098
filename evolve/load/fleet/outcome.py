"""An outcome is one series' forecast, with a status that says how far to trust it."""

from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import TYPE_CHECKING

import pandas as pd

from evolve.data.series.step import Step
from evolve.load.fleet.reconciliation import Part
from evolve.load.model.explanation import Explanation
from evolve.load.online.bounds import Widths
from evolve.spec import DataOptions
from nets.arrays import Floats

if TYPE_CHECKING:
    from evolve.load.model.plot import Panel


class Status(StrEnum):
    """The status says how a forecast was made.

    - OK: the series' own model made it.
    - BORROWED: the series is new, and takes the scaled forecasts of similar ones.
    - NEW: the series is new, and repeats its own earlier loads.
    - CHANGING: the load has moved, and the model does not follow it yet.
    - FALLBACK: the model could not forecast, so a simpler method did.
    - FAILED: there is no forecast.
    """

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
    options: DataOptions | None = None
    """The series was read with these options, if its own model forecast it."""
    is_part: bool = False
    """This is true if the series is one of those that add up to the total."""
    extras: dict[str, Floats] = field(default_factory=dict)
    """These columns stand beside the table, as `Steering.finish` takes them."""
    widths: Widths = field(default_factory=Widths)
    explanation: Explanation | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def points(self) -> Floats:
        return self.table["forecast"].to_numpy(float)

    @property
    def wall_times(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.table["time"]).tz_localize(None)

    def move_to(self, points: Floats) -> None:
        """Replace the forecast, and shift its bounds, quantiles and paths by the same amounts."""
        numbers = self.table.iloc[:, 1:].to_numpy(float)
        moved = numbers + (points - numbers[:, 0])[:, None]
        moved = moved.clip(min=0) if self.part.never_negative else moved
        moved[:, 0] = points
        self.table.iloc[:, 1:] = moved
