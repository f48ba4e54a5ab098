"""What the runner asks of a search method."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from evolve.forecast.candidate import Candidate


@dataclass(frozen=True)
class Proposal:
    candidate: Candidate = field(hash=False)  # slow to hash, and the bits mostly tell them apart
    bits: str = ""
    repeat: int = 0


class Method(Protocol):
    generations: int

    def ask(self) -> list[Proposal]:
        """The next generation's proposals; none when the method is done."""

    def tell(self, fitness: Sequence[float]) -> list[Proposal]:
        """Take the proposals' scores, and return the generation as it now stands."""


def bit_string(bits: Sequence[int]) -> str:
    return "".join(str(int(bit)) for bit in bits)
