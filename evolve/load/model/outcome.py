"""An outcome is one series' forecast, with a status that says how far to trust it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import TYPE_CHECKING

import pandas as pd

from evolve.data.series.step import Step
from evolve.errors import InputError
from evolve.load.model import steering
from evolve.load.model.explanation import Explanation, explain
from evolve.load.model.model_file import ModelFile
from evolve.load.model.result import ForecastResult
from evolve.load.online.bounds import Widths
from evolve.spec import DataOptions
from evolve.spec.adjustments import Adjustment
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
    """This is None for a series that is gone, which has only warnings."""
    late: bool = False
    error: float = 0.0
    """This is the held-out RMSE, by which reconciling shares out a gap."""
    never_negative: bool = False
    level: float = 0.9
    panel: "Panel | None" = None
    options: DataOptions = field(default_factory=DataOptions)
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
        moved = moved.clip(min=0) if self.never_negative else moved
        moved[:, 0] = points
        self.table.iloc[:, 1:] = moved

    def adjust(self, planned: Sequence[Adjustment], amounts: Floats, given: object) -> None:
        """Enter adjustments that add `amounts`. `given` is this call's own --adjust."""
        assert self.step
        self.extras |= {"adjustment": amounts, "scale": steering.scale(planned, self.table)}
        self.warnings += steering.doubts(planned, amounts, given, self.table, self.step)


@dataclass(frozen=True)
class ForecastJob:
    """What is wanted of each series' forecast."""

    levels: Sequence[float] = ()
    paths: int = 0
    warming: float = 0.0
    drawn: Collection[str] = ()
    """These series get a panel in the plot."""
    explains: bool = False
    against: str | None = None

    def outcome(self, name: str, model: ModelFile, result: ForecastResult) -> Outcome:
        series, level = result.context.series, result.state.snapshot.screened.level
        outcome = Outcome(
            Status.OK,
            table=result.table(self.levels, self.paths),
            step=series.step,
            late=result.context.late > 0,
            error=(model.validation.get("rmse") or 0.0) * level[result.context.origin],
            never_negative=model.learner.never_negative,
            level=result.prediction.level,
            options=series.about.options,
            extras=result.extras(),
            widths=result.state.learning.widths,
            warnings=list(result.warnings),
        )
        if name in self.drawn:
            from evolve.load.model.plot import Panel

            outcome.panel = Panel.from_result(
                name or series.about.load_label, result, outcome.table
            )
        if self.explains:
            try:
                outcome.explanation = explain(result, self.against)
                outcome.warnings += outcome.explanation.warnings
            except InputError as error:  # its forecast may still be needed for a total
                outcome.warnings.append(str(error))
        return outcome
