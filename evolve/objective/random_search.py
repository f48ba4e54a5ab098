"""Random chromosomes, as many as the GA would be allowed."""

import random
from collections.abc import Sequence

from evolve.objective import opening
from evolve.objective.genome import Genome
from evolve.objective.method import Proposal, bit_string
from evolve.spec import GA


class RandomSearch:
    def __init__(
        self, genome: Genome, settings: GA, seed: int, first: Sequence[list[int]] = ()
    ) -> None:
        self.genome, self.settings = genome, settings
        informed = settings.informed_start or settings.designs
        self._opening = list(first) or (opening.chosen(genome, settings) if informed else [])
        self.generations = self._left = settings.generations
        self._random = random.Random(seed)
        self._drawn: list[Proposal] = []
        self._best: list[tuple[float, Proposal]] = []

    def ask(self) -> list[Proposal]:
        count = self.settings.size if self._left else 0
        # In the GA's order, so that the same seed gives both the same first generation.
        draws = [
            opening.drawn(self.genome, self.settings, self._random.random) for _ in range(count)
        ]
        draws, self._opening = (self._opening + draws)[:count], []
        self._drawn = [Proposal(self.genome.decode(bits), bit_string(bits)) for bits in draws]
        return self._drawn

    def tell(self, fitness: Sequence[float]) -> list[Proposal]:
        """The best so far stays on show, though it has no say in what is drawn."""
        self._left -= 1
        standing = self._best + list(zip(fitness, self._drawn, strict=True))
        self._best = [max(standing, key=lambda scored: scored[0])]
        return [proposal for _, proposal in standing]
