"""A user's space of parameters, encoded for the engine."""

import math
import random
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import Any

from evolve.errors import InputError
from evolve.ga.genes import Bits, Encoding, Gene
from evolve.tuning.parameters import Parameter, is_continuous, make_parameter

Point = tuple[int, ...]
"""A candidate: for each parameter, the position of its value among `Parameter.values`."""


class ParameterSpace:
    """The engine's `SearchSpace` with one Gray-coded gene for each parameter."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.parameters = parameters
        self.encoding = Encoding([Gene(p.name, p.steps, p.ordered) for p in parameters], gray=True)
        self.size = math.prod(len(parameter.values) for parameter in parameters)

    def decode(self, bits: Bits) -> Point:
        return tuple(self.encoding.decode(bits).values())

    def values(self, point: Point) -> dict[str, Any]:
        """Return the parameters for the objective, which gets its own copy of a list or a dict."""
        chosen = {p.name: p.values[at] for p, at in zip(self.parameters, point, strict=True)}
        return {
            name: copy(value) if isinstance(value, list | dict | set) else value
            for name, value in chosen.items()
        }

    def cost(self, bits: Bits) -> float:
        """Every candidate costs the same. A user's own costs are among the objective's values."""
        return 1.0

    def draw(self, uniform: Callable[[], float]) -> list[int]:
        return self._chromosome([uniform() for _ in self.parameters])

    def seeded(self) -> list[list[int]]:
        return []

    def spread_sample(self, count: int, seed: int) -> list[list[int]]:
        """Return distinct chromosomes that cover each parameter evenly: a Latin hypercube."""
        generator = random.Random(f"first generation {seed}")
        if not self.parameters:
            return [[]]
        columns = [
            [(part + generator.random()) / count for part in generator.sample(range(count), count)]
            for _ in self.parameters
        ]
        chromosomes = map(self._chromosome, zip(*columns, strict=True))
        return list({self.decode(bits): bits for bits in chromosomes}.values())

    def _chromosome(self, shares: Sequence[float]) -> list[int]:
        """Return the chromosome that lies these shares, from 0 to 1, along each gene's steps."""
        return [
            bit
            for gene, share in zip(self.encoding.genes, shares, strict=True)
            for bit in gene.encode_position(int(share * len(gene.choices)), gray=True)
        ]


def full_space(space: Mapping[str, Any]) -> ParameterSpace:
    if not isinstance(space, Mapping) or not space:
        raise InputError(
            "The space must be a dict with at least one parameter, such as "
            '{"layers": [1, 2, 3], "rate": evolve.Range(1e-4, 0.1, log=True)}.'
        )
    return ParameterSpace([make_parameter(name, given) for name, given in space.items()])


def grid_space(space: Mapping[str, Any], trials: int) -> ParameterSpace:
    """Return the grid with every listed choice, and as many points on each range as `trials` allow.

    With a list of 3 choices, two ranges and 100 trials, the ranges get 5 and 6 points: 90 in all.
    """
    parameters = {each.name: each for each in full_space(space).parameters}
    ranges = [name for name in space if is_continuous(space[name])]
    room = trials // math.prod(len(p.values) for p in parameters.values() if p.name not in ranges)
    # A short range of whole numbers goes first, and leaves its unused room to the others.
    for done, name in enumerate(sorted(ranges, key=lambda name: len(parameters[name].values))):
        points = max(2, int(room ** (1 / (len(ranges) - done)) + 1e-9))
        parameters[name] = make_parameter(name, space[name], points)
        room //= len(parameters[name].values)
    return ParameterSpace(list(parameters.values()))
