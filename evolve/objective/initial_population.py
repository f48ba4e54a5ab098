"""The first generation: a few designs that usually do well, and the odds for drawing the rest."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle, islice

import numpy as np

from evolve.errors import InputError, suggest
from evolve.features.catalogue import HOUR_GROUPS
from evolve.forecast.candidate import Candidate
from evolve.ga.genes import Bits, Choices
from evolve.objective.design_space import DEFAULT_WEIGHT, DesignGene, DesignSpace
from evolve.spec import GA
from evolve.spec.search import Design

INPUT_CHANCE = 0.85
"""Most groups of inputs help, so a design with only half of them is nearly always wasted."""
WARM_START_SHARE = 0.6
"""Earlier searches' designs fill at most this share, in case this series is unlike theirs."""
LISTED_STATION_CHANCE, OTHER_STATION_CHANCE = 0.8, 0.15
WEIGHT_ODDS = (0.35, 0.3, 0.25, 0.1)
"""The probability of drawing each weight for a group, from the lightest to the heaviest."""
STRUCTURES = (
    (24, 3, "log"),
    (24, 0, "log"),
    (8, 4, "log"),
    (24, 3, "level"),
    (12, 3, "log"),
    (24, 0, "relative"),
    (24, 2, "log"),
    (4, 6, "log"),
    (12, 4, "level"),
    (24, 0, "log"),
    (8, 4, "change"),
    (12, 3, "relative"),
)
"""The values of `blocks`, `hidden` and `load` that the quick stage's winners take in turn."""


@dataclass(frozen=True)
class SeededSpace:
    """A design space with its seeded designs and its odds: the engine's `SearchSpace`."""

    designs: DesignSpace
    settings: GA

    def decode(self, bits: Bits) -> Candidate:
        return self.designs.decode(bits)

    def draw(self, uniform: Callable[[], float]) -> list[int]:
        return [bit for gene in self.designs.genes for bit in self._draw_gene(gene, uniform)]

    def seeded(self) -> list[list[int]]:
        """Return the designs of a warm start, if there is one, and then the default designs."""
        settings, encode = self.settings, self.designs.encoding.encode
        for design in settings.designs:
            if unknown := set(design) - set(Candidate.model_fields):
                name = min(unknown)
                hint = suggest(name, Candidate.model_fields)
                raise InputError(f"ga.designs: there is no gene named {name}. {hint}")
        earlier = (encode(self.designs.nearest(design)) for design in settings.designs)
        distinct = list({self.decode(bits): bits for bits in earlier}.values())
        if settings.only_designs and distinct:
            return list(islice(cycle(distinct), settings.size))
        defaults = map(encode, self._default_designs())
        return [*distinct[: math.ceil(WARM_START_SHARE * settings.size)], *defaults]

    def from_quick_winners(self, winners: Sequence[Candidate]) -> list[list[int]]:
        """Return a first generation that gives the winners' inputs to networks of many structures.

        The structures of a warm start come first. One design in eight keeps the standard inputs,
        because an ensemble needs members whose errors differ.
        """
        # The quick stage has a network for each hour, which has no use for these.
        hour_groups = dict.fromkeys(HOUR_GROUPS, DEFAULT_WEIGHT)
        evolved: Iterator[Design] = cycle(
            {
                "weights": winner.group_weights | hour_groups,
                "decay": winner.decay,
                "stations": winner.stations,
            }
            for winner in winners
        )
        size = self.settings.size
        designs = [
            {gene: value for gene, value in design.items() if gene != "inputs"} | next(evolved)
            for design in self.settings.designs[: size // 4]
        ]
        for blocks, hidden, load in islice(cycle(STRUCTURES), size - len(designs)):
            design: Design = {"blocks": blocks, "hidden": hidden, "load": load, "by_hours": True}
            if len(designs) % 8 < 7:
                design |= next(evolved)
                if hidden:  # on so many inputs, neurons need more decay than a linear network
                    design["decay"] = max(self.designs.space.choices("decay"))
            designs.append(design)
        return [self.designs.encoding.encode(self.designs.nearest(design)) for design in designs]

    def _default_designs(self) -> list[Choices]:
        """Return the default design for each way of modelling load, then other structures of it."""
        if not self.settings.plain_start:
            return []
        default, loads = self.designs.default_choices(), self.designs.space.choices("load")
        if not self.settings.informed_start:
            return [default | {"load": load} for load in loads]
        default |= self.designs.station_choices(self.designs.plan.shortlist)
        structures = zip(self._structures(), cycle(loads[::-1]))
        return [default | {"load": load} for load in loads] + [
            default | structure | {"load": load} for structure, load in structures
        ]

    def _structures(self) -> list[Choices]:
        """Return every other number of blocks, from the largest, and then a linear design."""
        blocks = sorted(self.designs.space.choices("blocks"), reverse=True)
        sizes = self.designs.space.choices("hidden")
        structures: list[Choices] = [{"blocks": count} for count in blocks[::2] if count > 1]
        if 0 in sizes and len(sizes) > 1:
            structures.append({"blocks": blocks[0], "hidden": 0})
        return structures

    def _draw_gene(self, gene: DesignGene, uniform: Callable[[], float]) -> list[int]:
        informed, chance = self.settings.informed_start, 0.5
        if informed and gene.station:
            listed = gene.station in self.designs.plan.shortlist
            chance = LISTED_STATION_CHANCE if listed else OTHER_STATION_CHANCE
        elif informed and gene.group and self.designs.space.weights:
            place = np.searchsorted(np.cumsum(WEIGHT_ODDS)[:-1], uniform())
            weight = gene.choices[place * len(gene.choices) // len(WEIGHT_ODDS)]
            return gene.encode(weight, self.designs.encoding.gray)
        elif informed and gene.group:
            chance = INPUT_CHANCE
        return [int(uniform() >= 1 - chance) for _ in range(gene.width)]
