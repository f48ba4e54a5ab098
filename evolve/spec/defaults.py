"""The defaults that follow from the data."""

from typing import Any

from evolve.spec import format_1
from evolve.spec.search import Spec

BLOCKS = (1, 2, 3, 4, 6, 8, 12, 24)
LEAST_BLOCK_ROWS = 200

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
    "train.finalists": (9, 16, 10),
    "train.final_repeats": (3, 3, 1),
    "forecast.ensemble": (6, 9, 8),
}


def for_data(spec: Spec, rows: int, per_day: int, annual: bool, positive: bool) -> dict[str, Any]:
    """For so many rows before the test. `positive` says that the load stays well above zero."""
    size, space = (rows >= 200) + (rows >= 5000), spec.space
    defaults = {key: values[size] for key, values in _SMALL_MEDIUM_LARGE.items()}
    defaults["space.blocks"] = [
        n for n in BLOCKS if n == 1 or (n <= per_day and rows / n >= LEAST_BLOCK_ROWS)
    ]
    defaults["space.load"] = ("relative", "level", "change", "log")[: 4 if positive else 2]
    # Annual load mostly trends, and only forward folds show whether a network extrapolates.
    defaults["train.fitness"] = "forward" if annual else "blocks"
    plain = space.kind == ("feedforward",) and space.output == ("linear",)
    if not plain:
        defaults["space.trainer"] = "lm"  # L-BFGS is quick only for the networks that it stacks
    if not plain or space.shortcut == (False,):
        defaults["space.hidden"] = [hidden for hidden in defaults["space.hidden"] if hidden]
    if not plain or space.trainer not in (None, ("lbfgs",)):
        defaults["space.blocks"] = 1  # other trainers take the blocks one by one
    return defaults | (format_1.by_size(size) if spec.format == 1 else {})
