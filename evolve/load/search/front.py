"""The front of error against size: the designs that no other beats on both."""

from collections.abc import Sequence

from evolve.load.search.plan import Plan
from evolve.load.search.ranking import RankedCandidate
from evolve.load.search.trial import Status


def pareto_front(ranked: Sequence[RankedCandidate], plan: Plan) -> list[RankedCandidate]:
    """Return each design that has a lower MSE than every smaller one, from the smallest.

    The designs must have been scored alike, such as all briefly.
    """
    complete = [each for each in ranked if each.trials[0].status is Status.OK]
    front: list[RankedCandidate] = []
    for design in sorted(complete, key=lambda each: (plan.parameters(each.candidate), each.mse)):
        if not front or design.mse < front[-1].mse:
            front.append(design)
    return front
