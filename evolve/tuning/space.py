"""A user's space of parameters, encoded for the engine."""

import random
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from evolve.errors import InputError
from evolve.ga.genes import Bits, Choices, Encoding, Gene
from evolve.tuning import templates
from evolve.tuning.templates import Alleles, Parser

Point = tuple[int | float | None, ...]
"""A candidate: each gene's allele, or None if that gene is inactive."""
Valid = Callable[[dict[str, Any]], object]


class ParameterSpace:
    """The engine's `SearchSpace`, with one Gray-coded gene for each range and each choice."""

    def __init__(
        self,
        given: Mapping[str, Any],
        valid: Valid | None = None,
        points: Mapping[str, int] | None = None,
    ) -> None:
        """`points` gives the number of points on each range of a grid."""
        if unnamed := [name for name in given if not isinstance(name, str)]:
            raise InputError(f"A parameter's name must be text, but the space has {unnamed[0]!r}.")
        parser, self._valid = Parser(points or {}), valid
        self.template = {name: parser.parameter(name, each) for name, each in given.items()}
        self.parameters = parser.parameters
        self.size = templates.size(self.template)
        self._always = list(templates.outermost(self.template))
        self._within = {
            name: [list(templates.outermost(option)) for option in parameter.options]
            for name, parameter in self.parameters.items()
        }
        genes = [Gene(name, each.steps, each.ordered) for name, each in self.parameters.items()]
        self.is_nested = len(self._always) < len(genes)
        self.encoding = Encoding(genes, True, self._inactive if self.is_nested else None)

    def _inactive(self, alleles: Alleles) -> set[str]:
        active = list(self._always)
        for parameter in active:  # which grows as the chosen options are opened
            if parameter.options:
                active += self._within[parameter.name][alleles[parameter.name]]
        return self.parameters.keys() - {parameter.name for parameter in active}

    def decode(self, bits: Bits) -> Point:
        return self.point(self.encoding.decode(bits))

    def point(self, alleles: Choices) -> Point:
        inactive = self._inactive(alleles) if self.is_nested else ()
        return tuple(None if name in inactive else alleles[name] for name in self.parameters)

    def alleles(self, point: Point) -> Choices:
        """Return the alleles of a point's active genes."""
        pairs = zip(self.parameters, point, strict=True)
        return {name: allele for name, allele in pairs if allele is not None}

    def values(self, point: Point) -> dict[str, Any]:
        """Return the parameters for the objective."""
        return dict(templates.filled(self.template, self.alleles(point)))

    def genes(self, point: Point) -> dict[str, Any]:
        """Return the value of each active gene, as people are shown it."""
        return {
            name: self.parameters[name].labels[allele] if self.parameters[name].options else allele
            for name, allele in self.alleles(point).items()
        }

    def matched(self, values: Mapping[str, Any]) -> tuple[Choices, list[str]]:
        """Return the alleles that give these values, and the names of the values that none can."""
        alleles: Choices = {}
        strangers = []
        for name, value in values.items():
            found = templates.matched(self.template[name], value) if name in self.template else None
            alleles |= found or {}
            strangers += [name] if found is None else []
        return alleles, strangers

    def with_alleles(self, bits: Bits, alleles: Alleles) -> list[int]:
        """Return the chromosome with these genes as near to these alleles as its steps allow."""
        changed = list(bits)
        for gene, span in self.encoding.spans:
            if gene.name in alleles:
                position = min(bisect_left(gene.choices, alleles[gene.name]), len(gene.choices) - 1)
                changed[span] = gene.encode_position(position, gray=True)
        return changed

    def allows(self, bits: Bits) -> bool:
        return self._valid is None or self.is_valid(self.decode(bits))

    def is_valid(self, point: Point) -> bool:
        return self._valid is None or bool(self._valid(self.values(point)))

    def cost(self, bits: Bits) -> float:
        """Every candidate costs the same. A user's own costs are among the objective's values."""
        return 1.0

    def draw(self, uniform: Callable[[], float]) -> list[int]:
        return self._chromosome([uniform() for _ in self.parameters])

    def seeded(self) -> list[list[int]]:
        return []

    def spread_sample(self, count: int, generator: random.Random) -> list[list[int]]:
        """Return chromosomes that cover each gene evenly: a Latin hypercube."""
        columns = [
            [(part + generator.random()) / count for part in generator.sample(range(count), count)]
            for _ in self.parameters
        ]
        return list(map(self._chromosome, zip(*columns, strict=True)))

    def _chromosome(self, shares: Sequence[float]) -> list[int]:
        """Return the chromosome that lies these shares, from 0 to 1, along each gene's steps."""
        return [
            bit
            for gene, share in zip(self.encoding.genes, shares, strict=True)
            for bit in gene.encode_position(int(share * len(gene.choices)), gray=True)
        ]


def require_parameters(space: Any) -> None:
    if not isinstance(space, Mapping) or not space:
        raise InputError(
            "The space must be a dict with at least one parameter, such as "
            '{"layers": [1, 2, 3], "rate": evolve.Range(1e-4, 0.1, log=True)}.'
        )


def grid_space(given: Mapping[str, Any], valid: Valid | None, trials: int) -> ParameterSpace:
    """Return the grid with every listed choice, and as many points on each range as `trials` allow.

    With a list of 3 choices, two ranges and 100 trials, the ranges get 5 and 6 points: 90 in all.
    """
    ranges = [each for each in ParameterSpace(given).parameters.values() if not each.options]
    points = {each.name: 1 for each in ranges}
    # A short range of whole numbers goes first, and leaves its unused room to the others.
    for done, each in enumerate(sorted(ranges, key=lambda each: each.size)):
        room = trials // ParameterSpace(given, points=points).size
        points[each.name] = max(2, int(room ** (1 / (len(ranges) - done)) + 1e-9))
    return ParameterSpace(given, valid, points)
