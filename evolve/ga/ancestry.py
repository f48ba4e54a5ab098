"""The record of every member of every generation, and of how it was made: population.jsonl."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from pydantic import BaseModel

from evolve import storage
from evolve.errors import InputError
from evolve.ga.method import Birth, Origin, Proposal
from evolve.ga.stage import Scored, Stage

FILE_NAME = "population.jsonl"


class Newcomer(NamedTuple):
    """A member in the generation that made it. It is stored as an array, to keep the file small."""

    id: int
    island: int
    origin: Origin
    parents: tuple[int, ...]
    """Two parents were crossed, and a single parent was copied."""
    chromosome: str
    """The bits as a hexadecimal number, or nothing if the method has no chromosomes."""
    flipped: tuple[int, ...]
    """The positions of the bits that mutated."""
    fitness: float | None
    """None stands for a failure."""
    trial: int | None
    """The `Scored.reference` of its result."""


class GenerationRecord(BaseModel):
    """One line of population.jsonl."""

    generation: int
    stage: str
    genes: dict[str, int] | None = None
    """The number of bits in each gene. Only a stage's first generation has this."""
    newcomers: tuple[Newcomer, ...]
    survivors: tuple[int, ...]
    """The ids of the population that breeds next. Those that are no newcomers are its elites."""

    @property
    def elites(self) -> list[int]:
        new = {member.id for member in self.newcomers}
        return [member_id for member_id in self.survivors if member_id not in new]


class Ancestry:
    """Numbers the members of a search from 1, and writes a line for each generation.

    A resumed search replays its generations. Lines that come out the same are left as they are, and
    the first one that differs replaces the rest of the file.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        self._stored = self._path.read_bytes() if self._path.exists() else b""
        self._replayed = 0
        """This many bytes of the stored file have been confirmed."""
        self._ids: dict[Birth, int] = {}
        self._stage = ""

    @property
    def next_id(self) -> int:
        return len(self._ids) + 1

    def add(
        self,
        stage: Stage[Any, Any],
        generation: int,
        scored: Sequence[tuple[Proposal[Any], Scored]],
        population: Sequence[Proposal[Any]],
    ) -> None:
        """Record a generation's proposals with their results, and the population that remains."""
        record = GenerationRecord(
            generation=generation,
            stage=stage.name,
            newcomers=tuple(self._newcomer(*pair) for pair in scored),
            survivors=tuple(self._ids[member.birth] for member in population),
        )
        if stage.name != self._stage:
            self._stage = stage.name
            record.genes = {gene.name: gene.width for gene in stage.genes}
        self.write(record)

    def _newcomer(self, proposal: Proposal[Any], result: Scored) -> Newcomer:
        birth, bits = proposal.birth, proposal.bits
        self._ids[birth] = self.next_id
        return Newcomer(
            id=self._ids[birth],
            island=birth.island,
            origin=birth.origin,
            parents=tuple(self._ids[parent] for parent in birth.parents),
            chromosome=bits and f"{int(bits, 2):x}",
            flipped=flipped_bits(birth, bits),
            fitness=result.fitness if result.aims else None,
            trial=result.reference,
        )

    def write(self, record: GenerationRecord) -> None:
        line = record.model_dump_json(exclude_none=True).encode() + b"\n"
        if self._stored.startswith(line, self._replayed):
            self._replayed += len(line)
        elif self._replayed < len(self._stored):
            storage.write(self._path, self._stored[: self._replayed] + line)
            self._stored, self._replayed = b"", 0
        else:
            storage.append(self._path, line, durable=False)  # a replay restores what is lost


def flipped_bits(birth: Birth, bits: str) -> tuple[int, ...]:
    return tuple(at for at, bit in enumerate(birth.inherited) if "01"[bit] != bits[at])


def read_ancestry(folder: Path) -> list[GenerationRecord]:
    """Return the recorded generations. Runs from before format 4 have none."""
    path = folder / FILE_NAME
    # Whatever follows the last line's end is still being written, or was torn by a crash.
    lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    try:
        return list(map(GenerationRecord.model_validate_json, lines))
    except ValueError as error:
        raise InputError(
            f"{path} is damaged. Restore it from a copy, or delete it to read the run without its "
            "ancestry."
        ) from error


def of_unknown_origin(stage: str, results: Iterable[tuple[int, Scored]]) -> list[GenerationRecord]:
    """Return the generations of results, each given with its id, whose ancestry is not recorded."""
    newcomers = defaultdict(list)
    for member_id, result in results:
        fitness = result.fitness if result.aims else None
        member = Newcomer(member_id, 1, Origin.UNKNOWN, (), "", (), fitness, result.reference)
        newcomers[result.generation or 0].append(member)
    return [
        GenerationRecord(generation=number, stage=stage, newcomers=tuple(members), survivors=())
        for number, members in newcomers.items()
    ]


def with_genes(
    records: Sequence[GenerationRecord],
) -> Iterator[tuple[GenerationRecord, Mapping[str, int]]]:
    """Yield each generation with the number of bits in each of its stage's genes."""
    genes: Mapping[str, int] = {}
    for record in records:
        genes = genes if record.genes is None else record.genes
        yield record, genes


def mutated_genes(member: Newcomer, genes: Mapping[str, int]) -> tuple[str, ...]:
    """Return the names of the genes in which a bit was flipped."""
    names, ends = list(genes), list(accumulate(genes.values()))
    return tuple(dict.fromkeys(names[bisect_right(ends, bit)] for bit in member.flipped))


def population_table(records: Sequence[GenerationRecord]) -> pd.DataFrame:
    """Return a row for each member of each generation: its elites, and then its newcomers."""
    rows: list[tuple[Any, ...]] = []
    known: dict[int, Newcomer] = {}
    for record, genes in with_genes(records):
        known |= {member.id: member for member in record.newcomers}
        elites = (
            known[member_id]._replace(origin=Origin.ELITE, parents=(), flipped=())
            for member_id in record.elites
        )
        survivors, length = set(record.survivors), sum(genes.values())
        rows += [
            (
                member.id,
                record.generation,
                record.stage,
                member.island,
                member.origin.value,
                list(member.parents),
                len(member.parents) == 2,
                list(mutated_genes(member, genes)),
                member.fitness,
                member.id in survivors,
                member.chromosome and f"{int(member.chromosome, 16):0{length}b}",
            )
            for member in (*elites, *record.newcomers)
        ]
    columns = ["id", "generation", "stage", "island", "origin", "parents", "crossed", "mutated"]
    table = pd.DataFrame(rows, columns=[*columns, "fitness", "survived", "bits"])
    return table.astype({"fitness": float})
