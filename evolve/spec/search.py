"""These classes are the tables of a search file. docs/search-files.md explains every key.

A value of None stands for a default that depends on the data.
"""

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
from nets.architecture import KINDS, MAX_LAYERS
from nets.losses import LOSSES
from nets.trainers import TRAINERS

GRID = "grid"
"""The grid is the one method that can also run beside another, as its baseline."""

Kind = Annotated[str, one_of(KINDS)]
Activation = Annotated[str, one_of(ACTIVATIONS)]
Output = Annotated[str, one_of([*ACTIVATIONS, "same"])]
Trainer = Annotated[str, one_of(TRAINERS)]
Loss = Annotated[str, one_of(LOSSES)]
Load = Annotated[str, one_of(["level", "relative", "change", "log"])]
Baseline = Annotated[str, one_of(["naive", "arima", "arima_outliers", "double_log"])]
LinkName = Annotated[str, one_of(["none", "residual", "input"])]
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
MAX_ARIMA_TERMS, MAX_ARIMA_LAG = 200, 100_000


class Season(Frozen):
    """A Season is one factor of a multiplicative ARIMA. Its lags are counted in periods."""

    period: Count = 1
    ar: Counts = ()
    diff: Annotated[int, Field(ge=0, le=2)] = 0
    ma: Counts = ()


def _check_arima_size(order: tuple[Season, ...]) -> tuple[Season, ...]:
    terms = sum(len(season.ar) + len(season.ma) + season.diff for season in order)
    reach = sum(s.period * (max((0, *s.ar, *s.ma)) + s.diff) for s in order)
    if terms > MAX_ARIMA_TERMS or reach > MAX_ARIMA_LAG:
        raise ValueError(
            f"the limits are {MAX_ARIMA_TERMS} terms and lags of {MAX_ARIMA_LAG:,} steps"
        )
    return order


Arima = Annotated[tuple[Season, ...], AfterValidator(_check_arima_size)]


class Forecast(Frozen):
    """These settings say what is forecast, and how the forecasts are tested."""

    horizon: Steps | None = None
    gap: Annotated[Natural, at_most(100_000)] = 0
    origin_hour: Annotated[int, Field(ge=0, le=23)] = 0
    issue_at: TimeOfDay | None = None
    test_from: Moment | None = None
    test_steps: Rows | None = None
    ensemble: Annotated[Count, at_most(1000)] | None = None
    team: bool = True
    """If true, the ensemble is chosen by the error of its mean, not by each member's fitness."""
    correction: bool = True
    adaptive_bounds: bool = True
    level: Annotated[float, Field(gt=0, lt=1)] = 0.9
    tolerance: Annotated[float, Field(gt=0)] = 5.0
    rivals: Annotated[tuple[Baseline, ...], LIST, DISTINCT] = ("naive",)
    """These baselines are scored in the backtest."""
    arima: Arima | None = None

    @model_validator(mode="after")
    def _check_issue_at(self) -> Self:
        if self.issue_at and (self.gap or self.origin_hour):
            raise ValueError(
                "--issue-at sets the origin and the gap, so leave --gap and origin_hour out"
            )
        return self


def _sorted_weights(weights: tuple[float, ...]) -> tuple[float, ...]:
    if len(weights) == 1 or max(weights, default=0) > 100:
        raise ValueError("give two or more from 0 to 100, or [] to only switch groups on or off")
    return tuple(sorted(weights))


class Space(Frozen):
    """The search space lists the choices for each gene."""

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
    rate: Annotated[tuple[Rate, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    momentum: Annotated[tuple[Momentum, ...], LIST, DISTINCT, NON_EMPTY] = (0.9,)
    load: Annotated[tuple[Load, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    layers: Annotated[Counts, NON_EMPTY, at_most(MAX_LAYERS)] | None = None
    link: Annotated[tuple[LinkName, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    noise: Annotated[tuple[Decay, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    shrinkage: Annotated[tuple[Decay, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    trend: Annotated[tuple[bool, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    half_life: Annotated[tuple[Decay, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    max_parameters: Annotated[Count, at_most(MAX_ROWS)] | None = None
    stations: bool = True
    apart: Annotated[tuple[bool, ...], LIST, DISTINCT, NON_EMPTY] = (False, True)
    """If the gene is true, each of a few chosen stations gets inputs of its own."""
    by_hours: Annotated[tuple[bool, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    inputs: Names | None = None
    wide: bool | None = None
    weights: (
        Annotated[tuple[Decay, ...], LIST, DISTINCT, AfterValidator(_sorted_weights)] | None
    ) = None
    always: Names = ()
    sets: dict[str, Annotated[Names, NON_EMPTY]] = Field(default_factory=dict)
    lags: Annotated[Counts, at_most(1_000_000)] = ()
    correlated: Annotated[Count, at_most(100_000)] | None = None

    @field_validator("blocks")
    @classmethod
    def _check_blocks(cls, blocks: tuple[int, ...] | None) -> tuple[int, ...] | None:
        if blocks and max(blocks) > 24:
            raise ValueError("a day has from 1 to 24 blocks")
        return blocks

    @property
    def is_grid_search(self) -> bool:
        """Return whether the grid is the run's own method, so that nothing evolves."""
        return self.method == GRID

    def choices(self, gene: str) -> tuple[Any, ...]:
        """Return a gene's choices. They may be empty until the defaults have been filled in."""
        return tuple(getattr(self, gene) or ())


class Train(Frozen):
    """These settings say how a design is trained and scored."""

    seed: Natural = 0
    effort: Literal["quick", "normal", "thorough"] = "normal"
    time_limit: Seconds | None = None
    fitness: Literal["mixed", "blocks", "forward", "training"] | None = None
    folds: Annotated[int, Field(ge=1), at_most(20)] = 3
    epochs: Annotated[Count, at_most(1_000_000)] = 40
    adam_epochs: Annotated[Count, at_most(1_000_000)] | None = None
    patience: Epochs = 6
    goal: Annotated[float, Field(ge=0)] = 0.0
    precision: Precision = "mixed"
    search_epochs: Epochs = 15
    search_rows: Annotated[Natural, at_most(MAX_ROWS)] = 2400
    search_folds: Annotated[int, Field(ge=1), at_most(20)] | None = None
    """A brief trial is scored on only this many of the folds."""
    prune: Annotated[float, Field(ge=0)] = 1.3
    finalists: Annotated[Natural, at_most(1000)] | None = None
    final_repeats: Repeats | None = None

    @model_validator(mode="after")
    def _check_prune(self) -> Self:
        if 0 < self.prune < 1:
            raise ValueError("train.prune must be 1 or more, or 0 to score every fold")
        return self


Design = dict[str, bool | int | float | str | tuple[str, ...] | dict[str, float]]
"""A Design gives values for some of the genes, by name."""


class GA(Frozen):
    """These settings control the genetic algorithm."""

    population: Population | None = None
    first_population: Population | None = None
    """The first generation may be larger than the rest, so that every choice appears in it."""
    generations: Generations | None = None
    until_stalled: bool = False
    screening: bool = True
    pareto: bool = False
    selection: Literal["roulette", "tournament"] = "roulette"
    scaling: Scaling = "rank"
    tournament: Annotated[int, Field(ge=2), at_most(10_000)] = 3
    crossover: Probability = 0.9
    crossover_kind: Literal["one-point", "two-point", "uniform", "genes"] = "genes"
    mutation: Probability | None = None
    mutations: Annotated[float, Field(ge=0)] = 3.5
    """Without `mutation`, this is the mean number of bits that are flipped in a child."""
    elitism: Literal["distinct", "copies"] = "distinct"
    elite_share: Annotated[float, Field(gt=0, le=1)] = 1.0
    gray: bool = True
    plain_start: bool = True
    informed_start: bool = True
    stagnation: Annotated[Natural, at_most(100_000)] = 0
    designs: tuple[Design, ...] = ()
    only_designs: bool = False
    """If true, the first generation consists of `designs` alone."""
    designs_until: Moment | None = None
    """This is the time of the last load that influenced the choice of `designs`."""

    @property
    def size(self) -> int:
        return self.population or 20


class Quick(Frozen):
    """These settings control the quick stage, in which the GA scores linear networks."""

    enabled: bool | None = None
    islands: Annotated[Count, at_most(100)] | None = None
    population: Population = 24
    generations: Generations | None = None
    scaling: Scaling = "sigma"
    mutations: Annotated[float, Field(ge=0)] = 3.0
    """This is the mean number of bits that are flipped in a child."""


class Grid(Frozen):
    """These settings control the grid search."""

    enabled: bool | None = None
    hidden: Neurons | None = None
    repeats: Repeats = 3
    keep: Literal["mean", "best"] = "mean"
    axes: Names = ("load",)
    skip: tuple[dict[str, str | float | bool], ...] = ()
    compare: Names = ()
    ensemble: bool = False


class Each(Frozen):
    """These settings control a fleet search, which searches each of many series."""

    series: Names = ()
    first: Annotated[Count, at_most(1000)] = 2
    """This many series are searched in full. The others start from their designs.

    The keys below are upper limits for those other series.
    """
    generations: Generations = 1
    quick_generations: Generations = 8
    population: Population = 8
    """This limits ga.population, but only if there is a quick stage."""
    repeats: Repeats = 1


class Outlook(Frozen):
    """These settings control an outlook. If `months` is set, designs use no recent loads."""

    months: Annotated[Natural, at_most(120)] = 0
    quantiles: Annotated[tuple[Annotated[float, Field(gt=0, lt=1)], ...], LIST, NON_EMPTY] = (
        0.1,
        0.5,
        0.9,
    )
    growth: Annotated[float, Field(gt=-100, le=100)] | None = None
    warming: Annotated[float, Field(ge=-30, le=30)] = 0.0
    year_starts: Annotated[int, Field(ge=1, le=12)] = 1
    """A budget's year starts with this month."""
    paths: Annotated[Natural, at_most(400)] = 0
    """This many of the paths are written to paths.csv."""
    years: Annotated[int, Field(ge=2), at_most(100)] = 5
    """The search and the training use only this many of the latest years."""


class Spec(Frozen):
    """A Spec holds all the settings of a search, with a field for each table of the search file."""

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
    def is_outlook(self) -> bool:
        return self.outlook.months > 0

    @property
    def minds_size(self) -> bool:
        """Whether the search has a limit on parameters, or looks for the front against them."""
        return self.ga.pareto or self.space.max_parameters is not None

    @property
    def methods(self) -> tuple[str, ...]:
        """Return the run's own method, and then the grid if that runs beside it."""
        return tuple(dict.fromkeys([self.space.method, *([GRID] if self.grid.enabled else [])]))
