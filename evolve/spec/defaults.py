"""This module chooses the defaults that depend on the data."""

from typing import Any, NamedTuple

from evolve.spec.search import AR_ERRORS, Space, Spec

BLOCKS = (1, 2, 3, 4, 6, 8, 12, 24)
BLOCKS_BESIDE_DEEP = (4, 8, 12, 24)
"""Beside deep networks, one shallow network for all or most of the day never wins."""
MIN_BLOCK_ROWS = 200
"""By default, the day is split into blocks only if each block keeps this many rows."""
STEEP_DRIFT = 0.1
"""A load that drifts by more than this is modelled only relative to recent loads."""
WEIGHTS = (0.0, 0.25, 0.7, 2.0)
MAX_WIDE_NEURONS = 40
"""With more hidden neurons than this, the wide pool has too many weights for L-BFGS."""
MAX_BLOCK_NEURONS = 4
"""A network for one block of the day has too few rows for more hidden neurons than this."""
MIN_TREND_YEARS = 1.5
"""In a shorter history, a trend cannot be told from the seasons."""
MAX_AR_YEARS = 5
"""On a longer history, a shallow network for each hour does better than one with AR errors."""
ADAM_ROW_PASSES = 400_000
"""AdamW's epochs show it about this many rows. Twice as many gained nothing on earlier years."""

# The three values are for under 200 rows, under 5,000, and more. Fewer rows need more weight
# decay. A few years of daily rows give noisy scores but are cheap to score again.
_SMALL_MEDIUM_LARGE: dict[str, tuple[Any, Any, Any]] = {
    "space.hidden": ((1, 2, 3, 4), (0, 2, 3, 4, 5, 6, 8, 12), (0, 2, 3, 4, 6, 8, 10, 12)),
    "grid.hidden": ("1..4", "2, 4, 6, 8, 12", "4..20 by 4"),
    "space.activation": (("tansig", "logsig"), "tansig", "tansig"),
    "space.shortcut": ((False, True), (True, False), True),
    "space.decay": (
        (1e-5, 1e-4, 1e-3, 1e-2),
        (3e-5, 1e-4, 3e-4, 1e-3),
        (8e-6, 2e-5, 5e-5, 1.2e-4),
    ),
    "train.final_repeats": (3, 3, 1),
}
# The ranges are centred on what did best on earlier years of five hourly loads.
_WITH_ADAM: dict[str, Any] = {
    "space.hidden": (0, 3, 8, 16, 24, 32, 48, 64),
    "space.layers": (1, 2, 3, 4),
    "space.activation": ("tansig", "silu", "relu"),
    "space.link": ("input", "residual"),
    "space.rate": (0.004, 0.007, 0.01, 0.014),
    "space.noise": (0.0, 0.03, 0.06, 0.12),
    "space.shrinkage": (0.2, 0.3, 0.45, 0.7),
}
_WITH_AR_ERRORS: dict[str, Any] = {
    "space.terms": (3, 5),
    "space.share": (0.3, 0.4, 0.5, 0.65),
    "space.taper": (1.0, 0.5),
    "space.rate": (0.005, 0.007, 0.01, 0.014),
    "space.shrinkage": (0.06, 0.12, 0.25, 0.45),
}
_DAILY_WITH_AR_ERRORS = {
    "train.adam_epochs": 100,
    "train.search_epochs": 40,
    "train.final_repeats": 1,
}
"""An epoch of daily rows is short, and such a network learns all of the load, not a remainder."""
_WITHOUT_AR_ERRORS: dict[str, Any] = {"space.terms": 0, "space.share": 1, "space.taper": 1}
_WITHOUT_ADAM: dict[str, Any] = {
    "space.layers": 1,
    "space.link": "none",
    "space.rate": 0.01,
    "space.noise": 0,
    "space.shrinkage": 0,
}
SEEDED_DESIGNS, MAX_GROWTH = 3, 4
"""To try every choice beside its seeded designs, a first generation may grow to this many times."""
EFFORTS = ("quick", "normal", "thorough")
BY_EFFORT: dict[str, tuple[Any, Any, Any]] = {
    "quick.islands": (1, 3, 4),
    "quick.generations": (10, 22, 40),
    "ga.population": (6, 12, 16),
    "ga.generations": (1, 9, 30),
    "train.finalists": (4, 12, 24),
    "forecast.ensemble": (4, 10, 16),
    "grid.enabled": (False, True, True),
}
"""The budget that each of the `EFFORTS` stands for."""
BY_EFFORT_WITH_AR_ERRORS: dict[str, tuple[Any, Any, Any]] = {
    "quick.generations": (10, 16, 40),
    "ga.generations": (1, 4, 16),
    "train.finalists": (2, 6, 16),
    "forecast.ensemble": (2, 4, 12),
}
"""Each design is then two unlike forecasters already, and larger budgets gained nothing."""
MIN_GENERATIONS_BY_SIZE = 5
"""Small networks train quickly, so this many generations take about as long as a quick stage."""


class History(NamedTuple):
    """A History holds the facts about the period before the test that the defaults depend on."""

    rows: int
    years: float
    per_day: int
    annual: bool
    positive: bool
    """This is true if the load stays well above zero."""
    has_shutdowns: bool
    """This is true if the load is zero for whole days."""
    drift: float
    """This is the relative change in the mean load from one year to the latest."""
    has_hours: bool
    """This is true of daily peaks that were made from finer data."""


def for_data(spec: Spec, history: History) -> dict[str, Any]:
    """Return the default of each setting that depends on the data, by key such as "space.load"."""
    size = (history.rows >= 200) + (history.rows >= 5000)
    defaults = {key: values[size] for key, values in _SMALL_MEDIUM_LARGE.items()}
    effort = EFFORTS.index(spec.train.effort)
    defaults |= {key: values[effort] for key, values in BY_EFFORT.items()}
    defaults |= _network_defaults(spec, history, size, defaults["space.hidden"])
    trainers = spec.space.trainer or defaults["space.trainer"]
    defaults |= _input_defaults(spec, history, trainers)
    has_rows = size == 2 or (size == 1 and history.has_hours)
    has_ar_errors = has_rows and "adam" in trainers and _suits_ar_errors(spec, history, defaults)
    defaults["space.kind"] = ("feedforward", AR_ERRORS) if has_ar_errors else ("feedforward",)
    kinds = spec.space.kind or defaults["space.kind"]
    defaults |= _WITH_AR_ERRORS if AR_ERRORS in kinds else _WITHOUT_AR_ERRORS
    if kinds == (AR_ERRORS,):  # these genes are the other kinds'
        defaults |= {"space.link": "mean", "space.shortcut": False, "space.noise": 0}
    if AR_ERRORS in kinds:
        defaults |= {key: values[effort] for key, values in BY_EFFORT_WITH_AR_ERRORS.items()}
    if size == 2 and defaults["space.trend"]:
        # A brief trial undervalues it. With it always on, earlier years had about 1% less error.
        defaults["space.trend"] = True
    # Annual load mostly trends, and only forward folds show whether a network extrapolates.
    defaults["train.fitness"] = "forward" if history.annual else "mixed"
    if size == 2 and history.per_day > 1 and AR_ERRORS in kinds:
        defaults["train.fitness"] = "seasons"
    defaults["train.search_folds"] = 1 if size == 2 else spec.train.folds
    is_scored_once = (spec.train.search_folds or defaults["train.search_folds"]) == 1
    defaults["train.prune"] = 0 if is_scored_once else 1.3
    defaults["train.adam_epochs"] = min(max(round(ADAM_ROW_PASSES / history.rows), 12), 40)
    defaults["train.search_epochs"] = 15
    if AR_ERRORS in kinds and history.per_day == 1:
        defaults |= _DAILY_WITH_AR_ERRORS
    if spec.minds_size:  # without a quick stage, only breeding improves the inputs
        defaults["ga.generations"] = max(defaults["ga.generations"], MIN_GENERATIONS_BY_SIZE)
    if spec.ga.population is None:
        stated = max(len(spec.space.choices(gene)) for gene in ("hidden", "decay", "rate", "noise"))
        usual = defaults["ga.population"]
        if stated + SEEDED_DESIGNS > usual and spec.train.effort != "quick":
            defaults["ga.first_population"] = min(stated + SEEDED_DESIGNS, MAX_GROWTH * usual)
    return defaults


def _suits_ar_errors(spec: Spec, history: History, defaults: dict[str, Any]) -> bool:
    """Return whether the search is free to choose its networks, and the load suits that kind."""
    space = spec.space
    is_stated = space.hidden or space.link or space.inputs is not None
    is_free = defaults["space.weights"] and not (is_stated or spec.minds_size)
    is_suited = history.drift <= STEEP_DRIFT and history.years < MAX_AR_YEARS
    return bool(is_free and is_suited and not spec.is_outlook)


def _network_defaults(
    spec: Spec, history: History, size: int, hidden: tuple[int, ...]
) -> dict[str, Any]:
    space = spec.space
    trainers = space.trainer or _default_trainers(space, size)
    has_adam = "adam" in trainers
    defaults: dict[str, Any] = {"space.trainer": trainers, "space.hidden": hidden}
    defaults |= _WITH_ADAM if has_adam else _WITHOUT_ADAM
    if has_adam and size < 2:  # one network takes every row, so L-BFGS can use more sizes
        defaults["space.hidden"] = (0, 2, 4, 6, 12, 24, 32, 64)
    if has_adam and spec.minds_size:  # the linear networks alone may be too large
        defaults["space.link"] = ("none", "input")
    if not _is_plain(space) or space.shortcut == (False,) or trainers == ("adam",):
        defaults["space.hidden"] = [size for size in defaults["space.hidden"] if size]

    blocks = [
        n for n in BLOCKS if n == 1 or (n <= history.per_day and history.rows / n >= MIN_BLOCK_ROWS)
    ]
    if has_adam and "none" not in (space.link or defaults["space.link"]):
        blocks = [n for n in blocks if n in BLOCKS_BESIDE_DEEP] or blocks[-1:]
    defaults["space.blocks"] = blocks if _trains_quickly(space, trainers) else 1
    defaults["space.load"] = _load_choices(history)
    if spec.is_outlook:  # an outlook has no recent loads to be relative to
        defaults["space.load"] = ("log", "level") if history.positive else ("level",)
    return defaults


def _default_trainers(space: Space, size: int) -> tuple[str, ...]:
    if space.kind == (AR_ERRORS,):
        return ("adam",)
    if not _is_plain(space):
        if AR_ERRORS in (space.kind or ()):
            return ("lm", "adam")
        return ("lm",)  # L-BFGS is quick only for the networks that it stacks
    if space.link and "none" not in space.link:
        return ("adam",)
    if size == 0 and AR_ERRORS not in (space.kind or ()):
        return ("lm",)
    too_large_for_blocks = (
        min(space.hidden or [0]) > MAX_BLOCK_NEURONS or min(space.layers or [1]) > 1
    )
    if too_large_for_blocks and size == 2:
        return ("adam",)
    return ("lbfgs",) if space.link == ("none",) else ("lbfgs", "adam")


def _input_defaults(spec: Spec, history: History, trainers: tuple[str, ...]) -> dict[str, Any]:
    space = spec.space
    chooses_inputs = space.inputs != () and (space.inputs is not None or not space.sets)
    weighs_inputs = (
        chooses_inputs and _trains_quickly(space, trainers) and not why_inputs_are_unweighted(spec)
    )
    weights = (WEIGHTS if weighs_inputs else ()) if space.weights is None else space.weights
    sizes = spec.grid.hidden or space.hidden or ()
    if "adam" not in trainers:  # AdamW would take the large networks, though not the grid's
        sizes += space.hidden or ()
    fits_trainer = trainers == ("adam",) or max(sizes, default=0) <= MAX_WIDE_NEURONS
    has_trend = bool(weights) and history.years >= MIN_TREND_YEARS
    starts_elsewhere = space.is_grid_search or spec.minds_size or spec.ga.only_designs
    # Designs by hours are larger, but had about 8% less error on earlier years of four loads.
    by_hours = (False, True) if space.is_grid_search or spec.minds_size else (True,)
    return {
        "space.weights": weights,
        "space.wide": bool(weights) and space.stations and fits_trainer,
        "space.by_hours": by_hours if weights else False,
        "space.trend": (False, True) if has_trend else False,
        "space.half_life": 0,
        "quick.enabled": bool(weights) and chooses_inputs and not starts_elsewhere,
    }


def why_inputs_are_unweighted(stated: Spec) -> str | None:
    """Name the stated setting, if any, under which input groups are switches by default."""
    space = stated.space
    if not _is_plain(space):
        return "space.kind" if space.output == ("linear",) else "space.output"
    if not _trains_quickly(space, space.trainer or ()):
        return "space.trainer"
    return "train.fitness" if stated.train.fitness == "training" else None


def _is_plain(space: Space) -> bool:
    return set(space.kind or ()) <= {"feedforward", AR_ERRORS} and space.output == ("linear",)


def _trains_quickly(space: Space, trainers: tuple[str, ...]) -> bool:
    """Return whether training is quick enough for many blocks and hundreds of inputs."""
    return _is_plain(space) and set(trainers) <= {"lbfgs", "adam"}


def _load_choices(history: History) -> tuple[str, ...]:
    """Return the ways of modelling the load that are safe for this history."""
    if history.has_shutdowns:
        return ("level",)
    if not history.positive:  # no log, and no ratio to a single load that may be near zero
        return ("relative", "level")
    if history.drift > STEEP_DRIFT:  # future levels will lie outside those in the folds
        return ("relative", "change")
    return ("relative", "level", "change", "log")
