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
    Untried,
    first_generation,
    propose,
)
from evolve.ga.operators import FAILED, Chromosome
from evolve.ga.screening import Surrogate

BROOD = 24
"""With screening, this many children are bred for each one that is scored."""
MIN_PLACES = 3
"""A single child is still chosen from as large a brood as this many are."""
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
        self.surrogate = Surrogate(space.encoding, settings.exploration)
        self._scored: set[Candidate] = set()
        self._has_several_aims = settings.pareto

    def ask(self) -> list[Proposal[Candidate]]:
        space, size = self._space, self._settings.population
        if not self._population:
            first = first_generation(space, size, self._generator.random, self._initial)
            self._children = [Chromosome(bits, birth) for bits, birth in first]
        else:
            self._children = self.breed(size, self._generator)
        return [propose(space, child, child.birth) for child in self._children]

    def tell(self, aims: Sequence[Aims]) -> list[Proposal[Candidate]]:
        children = self._children
        for child, own in zip(children, aims, strict=True):
            child.aims = own
        return [propose(self._space, member, member.birth) for member in self.admit(children)]

    def breed(
        self, count: int, generator: random.Random, pending: Sequence[Bits] = ()
    ) -> list[Chromosome]:
        """Return children of the population, unlike the `pending` ones that are being scored."""
        with operators.using_generator(generator):
            screens = self._settings.screening
            return self._screened_children(count, pending) if screens else self._breed(count)

    def admit(self, children: list[Chromosome]) -> list[Chromosome]:
        """Let scored children compete with the population, and return the one that results."""
        for child in children:
            child.fitness.values = child.aims[:1] or (FAILED,)
            self._has_several_aims |= len(child.aims) > 1
            if self._settings.screening and self._space.decode(child) not in self._scored:
                self._scored.add(self._space.decode(child))
                self.surrogate.observe(child, child.aims, child.curve)
        if self.surrogate.has_curves:  # a pruned member has no fitness but the one it promised
            sound = [each for each in self._population + children if each.aims or each.curve]
            for member, score in zip(sound, self.surrogate.predicted(sound).tolist(), strict=True):
                member.fitness.values = (score,)
        self._population = self._survivors(children) if self._population else children
        return self._population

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

    def _screened_children(self, size: int, pending: Sequence[Bits]) -> list[Chromosome]:
        """Breed many children, and keep the new ones that the surrogate favours."""
        brood = self._breed(max(min(BROOD * max(size, MIN_PLACES), MAX_BROOD), 2 * size))
        new = self._new_children(brood, size, pending)
        if len(new) <= size:
            # In a space of unknown size, others fill the places and the cache answers them.
            return new if self._space.size else (new + brood)[:size]
        if not self._has_several_aims:
            return [new[at] for at in self.surrogate.choose(new, size, pending)]
        scores = self.surrogate.optimistic_scores(new).tolist()
        points = [(*own, *self._cheapness(child)) for own, child in zip(scores, new, strict=True)]
        return [new[at] for at in pareto.select(points, size)]

    def _new_children(
        self, brood: Sequence[Chromosome], wanted: int, pending: Sequence[Bits]
    ) -> list[Chromosome]:
        """Return the distinct children that have not been scored.

        In a space of known size, the others keep mutating until there are enough, so that even the
        last candidate is reached.
        """
        taken = self._scored.union(map(self._space.decode, pending))
        new = Untried[Candidate, Chromosome](self._space, taken, wanted)
        while True:
            for child in brood:
                new.offer(child)
            if new.is_enough:
                return list(new.found.values())
            kept = {child.birth for child in new.found.values()}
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

    def _survivors(self, children: list[Chromosome]) -> list[Chromosome]:
        settings, decode = self._settings, self._space.decode
        everyone = self._population + children
        if self._has_several_aims and any(member.aims for member in everyone):
            sound = list({decode(member): member for member in everyone if member.aims}.values())
            kept = pareto.select(list(map(self._all_aims, sound)), settings.population)
            return [sound[at] for at in kept]
        if settings.elitism == "copies":
            return operators.keep_copies_of_best(self._population, children)
        return operators.keep_distinct_elite(
            self._population, children, settings.population, settings.elite_share, decode
        )

    def _all_aims(self, member: Chromosome) -> Aims:
        return member.aims + self._cheapness(member)

    def _cheapness(self, bits: Bits) -> Aims:
        """Return the aim of a low cost, if there is one."""
        # Costs span orders of magnitude, and crowding should spread the front over all of them.
        return (-math.log(self._space.cost(bits)),) if self._settings.pareto else ()
