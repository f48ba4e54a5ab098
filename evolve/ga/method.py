"""What a search method must offer the runner, and what it is given to work with."""

from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Generic, Literal, Protocol, TypeVar

from evolve.ga.genes import Bits, Encoding, bit_string

Candidate = TypeVar("Candidate", bound=Hashable)
"""Whatever a chromosome stands for. The engine only compares and hashes it."""
Decoded = TypeVar("Decoded", bound=Hashable, covariant=True)
Chromosome = TypeVar("Chromosome", bound=Bits)
Aims = tuple[float, ...]
"""The numbers that a search maximises, the fitness first. A candidate that failed has none."""
MAX_REFUSALS = 20_000
"""A method gives up looking for new candidates once the space has refused this many."""


class Origin(StrEnum):
    """How a member came to be in a generation. The values are stored, and shown to users."""

    INITIAL = "initial"
    """It was drawn at random, or taken from a list."""
    SEEDED = "seeded"
    OFFSPRING = "offspring"
    ELITE = "elite"
    """It survived from the generation before."""
    UNKNOWN = "unknown"
    """Only its trial was recorded."""


@dataclass(eq=False)
class Birth:
    """How one member was made. It also tells the member apart from others with the same bits."""

    origin: Origin = Origin.INITIAL
    parents: tuple["Birth", ...] = ()
    """The parent that it began as a copy of, and then the one that it was crossed with, if any."""
    inherited: Bits = ()
    """An offspring's chromosome before it was mutated."""
    island: int = 1
    id: int = 0
    """The member's id, where that is given before the member is scored."""


@dataclass(frozen=True)
class Proposal(Generic[Candidate]):
    """A candidate that a method wants scored."""

    candidate: Candidate = field(hash=False)  # slow to hash, and the bits mostly tell them apart
    bits: str = ""
    """The candidate's chromosome, or nothing if the method does not use chromosomes."""
    repeat: int = 0
    """Tells apart several scorings of the same candidate."""
    birth: Birth = field(default_factory=Birth, compare=False, repr=False)


class Method(Protocol[Candidate]):
    """A way of choosing candidates. Given the same scores, it must propose the same ones."""

    def ask(self) -> list[Proposal[Candidate]]:
        """Return the next generation's proposals, or none if there is nothing left to try."""

    def tell(self, aims: Sequence[Aims]) -> list[Proposal[Candidate]]:
        """Take the scores of the last proposals, and return the population that results."""


class SearchSpace(Protocol[Decoded]):
    """The chromosomes that a method may try, and the candidates that they stand for."""

    @property
    def encoding(self) -> Encoding: ...

    @property
    def size(self) -> int | None:
        """The number of distinct candidates, or None if that is not known.

        In a space of known size, a method proposes no candidate twice, and ends after the last.
        """

    def allows(self, bits: Bits) -> bool:
        """Return whether a chromosome's candidate may be tried. One that may not costs nothing."""

    def cost(self, bits: Bits) -> float:
        """Return the positive number that `Settings.pareto` keeps low, such as a model's size."""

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
    exploration: float = 1.0
    """Screening favours unfamiliar children, by this many standard deviations of their score."""
    pareto: bool = False
    """Whether a low `SearchSpace.cost` is one more aim."""


def propose(
    space: SearchSpace[Candidate], bits: Bits, birth: Birth | None = None
) -> Proposal[Candidate]:
    return Proposal(space.decode(bits), bit_string(bits), birth=birth or Birth())


def first_generation(
    space: SearchSpace[Candidate], size: int, uniform: Callable[[], float], given: Sequence[Bits]
) -> list[tuple[Bits, Birth]]:
    """Return the `given` chromosomes. Without any, return the space's seeded and random ones.

    A whole population is always drawn, so that methods with one seed draw the same chromosomes.
    """
    seeded = space.seeded()
    chromosomes = given or [*seeded, *draw_population(space, size, uniform)][:size]
    return [
        (bits, Birth(Origin.SEEDED if bits in seeded else Origin.INITIAL)) for bits in chromosomes
    ]


def draw_population(
    space: SearchSpace[Candidate],
    count: int,
    uniform: Callable[[], float],
    scored: Collection[Candidate] = (),
) -> list[list[int]]:
    """Return random chromosomes. In a space of known size they are new, and so may be fewer."""
    if space.size is None:
        return [space.draw(uniform) for _ in range(count)]
    new = Untried[Candidate, list[int]](space, scored, count)
    while not new.is_enough:
        new.offer(space.draw(uniform))
    return list(new.found.values())


class Untried(Generic[Candidate, Chromosome]):
    """Collects chromosomes of distinct candidates that are allowed, and have not been scored."""

    def __init__(
        self, space: SearchSpace[Candidate], scored: Collection[Candidate], wanted: int
    ) -> None:
        self._space, self._scored, self._wanted = space, scored, wanted
        self._refused: set[Candidate] = set()
        self._refusals = 0
        self.found: dict[Candidate, Chromosome] = {}

    def offer(self, bits: Chromosome) -> None:
        if (candidate := self._space.decode(bits)) in self._scored:
            return
        if candidate not in self._refused and self._space.allows(bits):
            self.found[candidate] = bits
        else:
            self._refused.add(candidate)
            self._refusals += 1

    @property
    def is_enough(self) -> bool:
        """Whether the wanted number is found, or all that a space of known size has left."""
        left = (self._space.size or 0) - len(self._scored) - len(self._refused)
        return len(self.found) >= min(self._wanted, left) or self._refusals > MAX_REFUSALS
