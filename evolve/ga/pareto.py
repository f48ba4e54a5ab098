"""Selection for several aims at once, by DEAP's NSGA-II.

A point dominates another if it is no worse in any aim, and better in one.
"""

from collections.abc import Sequence

from deap import base, tools

from evolve.ga.method import Aims


class _Fitness(base.Fitness):  # type: ignore[misc]
    def __init__(self, aims: Aims) -> None:
        self.weights = (1.0,) * len(aims)
        super().__init__(aims)


class _Point:
    def __init__(self, position: int, aims: Aims) -> None:
        self.position, self.fitness = position, _Fitness(aims)


def select(points: Sequence[Aims], count: int) -> list[int]:
    """Return the positions of `count` points: the best fronts, then the least crowded points."""
    return [point.position for point in tools.selNSGA2(_numbered(points), count, "log")]


def front_numbers(points: Sequence[Aims]) -> list[int]:
    """Return 0 for each point that none dominates, 1 for those that only these do, and so on."""
    numbers = [0] * len(points)
    for number, front in enumerate(tools.sortNondominated(_numbered(points), len(points))):
        for point in front:
            numbers[point.position] = number
    return numbers


def best_front(points: Sequence[Aims]) -> list[int]:
    """Return the positions of the points that none dominates, the best in the first aim first."""
    front: list[_Point] = []
    # In this order, a point can be dominated only by one that comes before it.
    for point in sorted(_numbered(points), key=lambda point: point.fitness.values, reverse=True):
        if not any(other.fitness.dominates(point.fitness) for other in front):
            front.append(point)
    return [point.position for point in front]


def _numbered(points: Sequence[Aims]) -> list[_Point]:
    # Halved, since DEAP adds and subtracts aims, and a penalty may be the largest float.
    return [_Point(at, tuple(aim / 2 for aim in aims)) for at, aims in enumerate(points)]
