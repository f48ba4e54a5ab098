"""Random search, the baseline that shows what breeding adds."""

import random
from collections.abc import Sequence
from typing import Generic

from evolve.ga.genes import Bits
from evolve.ga.method import Candidate, Proposal, SearchSpace, Settings, draw_population, propose


class RandomSearch(Generic[Candidate]):
    """Draws each generation at random. With the GA's seed, it has the GA's first generation."""

    def __init__(
        self,
        space: SearchSpace[Candidate],
        settings: Settings,
        seed: int,
        initial: Sequence[Bits] = (),
    ) -> None:
        self._space, self._size = space, settings.population
        self._first: Sequence[Bits] = initial or space.seeded()
        self._generator = random.Random(seed)
        self._proposals: list[Proposal[Candidate]] = []
        self._best: list[tuple[float, Proposal[Candidate]]] = []

    def ask(self) -> list[Proposal[Candidate]]:
        chromosomes = draw_population(self._space, self._size, self._generator.random, self._first)
        self._first = ()
        self._proposals = [propose(self._space, bits) for bits in chromosomes]
        return self._proposals

    def tell(self, fitness: Sequence[float]) -> list[Proposal[Candidate]]:
        """Return the latest draws with the best earlier one, so that the log shows the best."""
        scored = self._best + list(zip(fitness, self._proposals, strict=True))
        self._best = [max(scored, key=lambda pair: pair[0])]
        return [proposal for _, proposal in scored]
