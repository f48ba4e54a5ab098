"""The methods of a search: quick scorings of linear networks, real networks, and the grid."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from evolve.forecast.candidate import Candidate
from evolve.objective import opening
from evolve.objective.genetic import Genetic
from evolve.objective.genome import Genome
from evolve.objective.grid import GridSearch
from evolve.objective.islands import Islands
from evolve.objective.method import Method
from evolve.objective.plan import Plan
from evolve.objective.random_search import RandomSearch
from evolve.spec import GA, Spec

METHODS: dict[str, Callable[[Genome, GA, int, Sequence[list[int]]], Method]] = {
    "ga": Genetic,
    "random": RandomSearch,
}
"""Each takes the genome, its settings, a seed, and a first generation if there is one."""
ELITE = 2


class StageSummary(NamedTuple):
    """Where the quick stage began and ended."""

    widest: Candidate
    first: Candidate
    """The fittest of the first generation."""
    last: Candidate
    winners: list[Candidate]
    """The fittest of each island."""


def lineage(spec: Spec, plan: Plan, islands: Islands) -> StageSummary:
    winners = [proposal.candidate for proposal in islands.winners()[: spec.quick.islands]]
    first, last = (islands.fittest[at].candidate for at in (0, -1))
    return StageSummary(quick_genome(spec, plan).widest(), first, last, winners)


def quick_genome(spec: Spec, plan: Plan) -> Genome:
    """Only the weights and the decay vary."""
    space = spec.space
    load = "log" if "log" in space.choices("load") else space.choices("load")[0]
    unused = ("activation", "trainer", "rate", "momentum")
    linear: dict[str, object] = {name: space.choices(name)[:1] for name in unused}
    linear |= {"sets": dict(list(space.sets.items())[:1])}
    linear |= {"hidden": (0,), "blocks": (max(space.choices("blocks")),), "load": (load,)}
    linear |= {
        "kind": ("feedforward",),
        "output": ("linear",),
        "shortcut": (True,),
        "by_hours": (False,),
    }
    linear |= {"loss": ("robust" if "robust" in space.loss else "squared",)}
    return Genome(space.model_copy(update=linear), plan, spec.ga.gray)


def quick(spec: Spec, plan: Plan) -> Islands:
    genome, own = quick_genome(spec, plan), spec.quick
    changes = {
        "population": own.population,
        "generations": own.generations,
        "scaling": own.scaling,
        "mutation": min(own.mutations / genome.length, 0.5),
        "elite_share": min(ELITE / own.population, 0.5),
        "stagnation": 0,
    }
    settings, make = spec.ga.model_copy(update=changes), METHODS[spec.space.method]
    seeds = (spec.train.seed * own.islands + number for number in range(own.islands))
    return Islands([make(genome, settings, seed, ()) for seed in seeds])


def networks(spec: Spec, plan: Plan, winners: Sequence[Candidate] = ()) -> Method:
    """`winners` are those of the quick stage, the best first."""
    genome = Genome(spec.space, plan, spec.ga.gray)
    first = opening.after_the_quick_stage(genome, spec.ga, winners) if winners else ()
    return METHODS[spec.space.method](genome, spec.ga, spec.train.seed, first)


def grid(spec: Spec, plan: Plan) -> GridSearch | None:
    wanted = spec.space.method == "grid" or spec.grid.enabled
    return GridSearch(Genome(spec.space, plan, spec.ga.gray), spec.grid) if wanted else None


def check(spec: Spec, plan: Plan) -> None:
    """Raises InputError for a space that cannot work."""
    genome = Genome(spec.space, plan, spec.ga.gray)
    if spec.space.method != "grid":
        genome.check(spec.space.hidden or ())
        opening.chosen(genome, spec.ga)
    if spec.space.method == "grid" or spec.grid.enabled:
        genome.check(spec.grid.hidden or ())
        grid(spec, plan)
