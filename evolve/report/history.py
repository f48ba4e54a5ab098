"""A search's members and generations, in a form that does not depend on what was searched for."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from evolve.errors import InputError
from evolve.ga.ancestry import GenerationRecord, Newcomer, mutated_genes, with_genes
from evolve.ga.method import Origin
from evolve.shell import command


class Layer(NamedTuple):
    neurons: int
    label: str


class NetworkSketch(NamedTuple):
    """What a diagram of a design's network shows."""

    layers: list[Layer]
    """The inputs, each hidden layer, and the output."""
    bypass: str
    """The label of a path from the inputs straight to the output, or nothing if there is none."""
    note: str


@dataclass(frozen=True, eq=False)
class Details:
    """A scored candidate. Members whose chromosomes stand for the same candidate share one."""

    description: str
    genes: Mapping[str, Any]
    """The value of each gene that has an effect on this candidate."""
    scores: Mapping[str, float]
    """Its figures by name, such as its error and its size. They are NaN if it failed."""
    notes: Sequence[tuple[str, str]] = ()
    """Further facts, each with a label, such as why it failed."""
    network: NetworkSketch | None = None
    rank: int | None = None
    pick: str | None = None
    """The command or the code that puts it to use."""
    curve: Sequence[tuple[float, float]] = ()
    """Its learning curve, as steps and values."""
    is_pruned: bool = False


@dataclass(frozen=True)
class Member:
    """One chromosome in a search, from the generation that made it."""

    id: int
    stage: str
    generation: int
    island: int
    origin: Origin
    parents: tuple[int, ...]
    mutated: tuple[str, ...]
    fitness: float | None
    """None stands for a failure."""
    details: Details

    @property
    def crossed(self) -> bool:
        return len(self.parents) == 2


class Score(NamedTuple):
    """One of the names in `Details.scores`, and whether a search wants that figure high or low."""

    name: str
    sign: float = -1.0


@dataclass(frozen=True)
class Terms:
    """How one kind of search is measured and shown."""

    error: Score
    """The figure that people judge a candidate by."""
    progress: Score
    """The figure that the GA selects by."""
    cost: Score
    front: Score
    """The figure that is drawn against `cost`."""
    gain_is_relative: bool
    """Whether a gain is a fall in MSE in percent, or a plain difference in the objective."""
    stage_titles: Mapping[str, str]
    log_genes: frozenset[str] = frozenset()
    """The genes whose values are spread on a log scale."""
    input_genes: frozenset[str] = frozenset()
    """The genes that stand for groups of inputs. They are too many to be a table's columns."""
    summed_up_stages: frozenset[str] = frozenset()
    """The stages whose `input_genes` are not analysed, because an earlier stage chose them."""


@dataclass(frozen=True)
class History:
    """Every member of a search so far, and the generations that they were in."""

    path: Path
    terms: Terms
    generations: Sequence[GenerationRecord]
    members: Mapping[int, Member]

    @property
    def stages(self) -> list[str]:
        return list(dict.fromkeys(generation.stage for generation in self.generations))

    def member(self, member_id: int) -> Member:
        if member_id not in self.members:
            known = (
                f"Its ids go from 1 to {max(self.members)}" if self.members else "It has none yet"
            )
            raise InputError(
                f"{self.path} has no member {member_id}. {known}, and "
                f"{command('top', self.path)} lists the best."
            )
        return self.members[member_id]

    def generation(self, number: int) -> GenerationRecord:
        by_number = {each.generation: each for each in self.generations}
        if number not in by_number:
            ends = dict.fromkeys(str(end(by_number)) for end in (min, max) if by_number)
            span = " to ".join(ends) or "none so far"
            raise InputError(
                f"{self.path} has no members of generation {number}. Its generations: {span}."
            )
        return by_number[number]

    def of_stage(self, stage: str) -> list[Member]:
        return [member for member in self.members.values() if member.stage == stage]

    def candidates(self, stage: str) -> list[Member]:
        """Return the first member of the stage for each distinct candidate."""
        first: dict[Details, Member] = {}
        for member in self.of_stage(stage):
            first.setdefault(member.details, member)
        return list(first.values())

    def winner(self) -> Member | None:
        """Return the member that ranks first, or the fittest of the last stage if none does yet."""
        last = self.candidates(self.stages[-1]) if self.stages else []
        sound = [member for member in last if member.fitness is not None]
        return max(sound, key=lambda m: (m.details.rank == 1, m.fitness), default=None)

    def varied_genes(self, stage: str) -> list[str]:
        """Return the genes that took several values in a stage, and are worth analysing there."""
        values: dict[str, set[str]] = {}
        for member in self.candidates(stage):
            for name, value in member.details.genes.items():
                values.setdefault(name, set()).add(repr(value))
        skipped = self.terms.input_genes if stage in self.terms.summed_up_stages else ()
        return [name for name, seen in values.items() if len(seen) > 1 and name not in skipped]


def build_members(
    generations: Sequence[GenerationRecord], details: Callable[[str, Newcomer], Details | None]
) -> dict[int, Member]:
    """Return the members by id. `details` may give None for one whose trial has been lost."""
    return {
        new.id: Member(
            id=new.id,
            stage=generation.stage,
            generation=generation.generation,
            island=new.island,
            origin=new.origin,
            parents=new.parents,
            mutated=mutated_genes(new, genes),
            fitness=new.fitness,
            details=found,
        )
        for generation, genes in with_genes(generations)
        for new in generation.newcomers
        if (found := details(generation.stage, new))
    }


def are_numbers(values: Iterable[Any]) -> bool:
    return all(isinstance(value, Real) and not isinstance(value, bool) for value in values)


def distinct_values(values: Iterable[Any]) -> list[Any]:
    """Return each of a gene's values once: numbers in rising order, and others by their text."""
    distinct = list({repr(value): value for value in values}.values())
    return sorted(distinct) if are_numbers(distinct) else sorted(distinct, key=str)
