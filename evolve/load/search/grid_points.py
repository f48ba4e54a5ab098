"""The trial-and-error grid: every size, crossed with every choice on the grid's other axes."""

import math
from itertools import product

from evolve.errors import InputError, suggest
from evolve.ga.genes import Choices
from evolve.ga.grid import GridSearch
from evolve.load.forecast.candidate import Candidate
from evolve.load.search.design_space import GENES, DesignSpace, loss_conflict
from evolve.spec import Grid

MAX_TRIALS = 100_000


def grid_search(designs: DesignSpace, settings: Grid) -> GridSearch[Candidate]:
    """Return the grid as a method. If there is a wide pool, its best point is tried with that."""
    points = grid_points(designs, settings)
    if not any(name in designs.plan.pool for name in designs.optional_groups):
        return GridSearch(list(points), settings.repeats)
    return GridSearch(
        list(points), settings.repeats, lambda best: designs.with_all_inputs(points[best])
    )


def grid_points(designs: DesignSpace, settings: Grid) -> dict[Candidate, Choices]:
    """Return each design of the grid, with the choices that it was made from."""
    _require_known_genes(settings)
    axes = {gene.name: gene.choices for gene in designs.genes if gene.name in settings.axes}
    axes = {"hidden": ()} | axes | {"hidden": settings.hidden or ()}  # sizes vary slowest
    if (trials := math.prod(map(len, axes.values())) * settings.repeats) > MAX_TRIALS:
        raise InputError(
            f"The grid has {trials:,} trials, past the limit of {MAX_TRIALS:,}. Give fewer "
            "grid.hidden, grid.axes or grid.repeats."
        )
    # Of several stations, a careful person would try their mean and the one that fits best.
    plan = designs.plan
    weather = [designs.station_choices(kept) for kept in (plan.stations, plan.shortlist[:1])]
    one_network = {} if designs.space.is_grid_search else {"blocks": 1, "by_hours": False}
    base = designs.default_choices() | one_network
    points: dict[Candidate, Choices] = {}
    for stations, values in product(weather, product(*axes.values())):
        choices = base | stations | dict(zip(axes, values, strict=True))
        candidate = designs.candidate(choices, weighted=False)
        genes = candidate.model_dump() | {"inputs": choices.get("inputs")}
        is_skipped = any(rule.items() <= genes.items() for rule in settings.skip)
        if not loss_conflict(choices) and not is_skipped:
            points.setdefault(candidate, choices)
    if not points:
        raise InputError(
            "The grid is empty. Check grid.axes and grid.skip, or set grid.enabled=false."
        )
    return points


def _require_known_genes(settings: Grid) -> None:
    known = [*GENES, "inputs"]
    skipped = [name for rule in settings.skip for name in rule]
    for key, names in (("axes", settings.axes), ("compare", settings.compare), ("skip", skipped)):
        for name in names:
            if name not in known:
                raise InputError(
                    f"grid.{key}: there is no gene named {name}. {suggest(name, known)}"
                )
