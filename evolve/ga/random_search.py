"""Random search, the baseline that shows what breeding adds."""

import random
from collections.abc import Sequence
from typing import Generic

from evolve.ga.genes import Bits
from evolve.ga.method import (
    Aims,
    Candidate,
    Proposal,
    SearchSpace,
    Settings,
    draw_population,
    first_generation,
    propose,
)


class RandomSearch(Generic[Candidate]):
    """Draws each generation at random. With the GA's seed, it has the GA's first generation."""

    def __init__(
        self,
        space: SearchSpace[Candidate],
        settings: Settings,
        seed: int,
        initial: Sequence[Bits] = (),
    ) -> None:
        self._space, self._size, self._initial = space, settings.population, initial
        self._uniform = random.Random(seed).random
        self._proposals: list[Proposal[Candidate]] = []
        self._scored: set[Candidate] = set()
        self._best: list[tuple[Aims, Proposal[Candidate]]] = []

    def ask(self) -> list[Proposal[Candidate]]:
        space = self._space
        if self._best:
            drawn = draw_population(space, self._size, self._uniform, self._scored)
            self._proposals = [propose(space, bits) for bits in drawn]
        else:
            first = first_generation(space, self._size, self._uniform, self._initial)
            self._proposals = [propose(space, bits, birth) for bits, birth in first]
        return self._proposals

    def tell(self, aims: Sequence[Aims]) -> list[Proposal[Candidate]]:
        """Return the latest draws with the best earlier one, so that the log shows the best."""
        scored = self._best + list(zip(aims, self._proposals, strict=True))
        self._best = [max(scored, key=lambda pair: pair[0])]
        self._scored.update(proposal.candidate for _, proposal in scored)
        return [proposal for _, proposal in scored]
