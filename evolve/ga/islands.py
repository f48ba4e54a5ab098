"""Several populations that evolve side by side."""

from collections.abc import Sequence
from itertools import chain, islice, zip_longest
from typing import Generic

from evolve.ga.method import Aims, Candidate, Method, Proposal


class Islands(Generic[Candidate]):
    """Runs several methods as one. They exchange no members, so that their winners differ."""

    def __init__(self, methods: Sequence[Method[Candidate]]) -> None:
        self._methods = methods
        self._asked: list[list[Proposal[Candidate]]] = []
        self._scores: list[dict[Proposal[Candidate], Aims]] = [{} for _ in methods]
        self.fittest: list[Proposal[Candidate]] = []
        """For each generation, the fittest proposal that any island had made by then."""

    def ask(self) -> list[Proposal[Candidate]]:
        self._asked = [method.ask() for method in self._methods]
        for island, proposals in enumerate(self._asked, 1):
            for proposal in proposals:
                proposal.birth.island = island
        return list(chain.from_iterable(self._asked))

    def tell(self, aims: Sequence[Aims]) -> list[Proposal[Candidate]]:
        remaining, population = iter(aims), []
        for method, asked, scores in zip(self._methods, self._asked, self._scores, strict=True):
            island_aims = list(islice(remaining, len(asked)))
            scores.update(zip(asked, island_aims, strict=True))
            population += method.tell(island_aims)
        all_scores = dict(chain.from_iterable(scores.items() for scores in self._scores))
        self.fittest.append(max(all_scores, key=all_scores.__getitem__))
        return population

    def winners(self) -> list[Proposal[Candidate]]:
        """Return each island's fittest proposal, then each island's second, and so on."""
        ranked = (sorted(scores, key=scores.__getitem__, reverse=True) for scores in self._scores)
        return list(filter(None, chain.from_iterable(zip_longest(*ranked))))
