"""Selection, crossover, mutation and elitism, built from DEAP's operators.

DEAP draws from Python's global random generator, so call these within `using_generator`.
"""

import random
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from deap import base, tools
from numpy.typing import NDArray

Fitnesses = NDArray[np.float64]


class Fitness(base.Fitness):  # type: ignore[misc]
    """DEAP's fitness, declared as one number that is to be maximised."""

    weights = (1.0,)


class Chromosome(list[int]):
    """A member of the population: a list of bits, with the attributes that DEAP selects by."""

    def __init__(self, bits: Iterable[int]) -> None:
        super().__init__(bits)
        self.fitness = Fitness()
        self.share = Fitness()
        """The size of the chromosome's slice of the roulette wheel."""


def _sigma_scaled(fitness: Fitnesses) -> Fitnesses:
    """Return max(fitness - (mean - standard deviation), 0)."""
    return np.asarray(np.maximum(fitness - fitness.mean() + fitness.std(), 0))


def _ranked(fitness: Fitnesses) -> Fitnesses:
    """Return 1 for the worst member and n for the best of n. Ties share the higher rank."""
    return np.asarray(np.sum(fitness[:, None] >= fitness, axis=1), float)


SCALINGS: dict[str, Callable[[Fitnesses], Fitnesses]] = {
    "none": np.copy,
    "sigma": _sigma_scaled,
    "rank": _ranked,
}
CROSSOVERS: dict[str, Callable[[Chromosome, Chromosome], object]] = {
    "one-point": tools.cxOnePoint,
    "two-point": tools.cxTwoPoint,
    "uniform": lambda first, second: tools.cxUniform(first, second, 0.5),
}


def roulette(population: Sequence[Chromosome], count: int, scaling: str) -> list[Chromosome]:
    """Draw parents with replacement, each with a chance in proportion to its scaled fitness.

    A member of fitness 0 has failed, and is drawn only if every member's share is 0.
    """
    fitness = np.array([member.fitness.values[0] for member in population])
    shares = SCALINGS[scaling](fitness) * (fitness > 0)
    if not shares.any():  # DEAP's wheel would return nothing
        shares = np.ones(len(population))
    for member, share in zip(population, shares, strict=True):
        member.share.values = (float(share),)
    return list(tools.selRoulette(population, count, fit_attr="share"))


def tournament(population: Sequence[Chromosome], count: int, entrants: int) -> list[Chromosome]:
    """Draw parents, each the fittest of a few members that are picked at random."""
    return list(tools.selTournament(population, count, entrants))


def cross(children: Sequence[Chromosome], kind: str, probability: float) -> None:
    """Pair the children in order, and with this probability swap bits within each pair."""
    for first, second in zip(children[::2], children[1::2], strict=False):
        if len(first) > 1 and random.random() < probability:
            CROSSOVERS[kind](first, second)


def mutate(children: Sequence[Chromosome], probability: float) -> None:
    """Flip each bit of each child with this probability."""
    for child in children:
        tools.mutFlipBit(child, probability)


def keep_copies_of_best(parents: list[Chromosome], children: list[Chromosome]) -> list[Chromosome]:
    """Return the children, with copies of the fittest parent or child in place of the worst.

    An even population gets two copies and an odd one gets one, as in Pradipika and others.
    """
    copies = 2 - len(children) % 2
    best = tools.selBest(parents + children, 1)
    return list(best * copies + tools.selBest(children, len(children) - copies))


def keep_distinct_elite(
    parents: list[Chromosome],
    children: list[Chromosome],
    elite_share: float,
    decode: Callable[[Chromosome], Hashable],
) -> list[Chromosome]:
    """Return the fittest of the children and the best parents, as many as there are children.

    A chromosome that decodes to the same candidate as a fitter one is kept only to fill a place.
    """
    size = len(children)
    elite = tools.selBest(parents, max(1, round(elite_share * size)))
    distinct: dict[Hashable, Chromosome] = {}
    duplicates = []
    for member in tools.selBest(elite + children, 2 * size):
        if (candidate := decode(member)) in distinct:
            duplicates.append(member)
        else:
            distinct[candidate] = member
    return [*distinct.values(), *duplicates][:size]


_GLOBAL_GENERATOR = threading.Lock()


@contextmanager
def using_generator(generator: random.Random) -> Iterator[None]:
    """Make the global random functions draw from `generator`, then restore the caller's state."""
    with _GLOBAL_GENERATOR:
        callers_state = random.getstate()
        random.setstate(generator.getstate())
        try:
            yield
        finally:
            generator.setstate(random.getstate())
            random.setstate(callers_state)
