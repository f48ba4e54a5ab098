"""The first generation: a few designs that usually do well, and a sample of the whole space."""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from typing import Any

import numpy as np

from evolve.errors import InputError, suggest
from evolve.ga.genes import Bits, Choices, Encoding
from evolve.load.features.catalogue import HOUR_GROUPS
from evolve.load.forecast.candidate import Candidate
from evolve.load.search.design_space import DEFAULT_WEIGHT, DesignGene, DesignSpace, expressed_genes
from evolve.spec import GA
from evolve.spec.search import AR_ERRORS, Design

INPUT_CHANCE = 0.85
"""Most groups of inputs help, so a design with only half of them is nearly always wasted."""
WARM_START_SHARE = 0.6
"""Earlier searches' designs fill at most this share, in case this series is unlike theirs."""
LISTED_STATION_CHANCE, OTHER_STATION_CHANCE = 0.8, 0.15
WEIGHT_ODDS = (0.35, 0.3, 0.25, 0.1)
"""The probability of drawing a group's weight from each quarter of the choices, lightest first."""
DRAWS_PER_PLACE = 20
"""Of this many random designs, the one with the most untried choices takes a place.

A large generation is there to try many choices, and needs more draws to find the last ones.
"""
_COMMON: Design = {"load": "log", "blocks": 24, "trend": True, "by_hours": True}
_DEEP: Design = _COMMON | {"trainer": "adam", "layers": 2, "hidden": 32, "activation": "silu"}
_WITH_AR_ERRORS: Design = _DEEP | {
    "kind": AR_ERRORS,
    "link": "mean",
    "terms": 5,
    "rate": 0.014,
    "shrinkage": 0.12,
}
SEEDED: tuple[Design, ...] = (
    _DEEP | {"link": "input", "shrinkage": 0.45},
    _COMMON | {"trainer": "lbfgs", "hidden": 0},
    _COMMON | {"trainer": "lbfgs", "hidden": 3, "activation": "tansig", "decay": 1.0},
)
"""A deep, a linear and a shallow design. Each gene takes the nearest choice that the space has."""


@dataclass(frozen=True)
class SeededSpace:
    """A design space with its seeded designs and its odds: the engine's `SearchSpace`."""

    designs: DesignSpace
    settings: GA
    input_sets: Sequence[Design] = ()
    """Choices of inputs that are known to be good. Random designs take theirs from these."""
    kind: str | None = None
    """The kind of network that this niche holds, if the kinds evolve apart."""

    @property
    def encoding(self) -> Encoding:
        return self.designs.encoding

    @property
    def size(self) -> None:
        """The number of designs is not known, since many chromosomes stand for the same one."""

    def decode(self, bits: Bits) -> Candidate:
        return self.designs.decode(bits)

    def allows(self, bits: Bits) -> bool:
        """Every chromosome is repaired into a design that can be trained."""
        return True

    def cost(self, bits: Bits) -> float:
        return self.designs.plan.parameters(self.decode(bits))

    def draw(self, uniform: Callable[[], float]) -> list[int]:
        if not self.input_sets:
            return [bit for gene in self.designs.genes for bit in self._draw_gene(gene, uniform)]
        choices = self.designs.nearest(_pick(self.input_sets, uniform))
        for gene in self.designs.genes:
            if not (gene.group or gene.station):
                choices[gene.name] = _pick(gene.choices, uniform)
        return self._encode(choices)

    def seeded(self) -> list[list[int]]:
        """Return the designs of a warm start, if there is one, and then the usual good designs."""
        settings = self.settings
        for design in settings.designs:
            if unknown := set(design) - set(Candidate.model_fields):
                name = min(unknown)
                hint = suggest(name, Candidate.model_fields)
                raise InputError(f"ga.designs: there is no gene named {name}. {hint}")
        given = [each for each in settings.designs if self.holds(each)]
        if settings.only_designs and given:
            return list(islice(cycle(self._encoded(given)), settings.size))
        places = math.ceil(WARM_START_SHARE * settings.size)
        if not self.input_sets:
            return self._encoded(given)[:places] + self._default_designs()
        # The inputs were chosen on this series, so a warm start lends only its architectures.
        # One architecture does well on most loads, and gains most from a variety of inputs.
        usual = [_WITH_AR_ERRORS] * len(self.input_sets) if self.kind == AR_ERRORS else SEEDED
        structures = [*given[:places], *(usual if settings.plain_start else ())]
        return self._encoded(
            [
                inputs | {gene: value for gene, value in structure.items() if gene not in _INPUTS}
                for structure, inputs in zip(structures, cycle(self.input_sets))
            ]
        )

    def holds(self, design: Design) -> bool:
        return self.kind in (None, self.designs.nearest(design)["kind"])

    def first_generation(self, seed: int) -> list[list[int]]:
        """Return the seeded designs, and random ones that try as many choices as they can."""
        size, uniform = self.settings.first_population or 0, random.Random(seed).random
        size = max(size, self.settings.size)
        population = self.seeded()
        if self.settings.only_designs and self.settings.designs:
            return population
        tried = set().union(*map(self._choices_of, population))
        while len(population) < size:
            draws = [self.draw(uniform) for _ in range(max(DRAWS_PER_PLACE, 2 * size))]
            population.append(max(draws, key=lambda bits: self._novelty(bits, tried)))
            tried |= self._choices_of(population[-1])
        return population[:size]

    def _novelty(self, bits: Bits, tried: set[tuple[str, Any]]) -> int:
        """Count a design's untried choices. Genes with many choices count most, as they need to."""
        space = self.designs.space
        return sum(len(space.choices(gene)) for gene, _ in self._choices_of(bits) - tried)

    def _choices_of(self, bits: Bits) -> set[tuple[str, Any]]:
        return set(expressed_genes(self.decode(bits), self.designs.space).items())

    def _encode(self, choices: Choices) -> list[int]:
        return self.encoding.encode(choices | {"kind": self.kind or choices["kind"]})

    def _encoded(self, designs: Sequence[Design]) -> list[list[int]]:
        """Return the chromosomes of the distinct designs that come nearest to these."""
        chromosomes = (self._encode(self.designs.nearest(design)) for design in designs)
        return list({self.decode(bits): bits for bits in chromosomes}.values())

    def _default_designs(self) -> list[list[int]]:
        """Return the default design for each way of modelling load."""
        default = self.designs.default_choices()
        if self.settings.informed_start:
            default |= self.designs.station_choices(self.designs.plan.shortlist)
        loads = self.designs.space.choices("load") if self.settings.plain_start else ()
        return [self._encode(default | {"load": load}) for load in loads]

    def _draw_gene(self, gene: DesignGene, uniform: Callable[[], float]) -> list[int]:
        if gene.name == "kind" and self.kind:
            return gene.encode(self.kind, self.encoding.gray)
        informed, chance = self.settings.informed_start, 0.5
        if informed and gene.station:
            listed = gene.station in self.designs.plan.shortlist
            chance = LISTED_STATION_CHANCE if listed else OTHER_STATION_CHANCE
        elif informed and gene.group and self.designs.space.weights:
            edges = np.cumsum([0, *WEIGHT_ODDS])
            share = float(np.interp(uniform(), edges, np.linspace(0, 1, len(edges))))
            return gene.encode(_pick(gene.choices, lambda: share), self.encoding.gray)
        elif informed and gene.group:
            chance = INPUT_CHANCE
        return [int(uniform() >= 1 - chance) for _ in range(gene.width)]


_INPUTS = ("inputs", "weights", "stations")


def winners_inputs(winners: Sequence[Candidate]) -> list[Design]:
    """Return the inputs of the quick stage's winners, with the hour, which they had no use for."""
    hours = dict.fromkeys(HOUR_GROUPS, DEFAULT_WEIGHT)
    return [
        {"weights": each.group_weights | hours, "decay": each.decay, "stations": each.stations}
        for each in winners
    ]


def selected_inputs(order: Sequence[str], stations: tuple[str, ...], nested: bool) -> list[Design]:
    """Return these groups as a choice of inputs. If `nested`, add ever fewer of the first ones."""
    counts = [len(order)]
    while nested and counts[-1] > 2:
        counts.append(2 * counts[-1] // 3)
    return [
        {"weights": dict.fromkeys(order[:count], DEFAULT_WEIGHT), "stations": stations}
        for count in counts
    ]


def _pick(choices: Sequence[Any], uniform: Callable[[], float]) -> Any:
    return choices[min(int(uniform() * len(choices)), len(choices) - 1)]
