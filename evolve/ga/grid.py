"""Methods that score candidates from a list that is given to them."""

from collections.abc import Callable, Sequence
from typing import Generic

import numpy as np

from evolve.ga.method import Aims, Candidate, Proposal


class GridSearch(Generic[Candidate]):
    """Scores every point of a grid several times, with one generation for each repeat.

    `follow_up` makes one more candidate from the point with the best mean fitness. A last
    generation scores that one as many times.
    """

    def __init__(
        self,
        points: Sequence[Candidate],
        repeats: int,
        follow_up: Callable[[Candidate], Candidate] | None = None,
    ) -> None:
        self._points, self._repeats, self._follow_up = points, repeats, follow_up
        self.generations = repeats + (follow_up is not None)
        self._tried: list[Proposal[Candidate]] = []
        self._asked: list[Proposal[Candidate]] = []
        self._fitness: list[Sequence[float]] = []

    def ask(self) -> list[Proposal[Candidate]]:
        self._asked = self._next_generation()
        return self._asked

    def _next_generation(self) -> list[Proposal[Candidate]]:
        # Repeats count from 1, so that none is the same trial as another method's repeat 0.
        generation = 1 + len(self._fitness)
        if generation <= self._repeats:
            return [Proposal(point, repeat=generation) for point in self._points]
        if self._follow_up is None or generation > self.generations:
            return []
        best = self._points[int(np.mean(self._fitness, axis=0).argmax())]
        return [Proposal(self._follow_up(best), repeat=n + 1) for n in range(self._repeats)]

    def tell(self, aims: Sequence[Aims]) -> list[Proposal[Candidate]]:
        """Return everything that has been tried so far."""
        self._tried += self._asked
        self._fitness.append([own[0] if own else 0.0 for own in aims])
        return list(self._tried)


class FixedList(Generic[Candidate]):
    """Proposes one given generation, such as the finalists of an earlier stage."""

    def __init__(self, proposals: Sequence[Proposal[Candidate]]) -> None:
        self._waiting = list(proposals)

    def ask(self) -> list[Proposal[Candidate]]:
        return self._waiting

    def tell(self, aims: Sequence[Aims]) -> list[Proposal[Candidate]]:
        scored, self._waiting = self._waiting, []
        return scored
