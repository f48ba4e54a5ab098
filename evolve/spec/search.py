"""The settings of a search. None stands for a default that follows from the data."""

from enum import StrEnum
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from evolve.spec.data import Data
from evolve.spec.older_formats import FORMAT, migrate
from evolve.spec.values import (
    DISTINCT,
    LIST,
    MAX_ROWS,
    NON_EMPTY,
    Count,
    Counts,
    Frozen,
    Moment,
    Names,
    Natural,
    Probability,
    Rows,
    Seconds,
    Sizes,
    TimeOfDay,
    at_most,
    one_of,
)
from nets.activations import ACTIVATIONS
from nets.architecture import KINDS
from nets.losses import LOSSES
from nets.trainers import TRAINERS

GRID = "grid"
"""The method that may also run beside another, as its baseline."""

Kind = Annotated[str, one_of(KINDS)]
Activation = Annotated[str, one_of(ACTIVATIONS)]
Output = Annotated[str, one_of([*ACTIVATIONS, "same"])]
Trainer = Annotated[str, one_of(TRAINERS)]
Loss = Annotated[str, one_of(LOSSES)]
Load = Annotated[str, one_of(["level", "relative", "change", "log"])]
Rival = Annotated[str, one_of(["naive", "arima", "arima_outliers", "double_log"])]
Precision = Literal["mixed", "float32", "float64"]
Decay = Annotated[float, Field(ge=0)]
Rate = Annotated[float, Field(gt=0)]
Momentum = Annotated[float, Field(ge=0, lt=1)]
Steps = Annotated[Count, at_most(100_000)]
Epochs = Annotated[Natural, at_most(1_000_000)]
Generations = Annotated[Count, at_most(100_000)]
Repeats = Annotated[Count, at_most(1000)]
Population = Annotated[int, Field(ge=2), at_most(10_000)]
Scaling = Literal["none", "sigma", "rank"]
Neurons = Annotated[Sizes, NON_EMPTY, at_most(10_000)]
MAX_ARIMA_TERMS, LONGEST_ARIMA = 200, 100_000


class Season(Frozen):
    """One factor of a multiplicative ARIMA; its lags count in periods."""

    period: Count = 1
    ar: Counts = ()
    diff: Annotated[int, Field(ge=0, le=2)] = 0
    ma: Counts = ()


def _within_limits(order: tuple[Season, ...]) -> tuple[Season, ...]:
    terms = sum(len(season.ar) + len(season.ma) + season.diff for season in order)
    reach = sum(s.period * (max((0, *s.ar, *s.ma)) + s.diff) for s in order)
    if terms > MAX_ARIMA_TERMS or reach > LONGEST_ARIMA:
        raise ValueError(
            f"the limits are {MAX_ARIMA_TERMS} terms and lags of {LONGEST_ARIMA:,} steps"
        )
    return order


Arima = Annotated[tuple[Season, ...], AfterValidator(_within_limits)]


class Forecast(Frozen):
    horizon: Steps | None = None
    gap: Annotated[Natural, at_most(100_000)] = 0
    origin_hour: Annotated[int, Field(ge=0, le=23)] = 0
    issue_at: TimeOfDay | None = None
    test_from: Moment | None = None
    test_steps: Rows | None = None
    ensemble: Annotated[Count, at_most(1000)] | None = None
    team: bool = True
    correction: bool = True
    adaptive_bounds: bool = True
    level: Annotated[float, Field(gt=0, lt=1)] = 0.9
    tolerance: Annotated[float, Field(gt=0)] = 5.0
    rivals: Annotated[tuple[Rival, ...], LIST, DISTINCT] = ("naive",)
    arima: Arima | None = None

    @model_validator(mode="after")
    def _one_way_to_the_horizon(self) -> Self:
        if self.issue_at and (self.gap or self.origin_hour):
            raise ValueError(
                "--issue-at sets the origin and the gap, so leave --gap and origin_hour out"
            )
        return self


def _rising(weights: tuple[float, ...]) -> tuple[float, ...]:
    if len(weights) == 1 or max(weights, default=0) > 100:
        raise ValueError("give two or more from 0 to 100, or [] for a switch for each group")
    return tuple(sorted(weights))


class Space(Frozen):
    """The choices for each gene."""

    method: str = "ga"
    hidden: Neurons | None = None
    blocks: Annotated[Counts, NON_EMPTY] | None = None
    kind: Annotated[tuple[Kind, ...], LIST, DISTINCT, NON_EMPTY] = ("feedforward",)
    activation: Annotated[tuple[Activation, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    output: Annotated[tuple[Output, ...], LIST, DISTINCT, NON_EMPTY] = ("linear",)
    shortcut: Annotated[tuple[bool, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    trainer: Annotated[tuple[Trainer, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    loss: Annotated[tuple[Loss, ...], LIST, DISTINCT, NON_EMPTY] = ("robust",)
    decay: Annotated[tuple[Decay, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    rate: Annotated[tuple[Rate, ...], LIST, DISTINCT, NON_EMPTY] = (0.01,)
    momentum: Annotated[tuple[Momentum, ...], LIST, DISTINCT, NON_EMPTY] = (0.9,)
    load: Annotated[tuple[Load, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    stations: bool = True
    apart: Annotated[tuple[bool, ...], LIST, DISTINCT, NON_EMPTY] = (False, True)
    by_hours: Annotated[tuple[bool, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    inputs: Names | None = None
    wide: bool | None = None
    weights: Annotated[tuple[Decay, ...], LIST, DISTINCT, AfterValidator(_rising)] | None = None
    always: Names = ()
    sets: dict[str, Annotated[Names, NON_EMPTY]] = Field(default_factory=dict)
    lags: Annotated[Counts, at_most(1_000_000)] = ()
    correlated: Annotated[Count, at_most(100_000)] | None = None

    @field_validator("blocks")
    @classmethod
    def _at_most_hourly(cls, blocks: tuple[int, ...] | None) -> tuple[int, ...] | None:
        if blocks and max(blocks) > 24:
            raise ValueError("a day has from 1 to 24 blocks")
        return blocks

    @property
    def is_grid_search(self) -> bool:
        """Whether the grid is the run's own method, so that nothing evolves."""
        return self.method == GRID

    def choices(self, gene: str) -> tuple[Any, ...]:
        """Once the defaults are settled, every gene has some."""
        return tuple(getattr(self, gene) or ())


class Train(Frozen):
    seed: Natural = 0
    time_limit: Seconds | None = None
    fitness: Literal["blocks", "forward", "training"] | None = None
    folds: Annotated[int, Field(ge=1), at_most(20)] = 3
    epochs: Annotated[Count, at_most(1_000_000)] = 40
    patience: Epochs = 6
    goal: Annotated[float, Field(ge=0)] = 0.0
    precision: Precision = "mixed"
    search_epochs: Epochs = 15
    search_rows: Annotated[Natural, at_most(MAX_ROWS)] = 2400
    prune: Annotated[float, Field(ge=0)] = 1.3
    finalists: Annotated[Natural, at_most(1000)] | None = None
    final_repeats: Repeats | None = None

    @model_validator(mode="after")
    def _prunes_only_losers(self) -> Self:
        if 0 < self.prune < 1:
            raise ValueError("train.prune must be 1 or more, or 0 to score every fold")
        return self


Design = dict[str, bool | int | float | str | tuple[str, ...] | dict[str, float]]
"""A value for some of the genes, by name."""


class GA(Frozen):
    population: Population | None = None
    generations: Generations = 20
    until_stalled: bool = True
    selection: Literal["roulette", "tournament"] = "roulette"
    scaling: Scaling = "none"
    tournament: Annotated[int, Field(ge=2), at_most(10_000)] = 3
    crossover: Probability = 0.9
    crossover_kind: Literal["one-point", "two-point", "uniform"] = "uniform"
    mutation: Probability = 0.03
    elitism: Literal["distinct", "copies"] = "distinct"
    elite_share: Annotated[float, Field(gt=0, le=1)] = 0.25
    gray: bool = True
    plain_start: bool = True
    informed_start: bool = True
    stagnation: Annotated[Natural, at_most(100_000)] = 0
    designs: tuple[Design, ...] = ()
    only_designs: bool = False
    """They alone make the first generation."""
    designs_until: Moment | None = None
    """The last time whose load had a say in choosing those designs."""

    @property
    def size(self) -> int:
        return self.population or 20


class Quick(Frozen):
    """The GA's first stage, on the fitness of linear networks."""

    enabled: bool | None = None
    islands: Annotated[Count, at_most(100)] = 3
    population: Population = 24
    generations: Generations = 22
    scaling: Scaling = "sigma"
    mutations: Annotated[float, Field(ge=0)] = 3.0
    """The bits that are flipped in a child, on average."""


class Grid(Frozen):
    enabled: bool = True
    hidden: Neurons | None = None
    repeats: Repeats = 3
    keep: Literal["mean", "best"] = "mean"
    axes: Names = ("load",)
    skip: tuple[dict[str, str | float | bool], ...] = ()
    compare: Names = ()
    ensemble: bool = False


class Each(Frozen):
    """A search for each of many series."""

    series: Names = ()
    first: Annotated[Count, at_most(1000)] = 2
    """So many are searched in full. The later ones start from their designs."""
    generations: Generations = 1
    quick_generations: Generations = 8
    population: Population = 8
    """Of their networks, if they have a quick stage."""
    repeats: Repeats = 1


class Outlook(Frozen):
    """The months ahead. With `months`, a search is for designs that read no recent load."""

    months: Annotated[Natural, at_most(120)] = 0
    quantiles: Annotated[tuple[Annotated[float, Field(gt=0, lt=1)], ...], LIST, NON_EMPTY] = (
        0.1,
        0.5,
        0.9,
    )
    growth: Annotated[float, Field(gt=-100, le=100)] | None = None
    warming: Annotated[float, Field(ge=-30, le=30)] = 0.0
    years: Annotated[int, Field(ge=2), at_most(100)] = 5
    """So many of the latest are searched and trained on."""


class RunKind(StrEnum):
    """What a run is for."""

    SERIES = "series"
    """A search for the networks that forecast one series each day."""
    FLEET = "fleet"
    """A search for each of many series, with a run folder for each."""
    OUTLOOK = "outlook"
    """A forecast of the months and years ahead."""


class Spec(Frozen):
    format: Count = FORMAT
    data: Data = Field(default_factory=Data)
    forecast: Forecast = Field(default_factory=Forecast)
    space: Space = Field(default_factory=Space)
    train: Train = Field(default_factory=Train)
    ga: GA = Field(default_factory=GA)
    quick: Quick = Field(default_factory=Quick)
    grid: Grid = Field(default_factory=Grid)
    each: Each = Field(default_factory=Each)
    outlook: Outlook = Field(default_factory=Outlook)

    @model_validator(mode="before")
    @classmethod
    def _migrated(cls, tables: Any) -> Any:
        return migrate(tables) if isinstance(tables, dict) else tables

    @property
    def kind(self) -> RunKind:
        if self.outlook.months:
            return RunKind.OUTLOOK
        return RunKind.FLEET if self.each.series else RunKind.SERIES

    @property
    def methods(self) -> tuple[str, ...]:
        """The run's own method, and then the grid if that runs beside it."""
        return tuple(dict.fromkeys([self.space.method, *([GRID] if self.grid.enabled else [])]))
