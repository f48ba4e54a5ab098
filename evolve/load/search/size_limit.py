"""Shrinking a design until it has no more parameters than `space.max_parameters`."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence

from evolve.load.forecast.candidate import Candidate
from evolve.load.search.plan import Plan
from evolve.spec import Space

MIN_INPUTS = 12
"""The networks shrink before the inputs fall below this, which is a few lags and the weekdays."""


def shrink_to_fit(design: Candidate, plan: Plan, space: Space, limit: int) -> Candidate:
    """Drop the least useful input groups, and then make the networks smaller, until it fits.

    If nothing fits, return the smallest design, which `DesignSpace.check` refuses.
    """
    if plan.parameters(design) <= limit:
        return design
    fixed = {*space.always, *(name for groups in space.sets.values() for name in groups)}
    places = {name: at for at, name in enumerate(plan.input_order)}
    optional = sorted(
        (name for name in design.inputs if name not in fixed),
        key=lambda name: places.get(name, len(places)),
    )
    least = 0 if len(optional) < len(design.inputs) else 1
    for structure in _smaller_structures(design, space):
        trimmed = _most_inputs(structure, optional, least, plan, limit)
        has_enough = trimmed.inputs == design.inputs or plan.input_count(trimmed) >= MIN_INPUTS
        if has_enough and plan.parameters(trimmed) <= limit:
            break
    return trimmed


def _most_inputs(
    design: Candidate, optional: Sequence[str], least: int, plan: Plan, limit: int
) -> Candidate:
    """Keep as many of the first `optional` groups as fit, and at least `least` of them."""
    counts = range(least, len(optional) + 1)
    fitting = bisect_right(
        counts, limit, key=lambda n: plan.parameters(design.without(optional[n:]))
    )
    return design.without(optional[counts[max(fitting - 1, 0)] :])


def _smaller_structures(design: Candidate, space: Space) -> Iterator[Candidate]:
    """Yield the design, and then ever smaller ones that the space allows."""
    yield design
    if design.linking and "none" in space.choices("link") and not design.has_ar_errors:
        blocks = min(space.choices("blocks"))
        yield (design := design.model_copy(update={"link": "none", "blocks": blocks}))
    for gene in ("hidden", "layers", "blocks"):
        for value in sorted(space.choices(gene), reverse=True):
            if 0 < value < getattr(design, gene):
                yield (design := design.model_copy(update={gene: value}))
    if design.by_hours and False in space.choices("by_hours"):
        yield (design := design.model_copy(update={"by_hours": False}))
    if 0 in space.choices("hidden") and design.kind == "feedforward":
        yield design.model_copy(update={"hidden": 0, "layers": 1, "taper": 1.0, "shortcut": True})
