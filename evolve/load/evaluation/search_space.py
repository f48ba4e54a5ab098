"""What a search is about to try, how much of it, and what its settings have turned off."""

from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import Any

from evolve.errors import counted, listing
from evolve.load.search.design_space import GENES
from evolve.load.search.plan import Plan
from evolve.spec import Spec, defaults


def lines(stated: Spec, spec: Spec, plan: Plan) -> list[tuple[str, str]]:
    """Return labelled lines. `stated` is the user's settings, and `spec` has the defaults too."""
    genes = [
        f"{name} {describe_choices(choices)}"
        for name in GENES
        if len(choices := spec.space.choices(name)) > 1
    ]
    if spec.space.inputs:
        genes.append(counted(len(spec.space.inputs), "input group"))
    if limit := spec.space.max_parameters:
        genes.append(f"at most {limit:,} parameters")
    space = [("Space", "; ".join(genes) + ".")] if genes else []
    return [
        *space,
        ("Budget", _budget(spec)),
        *(("Off", t) for t in turned_off(stated, spec, plan)),
    ]


def describe_choices(choices: Sequence[Any]) -> str:
    """Return a list such as "0, 3, 8", in which a long run of whole numbers becomes "10..40"."""
    is_whole = all(type(each) is int for each in choices)
    if is_whole and len(choices) > 4 and list(choices) == list(range(choices[0], choices[-1] + 1)):
        return f"{choices[0]}..{choices[-1]}"
    texts = (f"{each:g}" if isinstance(each, float) else str(each).lower() for each in choices)
    return listing(texts, 40)


def _budget(spec: Spec) -> str:
    ga, quick, parts = spec.ga, spec.quick, []
    if not spec.space.is_grid_search:
        if quick.enabled:
            scorings = (quick.islands or 1) * quick.population * (quick.generations or 1)
            parts.append(f"up to {scorings:,} linear designs to choose the inputs")
        at_most = "at most " * (ga.until_stalled or ga.stagnation > 0)
        first = f" ({ga.first_population} in the first)" if ga.first_population else ""
        parts.append(f"{at_most}{counted(ga.generations or 1, 'generation')} of {ga.size}{first}")
    if spec.space.is_grid_search or spec.grid.enabled:
        parts.append(f"the grid, {counted(spec.grid.repeats, 'time')} over")
    parts.append(counted(spec.train.finalists or 0, "finalist"))
    return f"Effort {spec.train.effort}: {'; '.join(parts)}."


def turned_off(stated: Spec, spec: Spec, plan: Plan) -> Iterator[str]:
    """Yield a sentence for each feature that is off because of some other setting."""
    space, is_searched = spec.space, not spec.space.is_grid_search
    if stated.space.weights is None and not space.weights:
        if cause := defaults.why_inputs_are_unweighted(stated):
            yield f"{cause} turns off the weights of inputs, the wide pool and the quick stage."
    elif stated.space.wide is None and not space.wide and space.weights:
        cause = "So large a space.hidden" if space.stations else "space.stations=false"
        yield f"{cause} turns off the wide pool of inputs."
    if stated.quick.enabled is None and not spec.quick.enabled and space.weights and is_searched:
        if spec.ga.only_designs:
            yield "ga.only_designs turns off the quick stage."
        elif spec.minds_size:
            yield "A search by size turns off the quick stage. It ranks the inputs one by one."
    if "adam" not in space.choices("trainer"):
        idle = [name for name in ("link", "noise", "shrinkage") if len(space.choices(name)) > 1]
        if idle:
            yield f"Without adam in space.trainer, these have no effect: {listing(idle)}."
    if stated.grid.enabled is None and not spec.grid.enabled and is_searched:
        yield f"--effort {spec.train.effort} turns off the grid."
    fixed = [key for key in defaults.BY_EFFORT if attrgetter(key)(stated) is not None]
    if fixed and spec.train.effort != "normal":
        yield f"Your own values overrule --effort for {listing(fixed)}."
    if plan.unhelpful:
        yield describe_unhelpful(plan)


def describe_unhelpful(plan: Plan) -> str:
    return (
        f"The search starts without {listing(plan.unhelpful, 6)}, which did not help linear "
        "networks. To keep a group in every design, name it in space.always."
    )
