"""This module chooses the defaults that depend on the data."""

from typing import Any, NamedTuple

from evolve.spec.search import RunKind, Spec

BLOCKS = (1, 2, 3, 4, 6, 8, 12, 24)
MIN_BLOCK_ROWS = 200
"""By default, the day is split into blocks only if each block keeps this many rows."""
STEEP_DRIFT = 0.1
"""A load that drifts by more than this is modelled only relative to recent loads."""
WEIGHTS = (0.0, 0.25, 0.7, 2.0)
MAX_WIDE_NEURONS = 40
"""With more hidden neurons than this, the wide pool has too many weights for a trainer."""

# The three values are for under 200 rows, under 5,000, and more. Fewer rows need more weight
# decay. A few years of daily rows give noisy scores but are cheap to score again, so they get
# more finalists and a larger ensemble.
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
    "space.trainer": ("lm", "lbfgs", "lbfgs"),
    "train.finalists": (9, 16, 12),
    "train.final_repeats": (3, 3, 1),
    "forecast.ensemble": (6, 9, 10),
}


# Networks on the wide pool are slow to train, and start from inputs that have already been chosen.
_LARGE_AFTER_THE_QUICK_STAGE = {"ga.population": 12, "train.finalists": 4}


class History(NamedTuple):
    """A History holds the facts about the period before the test that the defaults depend on."""

    rows: int
    per_day: int
    annual: bool
    positive: bool
    """This is true if the load stays well above zero."""
    has_shutdowns: bool
    """This is true if the load is zero for whole days."""
    drift: float
    """This is the relative change in the mean load from one year to the latest."""


def for_data(spec: Spec, history: History) -> dict[str, Any]:
    """Return the default of each setting that depends on the data, by key such as "space.load"."""
    rows, per_day, space = history.rows, history.per_day, spec.space
    size = (rows >= 200) + (rows >= 5000)
    defaults = {key: values[size] for key, values in _SMALL_MEDIUM_LARGE.items()}
    defaults["space.blocks"] = [
        n for n in BLOCKS if n == 1 or (n <= per_day and rows / n >= MIN_BLOCK_ROWS)
    ]
    defaults["space.load"] = _load_choices(history)
    if spec.kind is RunKind.OUTLOOK:  # an outlook has no recent loads to be relative to
        defaults["space.load"] = ("log", "level") if history.positive else ("level",)
    # Annual load mostly trends, and only forward folds show whether a network extrapolates.
    defaults["train.fitness"] = "forward" if history.annual else "blocks"
    plain = space.kind == ("feedforward",) and space.output == ("linear",)
    if not plain:
        defaults["space.trainer"] = "lm"  # L-BFGS is quick only for the networks that it stacks
    if not plain or space.shortcut == (False,):
        defaults["space.hidden"] = [hidden for hidden in defaults["space.hidden"] if hidden]
    if not plain or space.trainer not in (None, ("lbfgs",)):
        defaults["space.blocks"] = 1  # other trainers take the blocks one by one
    uses_lbfgs = plain and (space.trainer or (defaults["space.trainer"],)) == ("lbfgs",)
    sizes = (*(space.hidden or ()), *(spec.grid.hidden or ()))
    chooses_inputs = space.inputs != () and (space.inputs is not None or not space.sets)
    weighs_inputs = uses_lbfgs and chooses_inputs and spec.train.fitness != "training"
    defaults["space.weights"] = WEIGHTS if weighs_inputs else ()
    weights = defaults["space.weights"] if space.weights is None else space.weights
    defaults["space.wide"] = (
        bool(weights) and space.stations and max(sizes, default=0) <= MAX_WIDE_NEURONS
    )
    is_quick = defaults["quick.enabled"] = (
        bool(weights) and chooses_inputs and not space.is_grid_search
    )
    defaults["space.by_hours"] = (False, True) if weights else False
    defaults["ga.population"] = 20
    if is_quick and spec.quick.enabled is not False and size == 2:
        defaults |= _LARGE_AFTER_THE_QUICK_STAGE
    return defaults


def _load_choices(history: History) -> tuple[str, ...]:
    """Return the ways of modelling the load that are safe for this history."""
    if history.has_shutdowns:
        return ("level",)
    if not history.positive:  # no log, and no ratio to a single load that may be near zero
        return ("relative", "level")
    if history.drift > STEEP_DRIFT:  # future levels will lie outside those in the folds
        return ("relative", "change")
    return ("relative", "level", "change", "log")
