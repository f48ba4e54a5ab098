"""Where a search starts: a few designs that usually do well, and the odds for drawing the rest."""

import math
from collections.abc import Callable
from itertools import cycle

from evolve.errors import InputError, suggest
from evolve.forecast.candidate import Candidate
from evolve.searching.genome import Choices, Genome
from evolve.spec import GA

INPUT_CHANCE = 0.85
"""Most groups of inputs help, so a design with half of them is nearly always a wasted trial."""
INHERITED_SHARE = 0.6
"""Of a first generation. The rest guards against a series that is unlike the earlier ones."""
LISTED_STATION_CHANCE, OTHER_STATION_CHANCE = 0.8, 0.15


def chosen(genome: Genome, settings: GA) -> list[list[int]]:
    """Any designs from earlier searches, and then the usual ones."""
    for design in settings.designs:
        if unknown := set(design) - set(Candidate.model_fields):
            name = min(unknown)
            hint = suggest(name, Candidate.model_fields)
            raise InputError(f"ga.designs: there is no gene named {name}. {hint}")
    inherited = (genome.encode(genome.nearest(design)) for design in settings.designs)
    distinct = list({genome.decode(bits): bits for bits in inherited}.values())
    return distinct[: math.ceil(INHERITED_SHARE * settings.population)] + _usual(genome, settings)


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
    chances = {}
    if settings.informed_start:
        chances = {f"inputs.{name}": INPUT_CHANCE for name in genome.switches}
        for name, listed in genome.with_stations(genome.plan.shortlist).items():
            chances[name] = LISTED_STATION_CHANCE if listed else OTHER_STATION_CHANCE
    return [
        int(random() >= 1 - chances.get(gene.name, 0.5))
        for gene in genome.genes
        for _ in range(gene.width)
    ]


def _structures(genome: Genome) -> list[Choices]:
    blocks = sorted(genome.space.choices("blocks"), reverse=True)
    structures: list[Choices] = [{"blocks": count} for count in blocks[::2] if count > 1]
    if 0 in genome.space.choices("hidden"):
        structures.append({"blocks": blocks[0], "hidden": 0})
    return structures
