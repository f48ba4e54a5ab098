"""These functions describe designs in plain words, for the verdict."""

from collections import Counter
from collections.abc import Sequence

from evolve.data.series.columns import Roles
from evolve.errors import counted, listing
from evolve.load.features.feature import Feature, in_load_units, leaf_windows, sources
from evolve.load.forecast.candidate import Candidate
from evolve.load.search.plan import Plan

_LOAD_PHRASES = {
    "level": "the load itself",
    "relative": "the load relative to its recent level",
    "change": "the change in load from the day or step before",
    "log": "the log of the load",
}


def describe_design(candidate: Candidate, plan: Plan, roles: Roles) -> str:
    """Return a phrase that describes a design's network, its form of the load and its inputs."""
    article = "an" if candidate.kind[0] in "aeiou" else "a"
    kind = candidate.kind.title() if candidate.kind in ("elman", "jordan") else candidate.kind
    neurons = counted(candidate.hidden, f"{candidate.activation} neuron")
    if candidate.layers > 1:
        neurons = f"{candidate.layers} layers of {neurons}"
    network = f"{article} {kind} network with {neurons}"
    if not candidate.hidden:
        network = "a linear model"
    elif candidate.shortcut:
        network += " and a linear shortcut"
    if candidate.linking:
        network += ", built on a linear model"
    if candidate.blocks > 1:
        network += f" for each {_block_name(candidate.blocks)} of the day"
    if candidate.by_hours:
        network += " for each part of the day (the highest forecast is the peak)"
    inputs = (
        name
        for feature in plan.recipe(candidate).features
        for name in _source_names(feature, roles)
    )
    return (
        f"{network}, which predicts {_LOAD_PHRASES[candidate.load]} "
        f"from {listing(dict.fromkeys(inputs))}"
    )


def describe_difference_from_grid(
    ensemble: Sequence[Candidate], grid: Candidate, plan: Plan
) -> str:
    """Say what the recommended designs have that the grid's best design lacks."""
    differences = []
    if blocks := sorted({design.blocks for design in ensemble} - {1, grid.blocks}):
        span = str(blocks[0]) if len(blocks) == 1 else f"{blocks[0]} to {blocks[-1]}"
        differences.append(f"a network for each of {span} blocks of the day")
    if grid.hidden and not all(design.hidden for design in ensemble):
        differences.append("linear models")
    if plan.stations and any(design.stations != grid.stations for design in ensemble):
        differences.append("its own choice of weather stations")
    if len(loads := {design.load for design in ensemble}) > 1:
        differences.append(f"a mix of {len(loads)} ways of modelling the load")
    unwanted = [
        g for g in grid.inputs if sum(g in design.inputs for design in ensemble) < len(ensemble) / 2
    ]
    if unwanted:
        differences.append(f"that it does better without {listing(unwanted, 3)}")
    if not differences:
        return "The search found no structure that the grid lacks, only other sizes and settings."
    last = f" and {differences.pop()}" if len(differences) > 1 else ""
    return f"What the search found that the grid lacks: {', '.join(differences)}{last}."


def describe_stations(ensemble: Sequence[Candidate], plan: Plan) -> str:
    """Say which weather stations the recommended designs use."""
    if ensemble[0].weights:
        return (
            f"The weather is the mean of {len(plan.shortlist)} of the {len(plan.stations)} weather "
            f"stations: {listing(plan.shortlist)}. The search could also use each station's "
            "difference from that mean."
        )
    uses = Counter(name for design in ensemble for name in design.stations).most_common()
    names = [name if len(ensemble) == 1 else f"{name} (in {count})" for name, count in uses]
    subject = "The design uses" if len(ensemble) == 1 else f"The {len(ensemble)} designs use"
    return f"{subject} {len(uses)} of the {len(plan.stations)} weather stations: {listing(names)}."


def _block_name(blocks: int) -> str:
    """Name one block of the day, to follow "for each": "hour", "3 hours" or "of 5 blocks"."""
    if blocks == 24:
        return "hour"
    return f"{24 // blocks} hours" if 24 % blocks == 0 else f"of {blocks} blocks"


def _source_names(feature: Feature, roles: Roles) -> Sequence[str]:
    """Return the names, as a user would know them, of what a feature is computed from."""
    if not (windows := leaf_windows(feature)):
        return sources(feature) or ["the calendar"]
    if in_load_units(feature := windows[0]):
        return ["recent loads"]
    if (column := roles.columns[feature.columns[0]]).hours:
        return [f"{'temperature' if feature.blend else column.source} by time of day"]
    return [feature.source]
