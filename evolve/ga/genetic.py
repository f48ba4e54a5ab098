"""The genetic algorithm."""

import random
from collections.abc import Sequence
from typing import Generic

from evolve.ga import operators, pareto
from evolve.ga.genes import Bits
from evolve.ga.method import Candidate, Proposal, SearchSpace, Settings, draw_population, propose
from evolve.ga.operators import Chromosome
from evolve.ga.screening import Surrogate

BROOD = 24
"""With screening, this many children are bred for each one that is scored."""
MAX_BROOD = 1000
"""The surrogate holds a covariance for each pair of children, so a large population gets fewer."""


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
        self._surrogate = Surrogate(space.encoding)
        self._scored: set[Candidate] = set()

    def ask(self) -> list[Proposal[Candidate]]:
        with operators.using_generator(self._generator):
            if not self._population:
                self._children = self._first_generation()
            elif self._settings.screening:
                self._children = self._screened_children()
            else:
                self._children = self._breed(self._settings.population)
        return [propose(self._space, child) for child in self._children]

    def tell(self, fitness: Sequence[float]) -> list[Proposal[Candidate]]:
        for child, value in zip(self._children, fitness, strict=True):
            child.fitness.values = (value,)
            if self._settings.screening and self._space.decode(child) not in self._scored:
                self._scored.add(self._space.decode(child))
                self._surrogate.observe(child, value)
        self._population = self._survivors() if self._population else self._children
        return [propose(self._space, member) for member in self._population]

    def _first_generation(self) -> list[Chromosome]:
        space, size = self._space, self._settings.population
        initial = self._initial or draw_population(space, size, random.random, space.seeded())
        return list(map(Chromosome, initial))

    def _breed(self, count: int) -> list[Chromosome]:
        settings, encoding = self._settings, self._space.encoding
        children = list(map(Chromosome, self._parents(count)))
        operators.cross(children, settings.crossover_kind, settings.crossover, encoding)
        if settings.mutation is None:
            operators.mutate_genes(children, settings.mutations, encoding)
        else:
            operators.mutate(children, settings.mutation)
        return children

    def _screened_children(self) -> list[Chromosome]:
        """Breed many children, and keep the new ones that the surrogate favours.

        If too few are new, as in a small space, others fill the places and the cache answers them.
        """
        size = self._settings.population
        brood = self._breed(max(min(BROOD * size, MAX_BROOD), 2 * size))
        distinct = {self._space.decode(child): child for child in brood}
        new = [child for candidate, child in distinct.items() if candidate not in self._scored]
        if len(new) <= size:
            return (new + brood)[:size]
        if self._settings.pareto:
            scores = self._surrogate.optimistic_scores(new).tolist()
            return [new[at] for at in pareto.select(scores, self._costs(new), size)]
        return [new[at] for at in self._surrogate.choose(new, size)]

    def _parents(self, count: int) -> list[Chromosome]:
        settings, population = self._settings, self._population
        merits = [member.fitness.values[0] for member in population]
        if settings.pareto:  # or else the small members would hardly ever breed
            fronts = pareto.front_numbers(merits, self._costs(population))
            merits = [
                (merit > 0) / (1 + front) for merit, front in zip(merits, fronts, strict=True)
            ]
        if settings.selection == "tournament":
            return operators.tournament(population, merits, count, settings.tournament)
        return operators.roulette(population, merits, count, settings.scaling)

    def _survivors(self) -> list[Chromosome]:
        settings, decode = self._settings, self._space.decode
        if settings.pareto:
            members = list({decode(m): m for m in self._population + self._children}.values())
            members = [member for member in members if member.fitness.values[0] > 0] or members
            fitness = [member.fitness.values[0] for member in members]
            kept = pareto.select(fitness, self._costs(members), settings.population)
            return [members[at] for at in kept]
        if settings.elitism == "copies":
            return operators.keep_copies_of_best(self._population, self._children)
        return operators.keep_distinct_elite(
            self._population, self._children, settings.elite_share, decode
        )

    def _costs(self, members: Sequence[Chromosome]) -> list[float]:
        return [self._space.cost(member) for member in members]
