"""Where a search starts: a few designs that usually do well, and the odds for drawing the rest."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle, islice

import numpy as np

from evolve.errors import InputError, suggest
from evolve.features.catalogue import OF_THE_HOUR
from evolve.forecast.candidate import Candidate
from evolve.objective.genome import PLAIN_WEIGHT, Choices, Gene, Genome
from evolve.spec import GA
from evolve.spec.search import Design

INPUT_CHANCE = 0.85
"""Most groups of inputs help, so a design with half of them is nearly always a wasted trial."""
INHERITED_SHARE = 0.6
"""Of a first generation. The rest guards against a series that is unlike the earlier ones."""
LISTED_STATION_CHANCE, OTHER_STATION_CHANCE = 0.8, 0.15
WEIGHT_ODDS = (0.35, 0.3, 0.25, 0.1)
"""Of each weight, from the lightest."""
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
"""Blocks, neurons and the way of modelling load, for the quick stage's winners to take in turn."""


def chosen(genome: Genome, settings: GA) -> list[list[int]]:
    """Any designs from earlier searches, and then the usual ones."""
    for design in settings.designs:
        if unknown := set(design) - set(Candidate.model_fields):
            name = min(unknown)
            hint = suggest(name, Candidate.model_fields)
            raise InputError(f"ga.designs: there is no gene named {name}. {hint}")
    inherited = (genome.encode(genome.nearest(design)) for design in settings.designs)
    distinct = list({genome.decode(bits): bits for bits in inherited}.values())
    if settings.only_designs and distinct:
        return list(islice(cycle(distinct), settings.size))
    return distinct[: math.ceil(INHERITED_SHARE * settings.size)] + _usual(genome, settings)


def after_the_quick_stage(
    genome: Genome, settings: GA, winners: Sequence[Candidate]
) -> list[list[int]]:
    """The winners' weights, in the structures of any earlier designs and then in the usual ones.

    One in eight keeps the usual inputs instead: its errors differ, which is what a team needs.
    """
    of_the_hour = dict.fromkeys(OF_THE_HOUR, PLAIN_WEIGHT)  # no use to a network for one hour
    evolved: Iterator[Design] = cycle(
        {
            "weights": each.group_weights | of_the_hour,
            "decay": each.decay,
            "stations": each.stations,
        }
        for each in winners
    )
    designs = [
        {gene: value for gene, value in design.items() if gene != "inputs"} | next(evolved)
        for design in settings.designs[: settings.size // 4]
    ]
    for blocks, hidden, load in islice(cycle(STRUCTURES), settings.size - len(designs)):
        design: Design = {"blocks": blocks, "hidden": hidden, "load": load, "by_hours": True}
        if len(designs) % 8 < 7:
            design |= next(evolved)
            if hidden:  # on so many inputs, neurons need more holding back than a linear network
                design["decay"] = max(genome.space.choices("decay"))
        designs.append(design)
    return [genome.encode(genome.nearest(design)) for design in designs]


def _usual(genome: Genome, settings: GA) -> list[list[int]]:
    """The plain network for each way of modelling load, then a design of each structure."""
    if not settings.plain_start:
        return []
    plain, loads = genome.plain(), genome.space.choices("load")
    if settings.informed_start:
        plain |= genome.with_stations(genome.plan.shortlist)
    designs = [plain | {"load": load} for load in loads]
    if settings.informed_start:
        pairs = zip(_structures(genome), cycle(loads[::-1]))
        designs += [plain | structure | {"load": load} for structure, load in pairs]
    return [genome.encode(choices) for choices in designs]


def drawn(genome: Genome, settings: GA, random: Callable[[], float]) -> list[int]:
    def bits(gene: Gene) -> list[int]:
        chance = 0.5
        if settings.informed_start and gene.station:
            listed = gene.station in genome.plan.shortlist
            chance = LISTED_STATION_CHANCE if listed else OTHER_STATION_CHANCE
        elif settings.informed_start and gene.group and genome.space.weights:
            place = np.searchsorted(np.cumsum(WEIGHT_ODDS)[:-1], random())
            return gene.encode(gene.choices[place * len(gene.choices) // 4], genome.gray)
        elif settings.informed_start and gene.group:
            chance = INPUT_CHANCE
        return [int(random() >= 1 - chance) for _ in range(gene.width)]

    return [bit for gene in genome.genes for bit in bits(gene)]


def first_generation(genome: Genome, settings: GA, random: Callable[[], float]) -> list[list[int]]:
    random_ones = [drawn(genome, settings, random) for _ in range(settings.size)]
    return (chosen(genome, settings) + random_ones)[: settings.size]


def _structures(genome: Genome) -> list[Choices]:
    blocks = sorted(genome.space.choices("blocks"), reverse=True)
    structures: list[Choices] = [{"blocks": count} for count in blocks[::2] if count > 1]
    if 0 in genome.space.choices("hidden") and len(genome.space.choices("hidden")) > 1:
        structures.append({"blocks": blocks[0], "hidden": 0})
    return structures
