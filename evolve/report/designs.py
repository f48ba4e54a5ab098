"""Designs, in plain words."""

from collections import Counter
from collections.abc import Sequence

from evolve.data.series.columns import Roles
from evolve.errors import counted, listing
from evolve.features.feature import Feature, in_load_units, leaf_windows, sources
from evolve.forecast.candidate import Candidate
from evolve.objective.plan import Plan

_LOADS = {
    "level": "load as it is",
    "relative": "load relative to its recent level",
    "change": "the change in load from the day or step before",
    "log": "the log of the load",
}


def in_words(candidate: Candidate, plan: Plan, roles: Roles) -> str:
    article = "an" if candidate.kind[0] in "aeiou" else "a"
    kind = candidate.kind.title() if candidate.kind in ("elman", "jordan") else candidate.kind
    neurons = counted(candidate.hidden, f"{candidate.activation} neuron")
    network = f"{article} {kind} network with {neurons}"
    if not candidate.hidden:
        network = "a linear model"
    elif candidate.shortcut:
        network += " and a linear shortcut"
    if candidate.blocks > 1:
        network += f" for each {_block(candidate.blocks)} of the day"
    if candidate.by_hours:
        network += " for each part of the day, of which the highest counts"
    read = (name for feature in plan.recipe(candidate).features for name in _read(feature, roles))
    return f"{network}, which models {_LOADS[candidate.load]} from {listing(dict.fromkeys(read))}"


def novelty(team: Sequence[Candidate], grid: Candidate, plan: Plan) -> str:
    """What the recommended designs have that the grid's best has not."""
    found = []
    if blocks := sorted({design.blocks for design in team} - {1, grid.blocks}):
        span = str(blocks[0]) if len(blocks) == 1 else f"{blocks[0]} to {blocks[-1]}"
        found.append(f"a network for each of {span} blocks of the day")
    if grid.hidden and not all(design.hidden for design in team):
        found.append("linear models")
    if plan.stations and any(design.stations != grid.stations for design in team):
        found.append("its own choice of weather stations")
    if len(loads := {design.load for design in team}) > 1:
        found.append(f"a mix of {len(loads)} ways of modelling load")
    unwanted = [
        g for g in grid.inputs if sum(g in design.inputs for design in team) < len(team) / 2
    ]
    if unwanted:
        found.append(f"that it does better without {listing(unwanted, 3)}")
    if not found:
        return "The search found no structure that the grid lacks, only other sizes and settings."
    last = f" and {found.pop()}" if len(found) > 1 else ""
    return f"What the search found that the grid lacks: {', '.join(found)}{last}."


def chosen_stations(team: Sequence[Candidate], plan: Plan) -> str:
    if team[0].weights:
        return (
            f"The weather is the mean of {len(plan.shortlist)} of the {len(plan.stations)} weather "
            f"stations: {listing(plan.shortlist)}. Each station's difference from it is an input."
        )
    uses = Counter(name for design in team for name in design.stations).most_common()
    names = [name if len(team) == 1 else f"{name} (in {count})" for name, count in uses]
    user = "The design uses" if len(team) == 1 else f"The {len(team)} designs use"
    return f"{user} {len(uses)} of the {len(plan.stations)} weather stations: {listing(names)}."


def _block(blocks: int) -> str:
    if blocks == 24:
        return "hour"
    return f"{24 // blocks} hours" if 24 % blocks == 0 else f"of {blocks} blocks"


def _read(feature: Feature, roles: Roles) -> Sequence[str]:
    if not (windows := leaf_windows(feature)):
        return sources(feature) or ["the calendar"]
    if in_load_units(feature := windows[0]):
        return ["recent loads"]
    if (column := roles.columns[feature.columns[0]]).hours:
        return [f"{'temperature' if feature.blend else column.source} by time of day"]
    return [feature.source]
