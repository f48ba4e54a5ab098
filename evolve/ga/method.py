"""What a search method must offer the runner, and what it is given to work with."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Generic, Literal, Protocol, TypeVar

from evolve.ga.genes import Bits, Encoding, bit_string

Candidate = TypeVar("Candidate", bound=Hashable)
"""Whatever a chromosome stands for. The engine only compares and hashes it."""
Decoded = TypeVar("Decoded", bound=Hashable, covariant=True)


@dataclass(frozen=True)
class Proposal(Generic[Candidate]):
    """A candidate that a method wants scored."""

    candidate: Candidate = field(hash=False)  # slow to hash, and the bits mostly tell them apart
    bits: str = ""
    """The candidate's chromosome, or nothing if the method does not use chromosomes."""
    repeat: int = 0
    """Tells apart several scorings of the same candidate."""


class Method(Protocol[Candidate]):
    """A way of choosing candidates. Given the same scores, it must propose the same ones."""

    def ask(self) -> list[Proposal[Candidate]]:
        """Return the next generation's proposals, or none if there is nothing left to try."""

    def tell(self, fitness: Sequence[float]) -> list[Proposal[Candidate]]:
        """Take the fitness of the last proposals, and return the population that results."""


class SearchSpace(Protocol[Decoded]):
    """The chromosomes that a method may try, and the candidates that they stand for."""

    @property
    def encoding(self) -> Encoding: ...

    def cost(self, bits: Bits) -> float:
        """Return the positive number that a Pareto search keeps low, such as a model's size."""

    def decode(self, bits: Bits) -> Decoded:
        """Return the candidate for a chromosome. Every chromosome must have one."""

    def draw(self, uniform: Callable[[], float]) -> list[int]:
        """Return a random chromosome, made with this source of numbers from 0 to 1."""

    def seeded(self) -> list[list[int]]:
        """Return the chromosomes that go into the first generation ahead of the random ones."""


@dataclass(frozen=True)
class Settings:
    """How large a population is and how it breeds. The names are keys of `operators`' tables."""

    population: int
    selection: Literal["roulette", "tournament"]
    scaling: str
    tournament: int
    crossover: float
    """The probability that a pair of children is crossed."""
    crossover_kind: str
    mutation: float | None
    """The probability that a bit is flipped. With None, `mutations` sets it for each gene."""
    elitism: Literal["distinct", "copies"]
    elite_share: float
    mutations: float = 1.5
    """The mean number of bits that are flipped in a child."""
    screening: bool = False
    """Whether many children are bred, and only the most promising are scored."""
    pareto: bool = False
    """Whether members survive by their place on the front of fitness against cost."""


def propose(space: SearchSpace[Candidate], bits: Bits) -> Proposal[Candidate]:
    return Proposal(space.decode(bits), bit_string(bits))


def draw_population(
    space: SearchSpace[Candidate], size: int, uniform: Callable[[], float], first: Sequence[Bits]
) -> list[Bits]:
    """Return the `first` chromosomes, followed by random ones up to `size`.

    A whole population is always drawn, so that methods with one seed draw the same chromosomes.
    """
    drawn = [space.draw(uniform) for _ in range(size)]
    return [*first, *drawn][:size]
