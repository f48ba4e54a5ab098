"""The genes of a load search, and the design that a choice for each of them stands for."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any

from evolve.errors import InputError
from evolve.forecast.candidate import Candidate
from evolve.ga.genes import Bits, Choices, Encoding, Gene
from evolve.objective.plan import Plan, station_group
from evolve.spec import Space
from nets import rules
from nets.trainers import TRAINERS

GENES = tuple(
    name for name in Candidate.model_fields if name not in ("inputs", "stations", "weights")
)
"""The genes that are a field of `Candidate`. `Space` lists their choices under the same names."""
ROWS_PER_SQUARED_NEURON = 60
"""The network for one block of the day may have h neurons if the block has 60 h^2 rows."""
MAX_STATIONS_APART = 5
DEFAULT_WEIGHT = 0.7
"""The weight of an input group that no search has weighed: the third of the four usual ones."""
_ORDERED_GENES = ("hidden", "decay", "rate")


@dataclass(frozen=True)
class DesignGene(Gene):
    """A gene that may stand for a group of inputs or for a weather station."""

    group: str | None = None
    """The group of inputs that the gene weighs, or switches on."""
    station: str | None = None
    """The weather station that the gene adds to the mean of the stations."""

    @property
    def default(self) -> Any:
        """The middle choice of an ordered gene, and the first choice of any other."""
        return self.choices[len(self.choices) // 2 if self.name in _ORDERED_GENES else 0]

    def nearest(self, value: Any) -> Any:
        """Return the choice that is closest to `value`, or the default if none compares."""
        if value in self.choices:
            return value
        if isinstance(value, int | float) and isinstance(self.default, int | float):
            return min(self.choices, key=lambda choice: abs(choice - value))
        return self.default


class DesignSpace:
    """The designs that a search may try, with a gene for each setting and each group of inputs.

    A group's gene is its weight. In a space without weights it is an on-off switch, and each
    weather station then has a switch too.
    """

    def __init__(self, space: Space, plan: Plan, gray: bool = False) -> None:
        self.space, self.plan = space, plan
        self.optional_groups = [name for name in space.inputs or () if plan.groups[name]]
        self.genes = [DesignGene(name, space.choices(name)) for name in GENES]
        if space.sets:
            self.genes.append(DesignGene("inputs", tuple(space.sets)))
        levels = space.weights or (False, True)
        for name in self.optional_groups:
            self.genes.append(DesignGene(f"inputs.{name}", levels, group=name))
        for name in () if space.weights else plan.stations:
            self.genes.append(DesignGene(f"stations.{name}", (False, True), station=name))
        self.encoding = Encoding(self.genes, gray)
        self._cached_decode = lru_cache(maxsize=1024)(self._decode)

    def decode(self, bits: Bits) -> Candidate:
        return self._cached_decode(bytes(bits))

    def _decode(self, bits: bytes) -> Candidate:
        return self.candidate(self.repair(self.encoding.decode(bits)))

    def repair(self, choices: Choices) -> Choices:
        """Scale `hidden` down to the sizes for which each block of the day has enough rows.

        If 2 of the 8 sizes are feasible, the four smallest choices become the first of those and
        the four largest become the second.
        """
        if choices["blocks"] == 1 or choices["kind"] != "feedforward":
            return choices
        sizes = sorted(self.space.choices("hidden"))
        rows = self.plan.test_start / choices["blocks"]
        feasible = [size for size in sizes if ROWS_PER_SQUARED_NEURON * size**2 <= rows]
        feasible = feasible or sizes[:1]
        place = sizes.index(choices["hidden"]) * len(feasible) // len(sizes)
        return choices | {"hidden": feasible[place]}

    def default_choices(self) -> Choices:
        """Return the design that a person would try first: default genes and standard inputs."""
        standard = [name for name in self.optional_groups if name not in self.plan.pool]
        choices = {gene.name: gene.default for gene in self.genes}
        choices |= self.weight_choices(dict.fromkeys(standard, DEFAULT_WEIGHT))
        return choices | self.station_choices(self.plan.stations)

    def with_all_inputs(self, choices: Choices | None = None) -> Candidate:
        """Return a design with every group: those of the wide pool at the least weight above 0."""
        least = min(filter(None, self.space.weights or (1,)))
        weights = {
            name: least if name in self.plan.pool else DEFAULT_WEIGHT
            for name in self.optional_groups
        }
        inputs = self.weight_choices(weights) | self.station_choices(self.plan.shortlist)
        return self.candidate((choices or self.default_choices()) | inputs)

    def weight_choices(self, weights: Mapping[str, float]) -> Choices:
        """Return the choice nearest to each group's weight. A group that is not named gets 0."""
        return {
            gene.name: gene.nearest(weights.get(gene.group, 0)) for gene in self.genes if gene.group
        }

    def station_choices(self, kept: Collection[str]) -> Choices:
        return {f"stations.{name}": name in kept for name in self.plan.stations}

    def nearest(self, design: Mapping[str, Any]) -> Choices:
        """Return the choices that come closest to a design from another search."""
        choices = self.default_choices()
        for gene in self.genes:
            if gene.name in design and gene.name != "inputs":
                choices[gene.name] = gene.nearest(design[gene.name])
        if isinstance(hidden := design.get("hidden"), int):
            sizes = sorted(self.space.choices("hidden"))
            repaired = {size: self.repair(choices | {"hidden": size})["hidden"] for size in sizes}
            choices["hidden"] = min(sizes, key=lambda size: abs(repaired[size] - hidden))
        if isinstance(weights := design.get("weights"), dict):
            if "stations" not in design:  # it comes from another series, which other stations suit
                weights = weights | dict.fromkeys(map(station_group, self.plan.stations), 0)
            weights = {name: weight for name, weight in weights.items() if weight}
            if not self.space.weights:
                weights = dict.fromkeys(weights, 1)
            choices |= self.weight_choices(weights)
        if isinstance(inputs := design.get("inputs"), tuple):
            choices |= self.weight_choices(dict.fromkeys(inputs, DEFAULT_WEIGHT))
            for label, groups in self.space.sets.items():
                if {*groups, *self.space.always} == set(inputs):
                    choices["inputs"] = label
        kept = [name for name in self.plan.stations if name in design.get("stations", ())]
        return choices | self.station_choices(kept or self.plan.shortlist)

    def candidate(self, choices: Choices, weighted: bool = True) -> Candidate:
        """Return the design for these choices.

        Settings that would have no effect are cleared, so that equal networks are equal designs.
        """
        design = {name: choices[name] for name in GENES} | {"output": _output(choices)}
        if not choices["hidden"]:
            activation = self.space.choices("activation")[0]
            design |= {"shortcut": True, "kind": "feedforward", "activation": activation}
        if design["kind"] != "feedforward":  # a recurrent state needs every step in turn
            design |= {"blocks": 1, "by_hours": False}
        if loss_conflict(choices):
            design["loss"] = "squared"
        for name in {"rate", "momentum"} - set(TRAINERS[choices["trainer"]].settings):
            design[name] = None

        weights = self._group_weights(choices)
        if weighted := bool(self.space.weights and weighted):
            design["weights"] = tuple(weights.values())
        kept = tuple(name for name in self.plan.stations if choices.get(f"stations.{name}"))
        kept = self.plan.shortlist if weighted else kept or self.plan.shortlist[:1]
        design["apart"] = choices["apart"] and 1 < len(kept) <= MAX_STATIONS_APART
        return Candidate(**design, inputs=tuple(weights), stations=kept)

    def _group_weights(self, choices: Choices) -> dict[str, float]:
        """Return the groups that a design reads, with their weights. There is at least one."""
        weights = {name: choices[f"inputs.{name}"] for name in self.optional_groups}
        for name in (*self.space.always, *self.space.sets.get(choices.get("inputs", ""), ())):
            weights[name] = weights.get(name) or DEFAULT_WEIGHT
        used = {name: weights[name] for name in self.plan.groups if weights.get(name)}
        if not any(self.plan.groups[name] for name in used):
            used[self.optional_groups[0]] = DEFAULT_WEIGHT
        return used

    def check(self, sizes: Sequence[int]) -> None:
        """Refuse a loss that no design can use, and networks too large for their trainer."""
        names = ("kind", "activation", "output", "trainer", "loss")
        options = [self.space.choices(name) for name in names]
        combinations = [dict(zip(names, values, strict=True)) for values in product(*options)]
        for loss in self.space.loss:
            reasons = [loss_conflict(each) for each in combinations if each["loss"] == loss]
            if all(reasons):
                raise InputError(f"space.loss: {reasons[0]}. Change one of them.")
        shortcut = max(self.space.choices("shortcut"))
        largest = self.default_choices() | {"hidden": max(sizes), "shortcut": shortcut}
        for choices, inputs in product(combinations, self.space.sets or [""]):
            candidate = self.with_all_inputs(largest | choices | {"inputs": inputs})
            shape = candidate.shape(len(self.plan.recipe(candidate).features))
            if reason := rules.refusal_reason(shape, candidate.trainer, candidate.loss):
                raise InputError(f"The largest network is too large: {reason}.")


def _output(choices: Mapping[str, Any]) -> str:
    return str(choices["activation" if choices["output"] == "same" else "output"])


def loss_conflict(choices: Mapping[str, Any]) -> str | None:
    """Return why the chosen loss cannot train the chosen network, or None if it can."""
    return rules.conflict_reason(
        choices["kind"], _output(choices), choices["trainer"], choices["loss"]
    )


def gene_value(candidate: Candidate, name: str, space: Space) -> Any:
    """Return a design's value for a gene. For `inputs`, that is the name of its set of groups."""
    if name != "inputs":
        return getattr(candidate, name)
    from_set = set(candidate.inputs) - {*space.always, *(space.inputs or ())}
    for label, groups in space.sets.items():
        if set(groups) - set(space.always) == from_set:
            return label
    return "all"


def gene_label(candidate: Candidate, genes: Sequence[str], space: Space) -> str:
    """Name a design by its values for some genes, as in "lm tansig hidden=4"."""
    values = {name: gene_value(candidate, name, space) for name in genes}
    return " ".join(v if isinstance(v, str) else f"{name}={v}" for name, v in values.items())
