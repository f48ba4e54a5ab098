"""The defaults that follow from the data."""

from typing import Any, NamedTuple

from evolve.spec.search import RunKind, Spec

BLOCKS = (1, 2, 3, 4, 6, 8, 12, 24)
MIN_BLOCK_ROWS = 200
STEEP_DRIFT = 0.1
WEIGHTS = (0.0, 0.25, 0.7, 2.0)
LARGEST_WIDE = 40
"""Neurons. More, times the wide pool, are more weights than a trainer takes."""

# The fewer the rows, the more the weights need holding back. A few years of daily rows are
# noisy to score and cheap to score again, so they get more finalists and a wider ensemble.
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


# Networks on the wide pool are dear, and start from inputs that have already been chosen.
_LARGE_AFTER_THE_QUICK_STAGE = {"ga.population": 12, "train.finalists": 4}


class History(NamedTuple):
    """What the defaults need to know of the period before the test."""

    rows: int
    per_day: int
    annual: bool
    positive: bool
    """The load stays well above zero."""
    shuts: bool
    """It is zero for whole days."""
    drift: float
    """How far it has moved in its last year, as a share."""


def for_data(spec: Spec, history: History) -> dict[str, Any]:
    rows, per_day, space = history.rows, history.per_day, spec.space
    size = (rows >= 200) + (rows >= 5000)
    defaults = {key: values[size] for key, values in _SMALL_MEDIUM_LARGE.items()}
    defaults["space.blocks"] = [
        n for n in BLOCKS if n == 1 or (n <= per_day and rows / n >= MIN_BLOCK_ROWS)
    ]
    defaults["space.load"] = _loads(history)
    if spec.kind is RunKind.OUTLOOK:  # the others are relative to recent loads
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
    stacks = plain and (space.trainer or (defaults["space.trainer"],)) == ("lbfgs",)
    sizes = (*(space.hidden or ()), *(spec.grid.hidden or ()))
    chooses = space.inputs != () and (space.inputs is not None or not space.sets)
    weighs = stacks and chooses and spec.train.fitness != "training"
    defaults["space.weights"] = WEIGHTS if weighs else ()
    weights = defaults["space.weights"] if space.weights is None else space.weights
    defaults["space.wide"] = (
        bool(weights) and space.stations and max(sizes, default=0) <= LARGEST_WIDE
    )
    is_quick = defaults["quick.enabled"] = bool(weights) and chooses and not space.is_grid_search
    defaults["space.by_hours"] = (False, True) if weights else False
    defaults["ga.population"] = 20
    if is_quick and spec.quick.enabled is not False and size == 2:
        defaults |= _LARGE_AFTER_THE_QUICK_STAGE
    return defaults


def _loads(history: History) -> tuple[str, ...]:
    if history.shuts:
        return ("level",)
    if not history.positive:  # no log, and no ratio to a single load that may be near zero
        return ("relative", "level")
    if history.drift > STEEP_DRIFT:  # it will leave the levels that the folds can vouch for
        return ("relative", "change")
    return ("relative", "level", "change", "log")
