"""Genes, and the binary encoding that turns a choice for each gene into a chromosome."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from operator import xor
from typing import Any

Bits = Sequence[int]
Choices = dict[str, Any]
"""A value for each gene, by the gene's name."""
INACTIVE = -1


@dataclass(frozen=True)
class Gene:
    """A named setting with a fixed list of choices.

    Its `width` bits spell a number n, which selects `choices[n * len(choices) // 2**width]`. With
    three choices, the numbers 0, 1, 2 and 3 select the first, first, second and third. Under Gray
    coding, neighbouring numbers differ in a single bit.
    """

    name: str
    choices: Sequence[Any]
    ordered: bool = False
    """Whether neighbouring choices are alike, as numbers are and names are not."""
    emphasis: float = 1.0
    """The gene's relative weight in `mutate_genes` and in the screening model's distances."""

    @cached_property
    def width(self) -> int:
        """The number of bits that the gene needs, which is 0 if it has only one choice."""
        return (len(self.choices) - 1).bit_length()

    def decode(self, bits: Bits, gray: bool) -> Any:
        return self.choices[self.position(bits, gray)]

    def position(self, bits: Bits, gray: bool) -> int:
        """Return the position in `choices` that these bits select."""
        number = 0
        for bit in accumulate(bits, xor) if gray else bits:
            number = 2 * number + bit
        return number * len(self.choices) >> self.width

    def encode(self, choice: Any, gray: bool) -> list[int]:
        return self.encode_position(self.choices.index(choice), gray)

    def encode_position(self, position: int, gray: bool) -> list[int]:
        """Return the bits of the lowest number that selects this position in `choices`."""
        number = -(-(position << self.width) // len(self.choices))
        if gray:
            number ^= number >> 1
        return [number >> place & 1 for place in reversed(range(self.width))]


@dataclass(frozen=True)
class Encoding:
    """The layout of a chromosome: the bits of each gene, one gene after another.

    Other genes may make a gene inactive, as a choice of two layers does the third one's width. Its
    bits are still inherited, but they are not expressed, and say nothing about a score.
    """

    genes: Sequence[Gene]
    gray: bool = False
    inactive: Callable[[Choices], Collection[str]] | None = None
    """Names the genes that have no effect, given every gene's choice."""

    @property
    def length(self) -> int:
        return sum(gene.width for gene in self.genes)

    @cached_property
    def spans(self) -> list[tuple[Gene, slice]]:
        """Each gene with its stretch of the chromosome."""
        ends = accumulate(gene.width for gene in self.genes)
        return [(g, slice(end - g.width, end)) for g, end in zip(self.genes, ends, strict=True)]

    def decode(self, bits: Bits) -> Choices:
        return {gene.name: gene.decode(bits[span], self.gray) for gene, span in self.spans}

    def positions(self, bits: Bits) -> list[int]:
        """Return the position of each gene's choice, or `INACTIVE`."""
        positions = [gene.position(bits[span], self.gray) for gene, span in self.spans]
        if self.inactive is None:
            return positions
        pairs = list(zip(self.genes, positions, strict=True))
        inactive = self.inactive({gene.name: gene.choices[at] for gene, at in pairs})
        return [INACTIVE if gene.name in inactive else at for gene, at in pairs]

    def encode(self, choices: Mapping[str, Any]) -> list[int]:
        return [bit for gene in self.genes for bit in gene.encode(choices[gene.name], self.gray)]


def bit_string(bits: Bits) -> str:
    return "".join(str(int(bit)) for bit in bits)


def label(value: Any) -> str:
    """Return a gene's value as short text."""
    text = f"{value:.4g}" if isinstance(value, float) else str(value)
    if isinstance(value, list | tuple | dict):
        return re.sub(r"\d*\.\d{5,}(e-?\d+)?", lambda number: label(float(number[0])), text)
    return text
