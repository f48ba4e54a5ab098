"""Selection, crossover, mutation and elitism, built from DEAP's operators.

Call these within `using_generator`, which says where their random numbers come from.
"""

import math
import random
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain

import numpy as np
from deap import base, tools
from numpy.typing import NDArray

from evolve.ga.genes import Encoding
from evolve.ga.method import Aims, Birth
from evolve.ga.pruning import Curve

Fitnesses = NDArray[np.float64]
FAILED = -math.inf
"""The fitness of a member that could not be scored."""
_DRAWS, _DRAWS_LOCK = random.Random(), threading.Lock()
_DEAP_MODULES = (tools.selection, tools.crossover, tools.mutation)


class Fitness(base.Fitness):  # type: ignore[misc]
    """DEAP's fitness, declared as one number that is to be maximised."""

    weights = (1.0,)


class Chromosome(list[int]):
    """A member of the population: a list of bits, with the attributes that DEAP selects by."""

    def __init__(self, bits: Iterable[int], birth: Birth | None = None) -> None:
        super().__init__(bits)
        self.birth = birth or Birth()
        self.aims: Aims = ()
        self.curve: Curve = ()
        self.fitness = Fitness()
        self.share = Fitness()
        """What parents are selected by, such as the size of its slice of the roulette wheel."""


def _unscaled(fitness: Fitnesses) -> Fitnesses:
    """Return the fitness, with 0 for a failure. Only ranks suit a fitness that can be negative."""
    return np.maximum(fitness, 0)


def _sigma_scaled(fitness: Fitnesses) -> Fitnesses:
    """Return max(fitness - (mean - standard deviation), 0)."""
    fitness = _unscaled(fitness)
    return np.asarray(np.maximum(fitness - fitness.mean() + fitness.std(), 0))


def _ranked(fitness: Fitnesses) -> Fitnesses:
    """Return 1 for the worst member and n for the best of n. Ties share the higher rank."""
    return np.asarray(np.sum(fitness[:, None] >= fitness, axis=1), float)


SCALINGS: dict[str, Callable[[Fitnesses], Fitnesses]] = {
    "none": _unscaled,
    "sigma": _sigma_scaled,
    "rank": _ranked,
}


def _swap_genes(first: Chromosome, second: Chromosome, encoding: Encoding) -> None:
    """Cross uniformly, but swap whole genes, so that a child has only its parents' choices."""
    genes = [[parent[span] for _, span in encoding.spans] for parent in (first, second)]
    first[:], second[:] = map(chain.from_iterable, tools.cxUniform(*genes, 0.5))


CROSSOVERS: dict[str, Callable[[Chromosome, Chromosome, Encoding], object]] = {
    "one-point": lambda first, second, _: tools.cxOnePoint(first, second),
    "two-point": lambda first, second, _: tools.cxTwoPoint(first, second),
    "uniform": lambda first, second, _: tools.cxUniform(first, second, 0.5),
    "genes": _swap_genes,
}


def roulette(
    population: Sequence[Chromosome], merits: Sequence[float], count: int, scaling: str
) -> list[Chromosome]:
    """Draw parents with replacement, each with a chance in proportion to its scaled merit.

    A member's merit is usually its fitness. A member that has `FAILED` is drawn only if every
    member's share is 0.
    """
    shares = SCALINGS[scaling](np.array(merits)) * (np.array(merits) > FAILED)
    if not shares.any():  # DEAP's wheel would return nothing
        shares = np.ones(len(population))
    _set_shares(population, shares)
    return list(tools.selRoulette(population, count, fit_attr="share"))


def tournament(
    population: Sequence[Chromosome], merits: Sequence[float], count: int, entrants: int
) -> list[Chromosome]:
    """Draw parents, each the one of greatest merit among a few that are picked at random."""
    _set_shares(population, merits)
    return list(tools.selTournament(population, count, entrants, fit_attr="share"))


def _set_shares(population: Sequence[Chromosome], shares: Iterable[float]) -> None:
    for member, share in zip(population, shares, strict=True):
        member.share.values = (float(share),)


def cross(children: Sequence[Chromosome], kind: str, chance: float, encoding: Encoding) -> None:
    """Pair the children in order, and with this chance swap bits within each pair."""
    for first, second in zip(children[::2], children[1::2], strict=False):
        if len(first) > 1 and _DRAWS.random() < chance:
            CROSSOVERS[kind](first, second, encoding)
            parents = first.birth.parents + second.birth.parents
            first.birth.parents, second.birth.parents = parents, parents[::-1]


def mutate(children: Sequence[Chromosome], probability: float) -> None:
    """Flip each bit of each child with this probability."""
    for child in children:
        tools.mutFlipBit(child, probability)


def mutate_genes(children: Sequence[Chromosome], flips: float, encoding: Encoding) -> None:
    """Flip this many bits of each child on average, each in proportion to its gene's emphasis."""
    total = sum(gene.emphasis * gene.width for gene in encoding.genes)
    chances = [
        (span, min(flips * gene.emphasis / total, 0.5))
        for gene, span in encoding.spans
        if gene.width
    ]
    for child in children:
        for span, chance in chances:
            (child[span],) = tools.mutFlipBit(child[span], chance)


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
    size: int,
    elite_share: float,
    decode: Callable[[Chromosome], Hashable],
) -> list[Chromosome]:
    """Return the fittest `size` of the children and the best parents.

    A chromosome that decodes to the same candidate as a fitter one is kept only to fill a place.
    """
    elite = tools.selBest(parents, max(1, round(elite_share * size)))
    distinct: dict[Hashable, Chromosome] = {}
    duplicates = []
    for member in tools.selBest(elite + children, 2 * size):
        if (candidate := decode(member)) in distinct:
            duplicates.append(member)
        else:
            distinct[candidate] = member
    return [*distinct.values(), *duplicates][:size]


@contextmanager
def using_generator(generator: random.Random) -> Iterator[None]:
    """Make the operators draw from `generator`.

    DEAP takes no generator, and calls the module `random`. Seeding that would not do, since other
    threads draw from it too, as a Dask worker's timers do. So DEAP gets a stand-in for the module.
    """
    with _DRAWS_LOCK:
        _DRAWS.setstate(generator.getstate())
        for module in _DEAP_MODULES:
            module.random = _DRAWS
        try:
            yield
        finally:
            generator.setstate(_DRAWS.getstate())
            for module in _DEAP_MODULES:
                module.random = random
