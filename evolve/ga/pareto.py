"""Selection for two aims at once, a high fitness and a low cost, by DEAP's NSGA-II."""

import math
from collections.abc import Sequence

from deap import base, tools


class _Aims(base.Fitness):  # type: ignore[misc]
    weights = (1.0, -1.0)


class _Point:
    def __init__(self, position: int, fitness: float, cost: float) -> None:
        # Costs span orders of magnitude, and crowding should spread the front over all of them.
        self.position, self.fitness = position, _Aims((fitness, math.log(cost)))


def select(fitness: Sequence[float], costs: Sequence[float], count: int) -> list[int]:
    """Return the positions of `count` points: the best fronts, then the least crowded points."""
    return [point.position for point in tools.selNSGA2(_points(fitness, costs), count)]


def front_numbers(fitness: Sequence[float], costs: Sequence[float]) -> list[int]:
    """Return 0 for each point that none dominates, 1 for those that only these dominate, and so on.

    A point dominates another if it is no worse in fitness and cost, and better in one of them.
    """
    numbers = [0] * len(fitness)
    for number, front in enumerate(tools.sortNondominated(_points(fitness, costs), len(fitness))):
        for point in front:
            numbers[point.position] = number
    return numbers


def _points(fitness: Sequence[float], costs: Sequence[float]) -> list[_Point]:
    return [_Point(at, *pair) for at, pair in enumerate(zip(fitness, costs, strict=True))]
