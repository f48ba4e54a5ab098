"""These classes are the tables of a search file.

A value of None stands for a default that depends on the data. docs/make_keys.py makes docs/keys.md
from the fields and their docstrings.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from evolve.ga.stopping import Seconds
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
AR_ERRORS = "ar-errors"
"""This kind of network reads no earlier loads. A filter carries its earlier errors forward."""

Kind = Annotated[str, one_of([*KINDS, AR_ERRORS])]
Activation = Annotated[str, one_of(ACTIVATIONS)]
Output = Annotated[str, one_of([*ACTIVATIONS, "same"])]
Trainer = Annotated[str, one_of(TRAINERS)]
Loss = Annotated[str, one_of(LOSSES)]
Load = Annotated[str, one_of(["level", "relative", "change", "log"])]
Baseline = Annotated[str, one_of(["naive", "arima", "arima_outliers", "double_log"])]
LinkName = Annotated[str, one_of(["none", "residual", "input", "mean"])]
Precision = Literal["mixed", "float32", "float64"]
Decay = Annotated[float, Field(ge=0)]
Rate = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(gt=0, le=1)]
Momentum = Annotated[float, Field(ge=0, lt=1)]
Steps = Annotated[Count, at_most(100_000)]
Epochs = Annotated[Natural, at_most(1_000_000)]
Generations = Annotated[Count, at_most(100_000)]
MAX_REPEATS = 1000
Repeats = Annotated[Count, at_most(MAX_REPEATS)]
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
    """The steps that each forecast covers. The default is a day, or one coarser step."""
    gap: Annotated[Natural, at_most(100_000)] = 0
    """The steps between the origin and the horizon."""
    origin_hour: Annotated[int, Field(ge=0, le=23)] = 0
    """The hour of the daily origin."""
    issue_at: TimeOfDay | None = None
    """The time of day at which all of tomorrow is forecast. It sets the origin and the gap."""
    test_from: Moment | None = None
    """The start of the test period. The default depends on the length of the data."""
    test_steps: Rows | None = None
    """The length of the test period, instead of its start."""
    ensemble: Annotated[Count, at_most(1000)] | None = None
    """The number of designs in the ensemble. The default depends on the effort."""
    team: bool = True
    """Whether the ensemble is chosen by the error of its mean, not by each member's fitness."""
    correction: bool = True
    """Whether the daily correction is applied."""
    adaptive_bounds: bool = True
    """Whether the bounds follow the conditions, instead of being fixed for each lead."""
    level: Annotated[float, Field(gt=0, lt=1)] = 0.9
    """The probability that the prediction interval should hold the load."""
    tolerance: Annotated[float, Field(gt=0)] = 5.0
    """Test days whose error exceeds this percentage are marked."""
    rivals: Annotated[tuple[Baseline, ...], LIST, DISTINCT] = ("naive",)
    """The baselines in the backtest."""
    arima: Arima | None = None
    """The factors of the ARIMA baseline. The default depends on the step."""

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
    """The search method: "ga", "grid" or "random"."""
    hidden: Neurons | None = None
    """The neurons in the first layer; 0 is linear. The default depends on the rows and trainers."""
    blocks: Annotated[Counts, NON_EMPTY] | None = None
    """The parts of the day that each have a network. The default depends on the rows."""
    kind: Annotated[tuple[Kind, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    """The kind of network. The default is "feedforward", and also "ar-errors" on many rows."""
    activation: Annotated[tuple[Activation, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    """The hidden layers' activation. The default depends on the rows and trainers."""
    output: Annotated[tuple[Output, ...], LIST, DISTINCT, NON_EMPTY] = ("linear",)
    """The output's activation. "same" copies the hidden layers'."""
    shortcut: Annotated[tuple[bool, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    """Whether the inputs also reach the output linearly. The default depends on the rows."""
    trainer: Annotated[tuple[Trainer, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    """The training algorithm. The default depends on the rows and the networks."""
    loss: Annotated[tuple[Loss, ...], LIST, DISTINCT, NON_EMPTY] = ("robust",)
    """The training loss."""
    decay: Annotated[tuple[Decay, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    """The weight decay of every trainer but AdamW. The default depends on the rows."""
    rate: Annotated[tuple[Rate, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    """The learning rate of descent, and AdamW's highest. The default depends on the trainers."""
    momentum: Annotated[tuple[Momentum, ...], LIST, DISTINCT, NON_EMPTY] = (0.9,)
    """The momentum of the trainer "gdm"."""
    load: Annotated[tuple[Load, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    """The form in which networks see the load. The default depends on its zeros and drift."""
    layers: Annotated[Counts, NON_EMPTY, at_most(MAX_LAYERS)] | None = None
    """The number of hidden layers. The default is 1 without AdamW."""
    taper: Annotated[tuple[Share, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    """Each further layer's width, as a share of the one before. The default depends on `kind`."""
    terms: Annotated[Sizes, NON_EMPTY, at_most(5)] | None = None
    """The earlier errors that a network with AR errors carries forward. The default is 3 or 5."""
    share: Annotated[tuple[Share, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    """Such a network's share in the forecast, beside linear ones. The default is 0.3 to 0.65."""
    link: Annotated[tuple[LinkName, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    """How a deep network builds on linear ones. The default is "none" without AdamW."""
    noise: Annotated[tuple[Decay, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    """AdamW's noise on the inputs, in standard deviations. The default is 0 without AdamW."""
    shrinkage: Annotated[tuple[Decay, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    """AdamW's decay, as a rate for each epoch. The default is 0 without AdamW."""
    trend: Annotated[tuple[bool, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    """Whether the date is an input. The default depends on the length of the history."""
    half_life: Annotated[tuple[Decay, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    """The age in years at which a training row counts half. By default all count alike."""
    max_parameters: Annotated[Count, at_most(MAX_ROWS)] | None = None
    """The most weights and biases that a design may have. By default there is no limit."""
    stations: bool = True
    """Whether weather stations are averaged into shared groups."""
    apart: Annotated[tuple[bool, ...], LIST, DISTINCT, NON_EMPTY] = (False, True)
    """Without `weights`, whether each of a few chosen stations also gets inputs of its own."""
    by_hours: Annotated[tuple[bool, ...], LIST, DISTINCT, NON_EMPTY] | None = None
    """Whether a daily peak is forecast by parts of the day. The default depends on `weights`."""
    inputs: Names | None = None
    """The input groups to choose among. The default is all that the data offers."""
    wide: bool | None = None
    """Whether the wide pool is on offer. The default depends on `weights` and `stations`."""
    weights: (
        Annotated[tuple[Decay, ...], LIST, DISTINCT, AfterValidator(_sorted_weights)] | None
    ) = None
    """An input group's weights, or [] for on and off. The default depends on the trainers."""
    always: Names = ()
    """The input groups that every design has."""
    sets: dict[str, Annotated[Names, NON_EMPTY]] = Field(default_factory=dict)
    """Named lists of input groups, of which each design has exactly one."""
    lags: Annotated[Counts, at_most(1_000_000)] = ()
    """Lags of the load in steps, which replace the usual groups of lags."""
    correlated: Annotated[Count, at_most(100_000)] | None = None
    """Keeps only this many inputs, the most correlated with the load. By default all stay."""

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
    """The same seed gives the same run."""
    effort: Literal["quick", "normal", "thorough"] = "normal"
    """The size of the search."""
    time_limit: Seconds | None = None
    """A limit in seconds, or such as "5m". By default there is none."""
    fitness: Literal["seasons", "mixed", "blocks", "forward", "training"] | None = None
    """The rows on which the MSE is measured. For annual data the default is "forward"."""
    folds: Annotated[int, Field(ge=1), at_most(20)] = 3
    """The number of folds. With 1, a fifth of the rows is held out."""
    epochs: Annotated[Count, at_most(1_000_000)] = 40
    """The most epochs of every trainer but AdamW."""
    adam_epochs: Annotated[Count, at_most(1_000_000)] | None = None
    """The epochs of AdamW. The default depends on the rows."""
    patience: Epochs = 6
    """Training stops after this many epochs without a held-out gain, or never with 0."""
    goal: Annotated[float, Field(ge=0)] = 0.0
    """Training stops at this MSE, on targets scaled to [-1, 1]."""
    precision: Precision = "mixed"
    """The precision of training."""
    search_epochs: Epochs | None = None
    """The most epochs in a brief trial, or 0 for all. The default is 15, or 40 for daily peaks."""
    search_rows: Annotated[Natural, at_most(MAX_ROWS)] = 2400
    """The rows of a brief trial, of which AdamW gets five times as many. 0 means all."""
    search_folds: Annotated[int, Field(ge=1), at_most(20)] | None = None
    """The folds that score a brief trial. The default is all, or 1 on long histories."""
    prune: Annotated[float, Field(ge=0)] | None = None
    """A design is pruned at this multiple of the leader's first-fold MSE, or never with 0.

    The default is 1.3, or 0 if a brief trial has a single fold.
    """
    finalists: Annotated[Natural, at_most(1000)] | None = None
    """The designs that are scored again in full. The default depends on the effort."""
    final_repeats: Repeats | None = None
    """How often each finalist is scored. The default depends on the rows."""

    @model_validator(mode="after")
    def _check_prune(self) -> Self:
        if self.prune and self.prune < 1:
            raise ValueError("train.prune must be 1 or more, or 0 to score every fold")
        return self


Design = dict[str, bool | int | float | str | tuple[str, ...] | dict[str, float]]
"""A Design gives values for some of the genes, by name."""


class GA(Frozen):
    """These settings control the genetic algorithm."""

    population: Population | None = None
    """The chromosomes in a generation. The default depends on the effort."""
    first_population: Population | None = None
    """The size of the first generation. By default it grows so that every choice can appear."""
    generations: Generations | None = None
    """The most generations of networks. The default depends on the effort."""
    until_stalled: bool = False
    """Whether to stop once neither the best design nor the ensemble gains 3% in MSE."""
    screening: bool = True
    """Whether many children are bred, and only the most promising are trained."""
    pareto: bool = False
    """Whether to seek the whole front of error against size."""
    selection: Literal["roulette", "tournament"] = "roulette"
    """How parents are selected."""
    scaling: Scaling = "rank"
    """How fitness is scaled for the roulette."""
    tournament: Annotated[int, Field(ge=2), at_most(10_000)] = 3
    """The chromosomes in a tournament."""
    crossover: Probability = 0.9
    """The probability that two parents are crossed."""
    crossover_kind: Literal["one-point", "two-point", "uniform", "genes"] = "genes"
    """How they are crossed. "genes" swaps whole genes, and "uniform" single bits."""
    mutation: Probability | None = None
    """The probability that each bit flips. By default it follows from `mutations`."""
    mutations: Annotated[float, Field(ge=0)] = 3.5
    """The mean number of bits that flip in a child."""
    elitism: Literal["distinct", "copies"] = "distinct"
    """How the best parents survive."""
    elite_share: Annotated[float, Field(gt=0, le=1)] = 1.0
    """The share of the parents that compete under "distinct"."""
    gray: bool = True
    """Whether neighbouring choices differ in one bit."""
    plain_start: bool = True
    """Whether the first generation includes designs that usually do well."""
    informed_start: bool = True
    """Whether its random designs favour untried choices and useful inputs."""
    stagnation: Annotated[Natural, at_most(100_000)] = 0
    """The stage stops after this many generations without a gain, or never with 0."""
    designs: tuple[Design, ...] = ()
    """Designs for the first generation, such as `[{ hidden = 3, blocks = 24 }]`."""
    only_designs: bool = False
    """Whether the first generation is `designs` alone, without a quick stage."""
    designs_until: Moment | None = None
    """The last load's time that influenced `designs`. By default only `--like` sets it."""

    @property
    def size(self) -> int:
        return self.population or 20


class Quick(Frozen):
    """These settings control the quick stage, in which the GA scores linear networks."""

    enabled: bool | None = None
    """Whether the quick stage runs. By default it does if input groups have weights."""
    islands: Annotated[Count, at_most(100)] | None = None
    """The populations that evolve apart. The default depends on the effort."""
    population: Population = 24
    """The size of each island."""
    generations: Generations | None = None
    """The generations of each island. The default depends on the effort."""
    scaling: Scaling = "sigma"
    """How fitness is scaled for the roulette."""
    mutations: Annotated[float, Field(ge=0)] = 3.0
    """The mean number of bits that flip in a child."""


class Grid(Frozen):
    """These settings control the grid search."""

    enabled: bool | None = None
    """Whether the grid runs as a baseline. The default depends on the effort."""
    hidden: Neurons | None = None
    """The numbers of neurons. The default depends on the rows, or on `space.hidden`."""
    repeats: Repeats = 3
    """How often each point is trained."""
    keep: Literal["mean", "best"] = "mean"
    """Which score of its repeats ranks a point."""
    axes: Names = ("load",)
    """The other genes to cross with the sizes. "inputs" stands for `space.sets`."""
    skip: tuple[dict[str, str | float | bool], ...] = ()
    """Points to leave out, such as `[{ trainer = "gd", rate = 0.1 }]`."""
    compare: Names = ()
    """The fittest design for each combination of these genes' values joins the backtest."""
    ensemble: bool = False
    """Whether an ensemble of the grid's designs is tested too."""


class Each(Frozen):
    """These settings control a fleet search, which searches each of many series."""

    series: Names = ()
    """The series to search, as `--each` names them."""
    first: Annotated[Count, at_most(1000)] = 2
    """This many series are searched first. The later ones start from their designs."""
    generations: Generations = 1
    """The most generations of networks for a later series, unless `ga.generations` is given."""
    quick_generations: Generations = 8
    """The most generations in a later series' quick stage."""
    population: Population = 8
    """The largest population of networks after a later series' quick stage."""
    repeats: Repeats = 1
    """The most repeats in a later series' grid."""


class Outlook(Frozen):
    """These settings control an outlook. If `months` is set, designs use no recent loads."""

    months: Annotated[Natural, at_most(120)] = 0
    """The months to cover after the last load. Any but 0 makes the search an outlook."""
    quantiles: Annotated[tuple[Annotated[float, Field(gt=0, lt=1)], ...], LIST, NON_EMPTY] = (
        0.1,
        0.5,
        0.9,
    )
    """The quantiles in the tables."""
    growth: Annotated[float, Field(gt=-100, le=100)] | None = None
    """The yearly growth in percent. The default is the trend in the data."""
    warming: Annotated[float, Field(ge=-30, le=30)] = 0.0
    """The degrees that are added to every temperature and dew point."""
    year_starts: Annotated[int, Field(ge=1, le=12)] = 1
    """The first month of a budget's year."""
    paths: Annotated[Natural, at_most(400)] = 0
    """The number of paths in paths.csv."""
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
