"""The genetic algorithm, from DEAP's operators."""

import random
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from deap import base, tools

from evolve.objective import opening
from evolve.objective.genome import Genome
from evolve.objective.method import Proposal, bit_string
from evolve.spec import GA
from nets.arrays import Floats


class Fitness(base.Fitness):  # type: ignore[misc]
    weights = (1.0,)


class Chromosome(list[int]):
    def __init__(self, bits: Iterable[int]) -> None:
        super().__init__(bits)
        self.fitness = Fitness()
        self.share = Fitness()
        """Its slice of the roulette wheel."""


def _sigma(fitness: Floats) -> Floats:
    """Measured from one standard deviation below the mean."""
    return np.asarray(np.maximum(fitness - fitness.mean() + fitness.std(), 0))


def _rank(fitness: Floats) -> Floats:
    return np.asarray(np.sum(fitness[:, None] >= fitness, axis=1), float)


SCALINGS: dict[str, Callable[[Floats], Floats]] = {"none": np.copy, "sigma": _sigma, "rank": _rank}
CROSSOVERS: dict[str, Callable[[Chromosome, Chromosome], object]] = {
    "one-point": tools.cxOnePoint,
    "two-point": tools.cxTwoPoint,
    "uniform": lambda first, second: tools.cxUniform(first, second, 0.5),
}
_GLOBAL_RANDOM = threading.Lock()


class Genetic:
    def __init__(
        self, genome: Genome, settings: GA, seed: int, first: Sequence[list[int]] = ()
    ) -> None:
        self.genome, self.settings, self._first = genome, settings, first
        self.generations = settings.generations
        self._random = random.Random(seed)
        self._population: list[Chromosome] = []
        self._children: list[Chromosome] = []
        self._best_so_far: list[float] = []

    def ask(self) -> list[Proposal]:
        history, patience = self._best_so_far, self.settings.stagnation
        stagnant = 0 < patience < len(history) and history[-1] <= history[-1 - patience]
        if stagnant or len(history) >= self.generations:
            return []
        with self._own_random():
            self._children = self._offspring() if self._population else self._first_generation()
        return list(map(self._proposal, self._children))

    def tell(self, fitness: Sequence[float]) -> list[Proposal]:
        for child, value in zip(self._children, fitness, strict=True):
            child.fitness.values = (value,)
        self._population = self._survivors() if self._population else self._children
        self._best_so_far.append(max(*fitness, *self._best_so_far[-1:]))
        return list(map(self._proposal, self._population))

    def _first_generation(self) -> list[Chromosome]:
        first = self._first or opening.first_generation(self.genome, self.settings, random.random)
        return list(map(Chromosome, first))

    def _offspring(self) -> list[Chromosome]:
        settings = self.settings
        children = [Chromosome(parent) for parent in self._parents()]
        for first, second in zip(children[::2], children[1::2], strict=False):
            if len(first) > 1 and random.random() < settings.crossover:
                CROSSOVERS[settings.crossover_kind](first, second)
        for child in children:
            tools.mutFlipBit(child, settings.mutation)
        return children

    def _parents(self) -> list[Chromosome]:
        population, size = self._population, self.settings.size
        if self.settings.selection == "tournament":
            return list(tools.selTournament(population, size, self.settings.tournament))
        fitness = np.array([each.fitness.values[0] for each in population])
        shares = SCALINGS[self.settings.scaling](fitness) * (fitness > 0)
        # DEAP's wheel gives nothing back if every share is zero.
        for each, share in zip(population, shares if shares.any() else np.ones(size), strict=True):
            each.share.values = (float(share),)
        return list(tools.selRoulette(population, size, fit_attr="share"))

    def _survivors(self) -> list[Chromosome]:
        """The children, with the elite of their parents in place of the worst."""
        size = self.settings.size
        if self.settings.elitism == "copies":
            copies = 2 - size % 2
            best = tools.selBest(self._population + self._children, 1)
            return list(best * copies + tools.selBest(self._children, size - copies))
        elite = tools.selBest(self._population, max(1, round(self.settings.elite_share * size)))
        distinct, twins = {}, []
        for each in tools.selBest(elite + self._children, 2 * size):
            candidate = self.genome.decode(each)
            if candidate in distinct:
                twins.append(each)
            else:
                distinct[candidate] = each
        return [*distinct.values(), *twins][:size]

    def _proposal(self, chromosome: Chromosome) -> Proposal:
        return Proposal(self.genome.decode(chromosome), bit_string(chromosome))

    @contextmanager
    def _own_random(self) -> Iterator[None]:
        """DEAP draws from the global generator, which belongs to the caller."""
        with _GLOBAL_RANDOM:
            theirs = random.getstate()
            random.setstate(self._random.getstate())
            try:
                yield
            finally:
                self._random.setstate(random.getstate())
                random.setstate(theirs)
