"""The settings of a search. None stands for a default that follows from the data."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from evolve.spec.data import Data
from evolve.spec.values import (
    DISTINCT,
    LIST,
    SOME,
    Count,
    Counts,
    Frozen,
    Moment,
    Names,
    Natural,
    Probability,
    Seconds,
    one_of,
)
from nets.activations import ACTIVATIONS
from nets.architecture import KINDS
from nets.losses import LOSSES
from nets.trainers import TRAINERS

FORMAT = 1

Kind = Annotated[str, one_of(KINDS)]
Activation = Annotated[str, one_of(ACTIVATIONS)]
Output = Annotated[str, one_of([*ACTIVATIONS, "same"])]
Trainer = Annotated[str, one_of(TRAINERS)]
Loss = Annotated[str, one_of(LOSSES)]
Load = Annotated[str, one_of(["level", "relative", "change"])]
Rival = Annotated[str, one_of(["naive", "arima", "arima_outliers", "double_log"])]
Precision = Literal["mixed", "float32", "float64"]
Decay = Annotated[float, Field(ge=0)]
Rate = Annotated[float, Field(gt=0)]
Momentum = Annotated[float, Field(ge=0, lt=1)]


class Season(Frozen):
    """One factor of a multiplicative ARIMA; its lags count in periods."""

    period: Count = 1
    ar: Counts = ()
    diff: Annotated[int, Field(ge=0, le=2)] = 0
    ma: Counts = ()


Arima = tuple[Season, ...]


class Forecast(Frozen):
    horizon: Count | None = None
    gap: Natural = 0
    origin_hour: Annotated[int, Field(ge=0, le=23)] = 0
    test_from: Moment | None = None
    test_steps: Count | None = None
    ensemble: Count | None = None
    level: Annotated[float, Field(gt=0, lt=1)] = 0.9
    tolerance: Annotated[float, Field(gt=0)] = 5.0
    rivals: Annotated[tuple[Rival, ...], LIST, DISTINCT] = ("naive",)
    arima: Arima | None = None


class Space(Frozen):
    """The choices for each gene."""

    method: Literal["ga", "grid", "random"] = "ga"
    hidden: Annotated[Counts, SOME] | None = None
    kind: Annotated[tuple[Kind, ...], LIST, DISTINCT, SOME] = ("feedforward",)
    activation: Annotated[tuple[Activation, ...], LIST, DISTINCT, SOME] = ("tansig", "logsig")
    output: Annotated[tuple[Output, ...], LIST, DISTINCT, SOME] = ("linear",)
    shortcut: Annotated[tuple[bool, ...], LIST, DISTINCT, SOME] = (False, True)
    trainer: Annotated[tuple[Trainer, ...], LIST, DISTINCT, SOME] = ("lm",)
    loss: Annotated[tuple[Loss, ...], LIST, DISTINCT, SOME] = ("robust",)
    decay: Annotated[tuple[Decay, ...], LIST, DISTINCT, SOME] | None = None
    rate: Annotated[tuple[Rate, ...], LIST, DISTINCT, SOME] = (0.01,)
    momentum: Annotated[tuple[Momentum, ...], LIST, DISTINCT, SOME] = (0.9,)
    load: Annotated[tuple[Load, ...], LIST, DISTINCT, SOME] = ("relative", "level", "change")
    inputs: Names | None = None
    always: Names = ()
    sets: dict[str, Annotated[Names, SOME]] = Field(default_factory=dict)
    lags: Counts = ()
    correlated: Count | None = None


class Train(Frozen):
    seed: Natural = 0
    time_limit: Seconds | None = None
    fitness: Literal["blocks", "forward", "training"] | None = None
    folds: Annotated[int, Field(ge=1, le=20)] = 3
    epochs: Count = 40
    patience: Natural = 6
    goal: Annotated[float, Field(ge=0)] = 0.0
    precision: Precision = "mixed"
    search_epochs: Natural = 15
    search_rows: Natural = 2400
    prune: Annotated[float, Field(ge=0)] = 1.15
    finalists: Natural | None = None
    final_repeats: Count | None = None

    @model_validator(mode="after")
    def _prunes_only_losers(self) -> Self:
        if 0 < self.prune < 1:
            raise ValueError("train.prune must be 1 or more, or 0 to score every fold")
        return self


class GA(Frozen):
    population: Annotated[int, Field(ge=2, le=10_000)] = 20
    generations: Count = 20
    selection: Literal["roulette", "tournament"] = "roulette"
    scaling: Literal["none", "sigma", "rank"] = "none"
    tournament: Annotated[int, Field(ge=2)] = 3
    crossover: Probability = 0.9
    crossover_kind: Literal["one-point", "two-point", "uniform"] = "uniform"
    mutation: Probability = 0.03
    elitism: Literal["distinct", "copies"] = "distinct"
    elite_share: Annotated[float, Field(gt=0, le=1)] = 0.25
    gray: bool = True
    plain_start: bool = True
    stagnation: Natural = 0


class Grid(Frozen):
    enabled: bool = True
    hidden: Annotated[Counts, SOME] | None = None
    repeats: Count = 3
    keep: Literal["mean", "best"] = "mean"
    axes: Names = ("load",)
    skip: tuple[dict[str, str | float | bool], ...] = ()
    compare: Names = ()
    ensemble: bool = False


class Spec(Frozen):
    format: Count = FORMAT
    data: Data = Field(default_factory=Data)
    forecast: Forecast = Field(default_factory=Forecast)
    space: Space = Field(default_factory=Space)
    train: Train = Field(default_factory=Train)
    ga: GA = Field(default_factory=GA)
    grid: Grid = Field(default_factory=Grid)


def by_size(rows: int) -> dict[str, Any]:
    """The defaults for so many rows before the test.

    The fewer the rows, the more the weights need holding back. A few years of daily rows are
    noisy to score and cheap to score again, so they get more finalists and a wider ensemble.
    """
    size = (rows >= 200) + (rows >= 5000)
    small_medium_large: dict[str, tuple[Any, Any, Any]] = {
        "space.hidden": ("1..4", "2..6, 8, 10, 12", "5, 6..18 by 2"),
        "grid.hidden": ("1..4", "2, 4, 6, 8, 12", "4..20 by 4"),
        "space.decay": (
            (1e-5, 1e-4, 1e-3, 1e-2),
            (3e-5, 1e-4, 3e-4, 1e-3),
            (1.5e-5, 3e-5, 6e-5, 1.2e-4),
        ),
        "train.finalists": (9, 12, 9),
        "train.final_repeats": (3, 3, 1),
        "forecast.ensemble": (6, 9, 6),
    }
    return {key: values[size] for key, values in small_medium_large.items()}


def fitness(annual: bool) -> str:
    """Annual load mostly trends, and only forward folds show whether a network extrapolates."""
    return "forward" if annual else "blocks"
