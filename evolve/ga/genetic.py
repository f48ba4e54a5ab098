"""The genetic algorithm."""

import math
import random
from collections.abc import Sequence
from typing import Generic

from evolve.ga import operators, pareto
from evolve.ga.genes import Bits
from evolve.ga.method import (
    Aims,
    Birth,
    Candidate,
    Origin,
    Proposal,
    SearchSpace,
    Settings,
    first_generation,
    propose,
)
from evolve.ga.operators import FAILED, Chromosome
from evolve.ga.screening import Surrogate

BROOD = 24
"""With screening, this many children are bred for each one that is scored."""
MAX_BROOD = 1000
"""A large population gets fewer, which bounds the time that a generation takes to breed."""


class GeneticAlgorithm(Generic[Candidate]):
    """Breeds each generation from the last by selection, crossover, mutation and elitism.

    `initial` is the whole first generation. Without it, the space supplies one. With several aims,
    members breed and survive by their place on the Pareto front.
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
        self._surrogate = Surrogate(space.encoding, settings.exploration)
        self._scored: set[Candidate] = set()
        self._has_several_aims = settings.pareto

    def ask(self) -> list[Proposal[Candidate]]:
        space, size = self._space, self._settings.population
        if not self._population:
            first = first_generation(space, size, self._generator.random, self._initial)
            self._children = [Chromosome(bits, birth) for bits, birth in first]
        else:
            with operators.using_generator(self._generator):
                screens = self._settings.screening
                self._children = self._screened_children() if screens else self._breed(size)
        return [propose(space, child, child.birth) for child in self._children]

    def tell(self, aims: Sequence[Aims]) -> list[Proposal[Candidate]]:
        self._children = self._children[: len(aims)]
        for child, own in zip(self._children, aims, strict=True):
            child.aims = own
            child.fitness.values = own[:1] or (FAILED,)
            self._has_several_aims |= len(own) > 1
            if self._settings.screening and self._space.decode(child) not in self._scored:
                self._scored.add(self._space.decode(child))
                self._surrogate.observe(child, own)
        self._population = self._survivors() if self._population else self._children
        return [propose(self._space, member, member.birth) for member in self._population]

    def _breed(self, count: int) -> list[Chromosome]:
        settings = self._settings
        children = [
            Chromosome(parent, Birth(Origin.OFFSPRING, (parent.birth,)))
            for parent in self._parents(count)
        ]
        operators.cross(children, settings.crossover_kind, settings.crossover, self._space.encoding)
        for child in children:
            child.birth.inherited = list(child)
        self._mutate(children)
        return children

    def _mutate(self, children: Sequence[Chromosome]) -> None:
        if self._settings.mutation is None:
            operators.mutate_genes(children, self._settings.mutations, self._space.encoding)
        else:
            operators.mutate(children, self._settings.mutation)

    def _screened_children(self) -> list[Chromosome]:
        """Breed many children, and keep the new ones that the surrogate favours."""
        size = self._settings.population
        brood = self._breed(max(min(BROOD * size, MAX_BROOD), 2 * size))
        new = self._new_children(brood)
        if len(new) <= size:
            # In a space of unknown size, others fill the places and the cache answers them.
            return new if self._space.size else (new + brood)[:size]
        if not self._has_several_aims:
            return [new[at] for at in self._surrogate.choose(new, size)]
        scores = self._surrogate.optimistic_scores(new).tolist()
        points = [(*own, *self._cheapness(child)) for own, child in zip(scores, new, strict=True)]
        return [new[at] for at in pareto.select(points, size)]

    def _new_children(self, brood: Sequence[Chromosome]) -> list[Chromosome]:
        """Return the distinct children that have not been scored.

        In a space of known size, the others keep mutating until they fill a generation, so that
        even the last candidate is reached.
        """
        space = self._space
        wanted = min(self._settings.population, (space.size or 0) - len(self._scored))
        new: dict[Candidate, Chromosome] = {}
        while True:
            for child in brood:
                if (candidate := space.decode(child)) not in self._scored:
                    new[candidate] = child
            if len(new) >= wanted:
                return list(new.values())
            kept = {child.birth for child in new.values()}
            brood = [child for child in brood if child.birth not in kept]
            self._mutate(brood)

    def _parents(self, count: int) -> list[Chromosome]:
        settings, population = self._settings, self._population
        merits = [member.fitness.values[0] for member in population]
        if self._has_several_aims:  # or else only the fittest end of the front would breed
            sound = [at for at, member in enumerate(population) if member.aims]
            fronts = pareto.front_numbers([self._all_aims(population[at]) for at in sound])
            for at, front in zip(sound, fronts, strict=True):
                merits[at] = 1 / (1 + front)
        if settings.selection == "tournament":
            return operators.tournament(population, merits, count, settings.tournament)
        return operators.roulette(population, merits, count, settings.scaling)

    def _survivors(self) -> list[Chromosome]:
        settings, decode = self._settings, self._space.decode
        everyone = self._population + self._children
        if self._has_several_aims and any(member.aims for member in everyone):
            sound = list({decode(member): member for member in everyone if member.aims}.values())
            kept = pareto.select(list(map(self._all_aims, sound)), settings.population)
            return [sound[at] for at in kept]
        if settings.elitism == "copies":
            return operators.keep_copies_of_best(self._population, self._children)
        return operators.keep_distinct_elite(
            self._population, self._children, settings.population, settings.elite_share, decode
        )

    def _all_aims(self, member: Chromosome) -> Aims:
        return member.aims + self._cheapness(member)

    def _cheapness(self, bits: Bits) -> Aims:
        """Return the aim of a low cost, if there is one."""
        # Costs span orders of magnitude, and crowding should spread the front over all of them.
        return (-math.log(self._space.cost(bits)),) if self._settings.pareto else ()
