"""Several populations that never mix, as one method, so that their winners differ."""

from collections.abc import Sequence
from itertools import chain, islice, zip_longest

from evolve.objective.method import Method, Proposal


class Islands:
    def __init__(self, methods: Sequence[Method]) -> None:
        self.generations, self._methods = methods[0].generations, methods
        self._asked: list[list[Proposal]] = []
        self._scores: list[dict[Proposal, float]] = [{} for _ in methods]
        self.fittest: list[Proposal] = []
        """Of all so far, after each generation."""

    def ask(self) -> list[Proposal]:
        self._asked = [method.ask() for method in self._methods]
        return list(chain.from_iterable(self._asked))

    def tell(self, fitness: Sequence[float]) -> list[Proposal]:
        left, population = iter(fitness), []
        for method, asked, scores in zip(self._methods, self._asked, self._scores, strict=True):
            own = list(islice(left, len(asked)))
            scores.update(zip(asked, own, strict=True))
            population += method.tell(own)
        scores = dict(chain.from_iterable(each.items() for each in self._scores))
        self.fittest.append(max(scores, key=scores.__getitem__))
        return population

    def winners(self) -> list[Proposal]:
        """Each island's fittest, then each one's second, and so on."""
        ranked = (sorted(each, key=each.__getitem__, reverse=True) for each in self._scores)
        return list(filter(None, chain.from_iterable(zip_longest(*ranked))))
