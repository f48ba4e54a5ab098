"""The table of methods that search a space of chromosomes."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from evolve.ga.genes import Bits
from evolve.ga.genetic import GeneticAlgorithm
from evolve.ga.method import Method, SearchSpace, Settings
from evolve.ga.random_search import RandomSearch


class MethodNames(NamedTuple):
    title: str
    """The method's heading in the progress display."""
    subject: str
    """The method's name at the start of a sentence."""


class MethodEntry(NamedTuple):
    names: MethodNames
    build: Callable[[SearchSpace[Any], Settings, int, Sequence[Bits]], Method[Any]]
    """Makes the method from a space, settings, a seed and a first generation, if there is one."""


METHODS = {
    "ga": MethodEntry(MethodNames("Genetic search", "The GA"), GeneticAlgorithm),
    "random": MethodEntry(MethodNames("Random search", "Random search"), RandomSearch),
}
"""The methods by the name that users give. The grid is not here: it needs points, not a space."""
