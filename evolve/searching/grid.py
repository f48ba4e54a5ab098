"""Trial and error: every size with every choice on the other axes, several times over."""

import math
from collections.abc import Sequence
from itertools import product

from evolve.errors import InputError, suggest
from evolve.forecast.candidate import Candidate
from evolve.searching.genome import GENES, Genome, conflict
from evolve.searching.method import Proposal
from evolve.spec import Grid

MOST_TRIALS = 100_000


class GridSearch:
    """A generation for each repeat."""

    def __init__(self, genome: Genome, settings: Grid) -> None:
        self.candidates = candidates(genome, settings)
        self.generations = settings.repeats
        self._tried: list[Proposal] = []

    def ask(self) -> list[Proposal]:
        # Repeats count from 1, so that none is the same trial as the GA's repeat 0.
        repeat = 1 + len(self._tried) // len(self.candidates)
        if repeat > self.generations:
            return []
        return [Proposal(candidate, repeat=repeat) for candidate in self.candidates]

    def tell(self, fitness: Sequence[float]) -> list[Proposal]:
        self._tried += self.ask()
        return self._tried


def candidates(genome: Genome, settings: Grid) -> list[Candidate]:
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
    points = (
        plain | stations | dict(zip(axes, values, strict=True))
        for stations, values in product(weather, product(*axes.values()))
    )
    found = []
    for choices in points:
        candidate = genome.candidate(choices)
        values = candidate.model_dump() | {"inputs": choices.get("inputs")}
        if not conflict(choices) and not any(
            rule.items() <= values.items() for rule in settings.skip
        ):
            found.append(candidate)
    if not found:
        raise InputError(
            "The grid is empty. Check grid.axes and grid.skip, or set grid.enabled=false."
        )
    return list(dict.fromkeys(found))
