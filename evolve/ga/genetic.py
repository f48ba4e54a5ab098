"""The genetic algorithm."""

import random
from collections.abc import Sequence
from typing import Generic

from evolve.ga import operators
from evolve.ga.genes import Bits
from evolve.ga.method import Candidate, Proposal, SearchSpace, Settings, draw_population, propose
from evolve.ga.operators import Chromosome


class GeneticAlgorithm(Generic[Candidate]):
    """Breeds each generation from the last by selection, crossover, mutation and elitism.

    `initial` is the whole first generation. Without it, the space supplies one.
    """

    def __init__(
        self,
        space: SearchSpace[Candidate],
        settings: Settings,
        seed: int,
        initial: Sequence[Bits] = (),
    ) -> None:
        self._space, self._settings, self._initial = space, settings, initial
        self._generator = random.Random(seed)
        self._population: list[Chromosome] = []
        self._children: list[Chromosome] = []

    def ask(self) -> list[Proposal[Candidate]]:
        with operators.using_generator(self._generator):
            self._children = self._breed() if self._population else self._first_generation()
        return [propose(self._space, child) for child in self._children]

    def tell(self, fitness: Sequence[float]) -> list[Proposal[Candidate]]:
        for child, value in zip(self._children, fitness, strict=True):
            child.fitness.values = (value,)
        self._population = self._survivors() if self._population else self._children
        return [propose(self._space, member) for member in self._population]

    def _first_generation(self) -> list[Chromosome]:
        space, size = self._space, self._settings.population
        initial = self._initial or draw_population(space, size, random.random, space.seeded())
        return list(map(Chromosome, initial))

    def _breed(self) -> list[Chromosome]:
        children = list(map(Chromosome, self._parents()))
        operators.cross(children, self._settings.crossover_kind, self._settings.crossover)
        operators.mutate(children, self._settings.mutation)
        return children

    def _parents(self) -> list[Chromosome]:
        settings = self._settings
        if settings.selection == "tournament":
            return operators.tournament(self._population, settings.population, settings.tournament)
        return operators.roulette(self._population, settings.population, settings.scaling)

    def _survivors(self) -> list[Chromosome]:
        if self._settings.elitism == "copies":
            return operators.keep_copies_of_best(self._population, self._children)
        return operators.keep_distinct_elite(
            self._population, self._children, self._settings.elite_share, self._space.decode
        )
