"""The genes of a load search, and the design that a choice for each of them stands for."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any

from evolve.errors import InputError
from evolve.ga.genes import Bits, Choices, Encoding, Gene
from evolve.load.features.catalogue import HOUR_GROUPS
from evolve.load.forecast.candidate import Candidate
from evolve.load.search.plan import Plan, station_group
from evolve.load.search.size_limit import shrink_to_fit
from evolve.spec import Space
from evolve.spec.search import AR_ERRORS
from nets import rules
from nets.activations import ACTIVATIONS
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
MAX_FULL_BATCH_NEURONS = 12
"""L-BFGS and LM gain nothing from more, and a space with AdamW leaves larger networks to that."""
INPUT_EMPHASIS, CHOSEN_INPUT_EMPHASIS = 4, 1
"""All the input groups together mutate as often as this many other genes.

The second applies once a quick stage has chosen them, so that most children are new architectures.
"""
_MIDDLE_BY_DEFAULT = ("hidden", "decay", "rate", "noise", "shrinkage", "share")
_ORDERED = (*_MIDDLE_BY_DEFAULT, "layers", "taper", "terms", "blocks", "momentum")


@dataclass(frozen=True)
class DesignGene(Gene):
    """A gene that may stand for a group of inputs or for a weather station."""

    group: str | None = None
    """The group of inputs that the gene weighs, or switches on."""
    station: str | None = None
    """The weather station that the gene adds to the mean of the stations."""

    @property
    def default(self) -> Any:
        """The middle choice of a size or a strength, and the first choice of any other gene."""
        return self.choices[len(self.choices) // 2 if self.name in _MIDDLE_BY_DEFAULT else 0]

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

    def __init__(
        self,
        space: Space,
        plan: Plan,
        gray: bool = False,
        excluded: Collection[str] = (),
        input_emphasis: float = INPUT_EMPHASIS,
    ) -> None:
        """The `excluded` groups keep their genes, but have the single choice of being off."""
        self.space, self.plan = space, plan
        self.optional_groups = [name for name in space.inputs or () if plan.groups[name]]
        self.genes = [DesignGene(name, space.choices(name), name in _ORDERED) for name in GENES]
        self.niches = space.choices("kind") if AR_ERRORS in space.choices("kind") else ()
        """Each of these kinds evolves apart from the others, and so its gene never mutates."""
        if self.niches:
            self.genes[GENES.index("kind")] = DesignGene("kind", self.niches, emphasis=0)
        if space.sets:
            self.genes.append(DesignGene("inputs", tuple(space.sets)))
        levels = space.weights or (False, True)
        stations = () if space.weights else plan.stations
        emphasis = min(input_emphasis / max(len(self.optional_groups) + len(stations), 1), 1)
        for name in self.optional_groups:
            choices = (0.0,) if name in excluded else levels
            self.genes.append(DesignGene(f"inputs.{name}", choices, True, emphasis, group=name))
        for name in stations:
            switch = DesignGene(f"stations.{name}", (False, True), False, emphasis, station=name)
            self.genes.append(switch)
        self.encoding = Encoding(self.genes, gray, self._idle_genes)
        self._cached_decode = lru_cache(maxsize=1024)(self._decode)

    def decode(self, bits: Bits) -> Candidate:
        return self._cached_decode(bytes(bits))

    def _decode(self, bits: bytes) -> Candidate:
        return self.candidate(self.repair(self.encoding.decode(bits)))

    def _idle_genes(self, choices: Choices) -> set[str]:
        return idle_genes(self.decode(self.encoding.encode(choices)))

    def repair(self, choices: Choices) -> Choices:
        """Return choices whose size suits their trainer and their blocks.

        A full-batch trainer's `hidden` is scaled down to the feasible sizes. If 2 of the 8 sizes
        are, the four smallest choices become the first of those and the four largest the second.
        """
        if choices["kind"] == AR_ERRORS:
            sizes = sorted(self.space.choices("hidden"))
            feasible = [size for size in sizes if size > MAX_FULL_BATCH_NEURONS] or sizes[-1:]
            return self._among(feasible, choices)
        trainers = self.space.choices("trainer")
        full_batch = [name for name in trainers if not TRAINERS[name].minibatches]
        if not choices["hidden"] and full_batch and choices["trainer"] not in full_batch:
            choices = choices | {"trainer": full_batch[0]}
        if choices["trainer"] not in full_batch or choices["kind"] != "feedforward":
            return choices
        largest = math.inf
        if len(full_batch) < len(trainers):  # AdamW is there for the large networks
            choices = choices | {"layers": min(self.space.choices("layers"))}
            largest = MAX_FULL_BATCH_NEURONS
        if choices["blocks"] > 1:
            rows = self.plan.test_start / choices["blocks"]
            largest = min(largest, math.sqrt(rows / ROWS_PER_SQUARED_NEURON))
        if largest == math.inf:
            return choices
        sizes = sorted(self.space.choices("hidden"))
        return self._among([size for size in sizes if size <= largest] or sizes[:1], choices)

    def _among(self, feasible: Sequence[int], choices: Choices) -> Choices:
        sizes = sorted(self.space.choices("hidden"))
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
        design = self._without_idle_genes({name: choices[name] for name in GENES})
        weights = self._group_weights(choices)
        if weighted := bool(self.space.weights and weighted):
            design["weights"] = tuple(weights.values())
        kept = tuple(name for name in self.plan.stations if choices.get(f"stations.{name}"))
        kept = self.plan.shortlist if weighted else kept or self.plan.shortlist[:1]
        design["apart"] = design["apart"] and 1 < len(kept) <= MAX_STATIONS_APART
        candidate = Candidate(**design, inputs=tuple(weights), stations=kept)
        if candidate.blocks == 24 and not candidate.linking and self.plan.input_order:
            trimmed = candidate.without(HOUR_GROUPS)  # they would only add to its size
            candidate = trimmed if trimmed.inputs else candidate
        if candidate.is_ar_network_alone:
            trimmed = candidate.without(set(candidate.inputs) - set(self.plan.drivers))
            candidate = trimmed if trimmed.inputs else candidate
        if limit := self.space.max_parameters:
            return shrink_to_fit(candidate, self.plan, self.space, limit)
        return candidate

    def _without_idle_genes(self, genes: Choices) -> Choices:
        space, has_ar_errors = self.space, genes["kind"] == AR_ERRORS and genes["hidden"]
        if has_ar_errors:
            genes = genes | self._ar_genes(genes)
        else:
            genes = genes | {"terms": None, "share": None}
        trainer = TRAINERS[genes["trainer"]]
        design = genes | {"output": _output(genes)}
        if loss_conflict(genes):
            design["loss"] = "squared"
        if not ACTIVATIONS[design["output"]].is_invertible and genes["output"] == "same":
            design["output"] = "linear"
        if not genes["hidden"]:
            activation = space.choices("activation")[0]
            design |= {"shortcut": True, "kind": "feedforward", "activation": activation}
            design["layers"] = 1
        can_recur = ACTIVATIONS[design["activation"]].is_invertible and not trainer.minibatches
        if not (can_recur or has_ar_errors) and "feedforward" in space.choices("kind"):
            design["kind"] = "feedforward"
        if design["kind"] not in ("feedforward", AR_ERRORS):  # a state needs every step in turn
            design |= {"blocks": 1, "by_hours": False, "layers": min(space.choices("layers"))}
        if design["layers"] == 1:
            design["taper"] = 1.0
        for name in {"rate", "momentum", "noise"} - set(trainer.settings):
            design[name] = None
        if trainer.minibatches:  # it trains one network for all hours, on any linear ones
            design["blocks"] = max(space.choices("blocks"))
            if design["link"] == "none":
                design["blocks"] = 1 if has_ar_errors else min(space.choices("blocks"))
                design["decay"] = space.choices("decay")[0]
        else:
            design |= {"link": "none", "shrinkage": None}
        is_plain = (design["kind"], design["output"], design["layers"]) == (
            "feedforward",
            "linear",
            1,
        )
        if not (trainer.minibatches or (trainer.stacks and is_plain)):
            design["half_life"] = 0.0
        return design

    def _ar_genes(self, genes: Choices) -> Choices:
        """Return the genes that are fixed for a network with AR errors."""
        fixed = {"trainer": "adam", "output": "linear", "shortcut": False, "noise": None}
        if genes["link"] != "none":
            return fixed | {"link": "mean"}
        # Its errors at different times must be in one unit, so the load is divided by nothing.
        load = "level" if genes["load"] == "level" or self.plan.log_floor is None else "log"
        return fixed | {"load": load, "share": None, "by_hours": False, "apart": False}

    def _group_weights(self, choices: Choices) -> dict[str, float]:
        """Return the groups that a design reads, with their weights. There is at least one."""
        weights = {name: choices[f"inputs.{name}"] for name in self.optional_groups}
        for name in (*self.space.always, *self.space.sets.get(choices.get("inputs", ""), ())):
            weights[name] = weights.get(name) or DEFAULT_WEIGHT
        used = {name: weights[name] for name in self.plan.groups if weights.get(name)}
        if not any(self.plan.groups[name] for name in used):
            used[self.optional_groups[0]] = DEFAULT_WEIGHT
        return used

    def check(self, sizes: Sequence[int], repaired: bool) -> None:
        """Refuse a loss that no design can use, and networks that cannot be trained or be small.

        `repaired` says whether these sizes go through `repair`, as a chromosome's do.
        """
        if self.niches and not max(self.space.choices("hidden")):
            raise InputError(
                f"space.hidden: an {AR_ERRORS} network needs neurons. Give more than 0."
            )
        names = ("kind", "activation", "output", "trainer", "loss")
        options = [self.space.choices(name) for name in names]
        combinations = [dict(zip(names, values, strict=True)) for values in product(*options)]
        for loss in self.space.loss:
            reasons = [loss_conflict(each) for each in combinations if each["loss"] == loss]
            if all(reasons):
                raise InputError(f"space.loss: {reasons[0]}. Change one of them.")
        largest = self.default_choices() | {"hidden": max(sizes)}
        largest |= {name: max(self.space.choices(name)) for name in ("shortcut", "trend")}
        if repaired:
            largest["layers"] = max(self.space.choices("layers"))
            largest["blocks"] = min(self.space.choices("blocks"))
        for genes, inputs in product(combinations, self.space.sets or [""]):
            choices = largest | genes | {"inputs": inputs}
            self._require_trainable(
                self.with_all_inputs(self.repair(choices) if repaired else choices)
            )

    def _require_trainable(self, design: Candidate) -> None:
        block, deep = self.plan.shapes(design)
        shape, most = deep or block, TRAINERS[design.trainer].most_weights or math.inf
        if reason := rules.refusal_reason(shape, design.trainer, design.loss):
            problem = "The largest network is too large" if shape.size > most else "space"
            raise InputError(f"{problem}: {reason}.")
        size, limit = self.plan.parameters(design), self.space.max_parameters
        if limit is not None and size > limit:
            smaller = ", or give smaller choices in space.hidden, space.layers and space.blocks"
            advice = "Allow more" + (smaller if design.hidden else "")
            raise InputError(
                f"--max-parameters {limit} is too few: a design of this space needs {size:,} even "
                f"at its smallest ({design.describe()}). {advice}."
            )


def _output(choices: Mapping[str, Any]) -> str:
    return str(choices["activation" if choices["output"] == "same" else "output"])


def loss_conflict(choices: Mapping[str, Any]) -> str | None:
    """Return why the chosen loss cannot train the chosen network, or None if it can."""
    if choices["kind"] == AR_ERRORS:
        return rules.conflict_reason("feedforward", "linear", "adam", choices["loss"])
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


def idle_genes(candidate: Candidate) -> set[str]:
    """Return the genes that have no effect on a design, such as a linear one's activation."""
    idle = {name for name in GENES if getattr(candidate, name) is None}
    if not candidate.hidden:
        idle |= {"activation", "layers", "kind", "shortcut"}
    if not TRAINERS[candidate.trainer].minibatches:
        idle.add("link")
    if candidate.layers == 1:
        idle.add("taper")
    if candidate.has_ar_errors:
        idle |= {"trainer", "output", "shortcut"}
    return idle


def expressed_genes(candidate: Candidate, space: Space) -> Choices:
    """Return the values of those of a design's genes that have an effect and several choices."""
    idle = idle_genes(candidate)
    return {
        name: getattr(candidate, name)
        for name in GENES
        if name not in idle and len(space.choices(name)) > 1
    }


def untried_choices(designs: Sequence[Candidate], space: Space) -> dict[str, list[Any]]:
    """Return, for each gene that has any, the choices that none of these designs used."""
    tried = {pair for design in designs for pair in expressed_genes(design, space).items()}
    varied = [name for name in GENES if len(space.choices(name)) > 1]
    untried = {
        name: [value for value in space.choices(name) if (name, value) not in tried]
        for name in varied
        if name != "output" or "same" not in space.output
    }
    return {name: values for name, values in untried.items() if values}


def gene_label(candidate: Candidate, genes: Sequence[str], space: Space) -> str:
    """Name a design by its values for some genes, as in "lm tansig hidden=4"."""
    values = {name: gene_value(candidate, name, space) for name in genes}
    return " ".join(v if isinstance(v, str) else f"{name}={v}" for name, v in values.items())
