"""The finalists of a search without a team, which is how every search of format 1 ran."""

from collections import Counter
from collections.abc import Sequence

from evolve.objective import ranking
from evolve.objective.genome import GENES
from evolve.objective.ranking import RankedCandidate
from evolve.objective.trial import Trial
from evolve.spec import Spec

CONTENDER = 2.0
"""A network within this factor of the best MSE may be a finalist for being different."""
APART = 6
"""Networks that differ in fewer genes than this are near twins."""


def finalists(trials: Sequence[Trial], spec: Spec, method: str) -> list[RankedCandidate]:
    """The best of the search stage, chosen to differ from one another.

    A GA's best are near twins that owe their places partly to the same luck, and whose errors
    would not cancel in an ensemble. So the ways of modelling load take turns, and twins wait.
    Each way also sends its best network with all the inputs, which brief training undersells.
    """
    searched, count = ranking.searched(trials, spec, method), ranking.places(spec, method)
    if method == "grid":
        return searched[:count]
    contenders = [s for s in searched if s.mse <= CONTENDER * searched[0].mse]
    chosen = searched[:1]
    if offered := set(spec.space.inputs or ()):
        complete = [s for s in contenders if offered <= set(s.candidate.inputs)]
        for load in spec.space.choices("load"):
            best = [s for s in complete if s.candidate.load == load][:1]
            chosen += [standing for standing in best if standing not in chosen]
    while len(chosen) < count:
        turns = Counter(standing.candidate.load for standing in chosen)
        apart = [s for s in contenders if all(_distance(s, other) >= APART for other in chosen)]
        if not apart:
            break
        chosen.append(min(apart, key=lambda standing: turns[standing.candidate.load]))
    chosen += [standing for standing in searched[: 2 * count] if standing not in chosen]
    return chosen[:count]


def _distance(first: RankedCandidate, second: RankedCandidate) -> int:
    """The number of genes in which two candidates differ."""
    one, other = first.candidate, second.candidate
    settings = sum(getattr(one, name) != getattr(other, name) for name in GENES)
    return settings + len(set(one.inputs) ^ set(other.inputs))
