"""A stage of a search, and the evaluator through which an objective scores its candidates."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from evolve.ga.genes import Gene
from evolve.ga.journal import Journal
from evolve.ga.method import Aims, Candidate, Method, Proposal
from evolve.ga.stopping import Row, StoppingRule
from evolve.workers.pool import Workers


class Scored(Protocol):
    """The little that the engine needs to know about the result of scoring a candidate."""

    @property
    def fitness(self) -> float:
        """The fitness that the log shows. Greater is better, and NaN is left out."""

    @property
    def aims(self) -> Aims:
        """The numbers that the methods maximise."""

    @property
    def reference(self) -> int | None:
        """A number by which a reader can find this result in its journal, if it needs one."""

    @property
    def generation(self) -> int | None:
        """The generation that first asked for this result."""


Result = TypeVar("Result", bound=Scored)


@dataclass(frozen=True)
class Batch(Generic[Candidate, Result]):
    """The proposals of one generation that have no result yet, and the means to score them."""

    proposals: Sequence[Proposal[Candidate]]
    generation: int
    workers: Workers[Any]
    deadline: float | None
    earlier: Sequence[Result]
    """The results of the stage's finished generations, which no worker's speed can change."""
    cache: Mapping[Hashable, Result]
    """Every result in the evaluator's journal, by key."""


class Evaluator(Protocol[Candidate, Result]):
    """Scores candidates for one objective, and says how their results are stored."""

    @property
    def journal(self) -> Journal[Any]:
        """The journal of its results. Evaluators that share one share a cache."""

    def key(self, proposal: Proposal[Candidate]) -> Hashable:
        """Return the proposal's key in the cache. Proposals with equal keys are scored once."""

    def evaluate(self, batch: Batch[Candidate, Result]) -> Iterable[Any]:
        """Score the batch on its workers, and yield lines for the journal as they are ready.

        Leaving a proposal without a result tells the runner that time has run out.
        """

    def results(self, line: Any) -> Iterable[tuple[Hashable, Result]]:
        """Return the results that one line of the journal holds, each with its key."""


@dataclass(frozen=True)
class Generation(Generic[Candidate, Result]):
    """A population after it has been scored."""

    population: Sequence[Proposal[Candidate]]
    results: Sequence[Result]
    """The result of each member of the population."""
    so_far: Sequence[Result]
    """Every distinct result that the stage has asked for, this generation's included."""

    @property
    def best(self) -> tuple[Candidate, Result]:
        pairs = zip(self.population, self.results, strict=True)
        proposal, result = max(pairs, key=lambda pair: pair[1].aims)
        return proposal.candidate, result


class GeneShare(NamedTuple):
    """The share of a population, from 0 to 1, in which a gene has a given value."""

    gene: str
    value: str
    share: float


class Description(NamedTuple):
    """What an objective adds to the generation log about one generation."""

    columns: Row
    gene_shares: Sequence[GeneShare]


@dataclass(frozen=True)
class Stage(Generic[Candidate, Result]):
    """One method with one evaluator, run until a stopping rule fires or the method is done."""

    name: str
    title: str
    method: Method[Candidate]
    evaluator: Evaluator[Candidate, Result]
    generations: int
    """The most generations that the stage can have, for the progress display."""
    genes: Sequence[Gene] = ()
    """The genes of the method's chromosomes, if it has any."""
    stopping_rules: Sequence[StoppingRule] = ()
    deadline: float | None = None
    """The `time.time()` by which the evaluator should finish."""
    describe: Callable[[Generation[Candidate, Result]], Description] | None = None
    """Without this, the stage stays out of the generation log and counts generations from 1."""
