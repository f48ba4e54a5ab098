"""The engine's methods, set up from a search file for the quick stage and the networks' stage."""

from collections.abc import Collection, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

from evolve.errors import InputError, suggest
from evolve.ga.islands import Islands
from evolve.ga.method import Method, Settings
from evolve.ga.methods import METHODS, MethodNames
from evolve.load.features.timeline import Timeline
from evolve.load.forecast.candidate import Candidate
from evolve.load.search.design_space import CHOSEN_INPUT_EMPHASIS, INPUT_EMPHASIS, DesignSpace
from evolve.load.search.grid_points import grid_points
from evolve.load.search.initial_population import SeededSpace, selected_inputs, winners_inputs
from evolve.load.search.input_ranking import forward_selection, unhelpful_inputs
from evolve.load.search.plan import Plan
from evolve.load.search.quick_fitness import LinearNetworks
from evolve.spec import GA, Spec, defaults
from evolve.spec.search import AR_ERRORS, GRID

EXPLORATION = 3.0
"""Screening explores much, since an ensemble needs designs that differ."""
AR_PLACES = 3
"""The niche of networks with AR errors is this many times as large as another: they mostly win."""
QUICK_ELITE = 2
"""This many of an island's parents compete with its children."""


class StageSummary(NamedTuple):
    """Where the quick stage began and ended."""

    with_all_inputs: Candidate
    first: Candidate
    """The fittest design of the first generation."""
    last: Candidate
    """The fittest design of all."""
    winners: list[Candidate]
    """The fittest design of each island."""


def method_names(method: str) -> MethodNames:
    """Return what users call the method that `space.method` gives, or refuse an unknown one."""
    names = {key: entry.names for key, entry in METHODS.items()}
    names[GRID] = MethodNames("Trial-and-error grid", "The grid")
    if method not in names:
        raise InputError(
            f"space.method = {method!r} is not allowed: there is no such method. "
            f"{suggest(method, names)}"
        )
    return names[method]


def design_space(spec: Spec, plan: Plan) -> DesignSpace:
    emphasis = CHOSEN_INPUT_EMPHASIS if spec.quick.enabled else INPUT_EMPHASIS
    return DesignSpace(spec.space, plan, spec.ga.gray, input_emphasis=emphasis)


def quick_design_space(spec: Spec, plan: Plan, excluded: Collection[str] = ()) -> DesignSpace:
    """Return the space of linear designs in which only the weights of inputs and the decay vary."""
    space = spec.space
    unused = ["activation", "rate", "momentum", "noise", "shrinkage", "link"]
    unused += ["taper", "terms", "share"]
    fixed: dict[str, object] = {name: space.choices(name)[:1] for name in unused}
    fixed |= {
        "sets": dict(list(space.sets.items())[:1]),
        "hidden": (0,),
        "layers": (1,),
        "trainer": ("lbfgs",),
        "trend": (False,),
        "half_life": (0.0,),
        "max_parameters": None,
        "weights": space.weights or defaults.WEIGHTS,
        "blocks": (max(space.choices("blocks")),),
        "load": ("log" if "log" in space.choices("load") else space.choices("load")[0],),
        "kind": ("feedforward",),
        "output": ("linear",),
        "shortcut": (True,),
        "by_hours": (False,),
        "loss": ("robust" if "robust" in space.loss else "squared",),
    }
    return DesignSpace(space.model_copy(update=fixed), plan, spec.ga.gray, excluded)


def rank_inputs(spec: Spec, plan: Plan, history: Timeline) -> Plan:
    """Add to the plan what linear networks show about the inputs, where the search needs that."""
    has_own_inputs = bool(history.roles.named("input", "past")) and spec.quick.enabled
    if not (spec.minds_size or has_own_inputs):
        return plan
    design = quick_design_space(spec, plan).with_all_inputs()
    linear = LinearNetworks(history, plan, spec.train, design)
    unhelpful = [n for n in unhelpful_inputs(linear, design, history) if n not in spec.space.always]
    order = forward_selection(linear, design.without(unhelpful)) if spec.minds_size else ()
    return plan.model_copy(update={"input_order": order, "unhelpful": tuple(unhelpful)})


def quick_method(spec: Spec, designs: DesignSpace) -> Islands[Candidate]:
    quick, islands = spec.quick, spec.quick.islands or 1
    changes = {
        "population": quick.population,
        "scaling": quick.scaling,
        "mutation": min(quick.mutations / max(designs.encoding.length, 1), 0.5),
        "screening": False,  # a quick scoring costs less than screening it would
        "pareto": False,
        "elite_share": min(QUICK_ELITE / quick.population, 0.5),
    }
    ga, build = spec.ga.model_copy(update=changes), METHODS[spec.space.method].build
    seeds = (spec.train.seed * islands + number for number in range(islands))
    return Islands([build(SeededSpace(designs, ga), _settings(ga), seed, ()) for seed in seeds])


def summarise_quick_stage(spec: Spec, plan: Plan, islands: Islands[Candidate]) -> StageSummary:
    winners = [proposal.candidate for proposal in islands.winners()[: spec.quick.islands]]
    first, last = (islands.fittest[at].candidate for at in (0, -1))
    return StageSummary(quick_design_space(spec, plan).with_all_inputs(), first, last, winners)


def network_method(
    spec: Spec, designs: DesignSpace, winners: Sequence[Candidate]
) -> Method[Candidate]:
    """Return the method of the networks' stage, which starts from any winners of a quick stage."""
    plan, input_sets = designs.plan, winners_inputs(winners)
    if plan.input_order:
        input_sets += selected_inputs(plan.input_order, plan.shortlist, nested=spec.ga.pareto)
    spaces = [SeededSpace(designs, spec.ga, input_sets, kind) for kind in designs.niches or [None]]
    if spec.ga.only_designs and spec.ga.designs:
        spaces = [space for space in spaces if any(map(space.holds, spec.ga.designs))]
    places = [AR_PLACES if space.kind == AR_ERRORS else 1 for space in spaces]
    sizes = {"population": spec.ga.size, "first_population": spec.ga.first_population or 0}
    niches = []
    for number, whole in enumerate(spaces):
        share = places[number] / sum(places)
        ga = spec.ga.model_copy(update={key: max(2, round(share * n)) for key, n in sizes.items()})
        space, seed = replace(whole, settings=ga), spec.train.seed * len(spaces) + number
        initial = space.first_generation(seed) if input_sets or ga.informed_start else ()
        niches.append(METHODS[spec.space.method].build(space, _settings(ga), seed, initial))
    return niches[0] if len(niches) == 1 else Islands(niches)


def check_space(spec: Spec, plan: Plan) -> None:
    """Raise InputError for a space or a grid that cannot work."""
    designs = design_space(spec, plan)
    if not spec.space.is_grid_search:
        designs.check(spec.space.hidden or (), repaired=True)
        SeededSpace(designs, spec.ga).seeded()
    if GRID in spec.methods:
        designs.check(spec.grid.hidden or (), repaired=False)
        grid_points(designs, spec.grid)


def _settings(ga: GA) -> Settings:
    values = ga.model_dump(include={field.name for field in fields(Settings)})
    values |= {"population": ga.size, "exploration": EXPLORATION}
    return Settings(**values)
