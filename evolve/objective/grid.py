"""Trial and error: every size with every choice on the other axes, several times over."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from evolve.errors import InputError, suggest
from evolve.forecast.candidate import Candidate
from evolve.objective.genome import GENES, Choices, Genome, conflict
from evolve.objective.method import Proposal
from evolve.spec import Grid

MOST_TRIALS = 100_000


class GridSearch:
    """A generation for each repeat, and a last one that gives the best point the whole pool."""

    def __init__(self, genome: Genome, settings: Grid) -> None:
        self._genome, self._repeats = genome, settings.repeats
        self.points = points(genome, settings)
        self.generations = settings.repeats + any(n in genome.plan.pool for n in genome.switches)
        self._tried: list[Proposal] = []
        self._fitness: list[Sequence[float]] = []

    def ask(self) -> list[Proposal]:
        # Repeats count from 1, so that none is the same trial as the GA's repeat 0.
        repeat = 1 + len(self._fitness)
        if repeat <= self._repeats:
            return [Proposal(candidate, repeat=repeat) for candidate in self.points]
        if repeat > self.generations:
            return []
        best = list(self.points.values())[int(np.mean(self._fitness, axis=0).argmax())]
        return [Proposal(self._genome.widest(best), repeat=n + 1) for n in range(self._repeats)]

    def tell(self, fitness: Sequence[float]) -> list[Proposal]:
        self._tried += self.ask()
        self._fitness.append(fitness)
        return self._tried


def points(genome: Genome, settings: Grid) -> dict[Candidate, Choices]:
    known = [*GENES, "inputs"]
    skipped = [name for rule in settings.skip for name in rule]
    for key, names in (("axes", settings.axes), ("compare", settings.compare), ("skip", skipped)):
        for name in names:
            if name not in known:
                raise InputError(
                    f"grid.{key}: there is no gene named {name}. {suggest(name, known)}"
                )
    axes = {gene.name: gene.choices for gene in genome.genes if gene.name in settings.axes}
    axes = {"hidden": ()} | axes | {"hidden": settings.hidden or ()}
    if (trials := math.prod(map(len, axes.values())) * settings.repeats) > MOST_TRIALS:
        raise InputError(
            f"The grid has {trials:,} trials, past the limit of {MOST_TRIALS:,}. Give fewer "
            "grid.hidden, grid.axes or grid.repeats."
        )
    # Of several stations, a careful person would try their mean and the one that fits best.
    weather = [
        genome.with_stations(kept) for kept in (genome.plan.stations, genome.plan.shortlist[:1])
    ]
    plain = genome.plain() | ({} if genome.space.method == "grid" else {"blocks": 1})
    crossed = (
        plain | stations | dict(zip(axes, values, strict=True))
        for stations, values in product(weather, product(*axes.values()))
    )
    found: dict[Candidate, Choices] = {}
    for choices in crossed:
        candidate = genome.candidate(choices, weighted=False)
        values = candidate.model_dump() | {"inputs": choices.get("inputs")}
        if not conflict(choices) and not any(
            rule.items() <= values.items() for rule in settings.skip
        ):
            found.setdefault(candidate, choices)
    if not found:
        raise InputError(
            "The grid is empty. Check grid.axes and grid.skip, or set grid.enabled=false."
        )
    return found
