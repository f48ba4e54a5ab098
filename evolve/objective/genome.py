"""Binary chromosomes, laid out from the search file, and the candidates that they stand for."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, product
from operator import xor
from typing import Any

from evolve.errors import InputError
from evolve.forecast.candidate import Candidate
from evolve.objective.plan import Plan, station_group
from evolve.spec import Space
from nets import rules
from nets.trainers import TRAINERS

GENES = tuple(
    name for name in Candidate.model_fields if name not in ("inputs", "stations", "weights")
)
"""Each is a field of Candidate, with its choices under the same name in Space."""
_ORDERED = ("hidden", "decay", "rate")
"""Genes whose plain value is the middle one; for the rest it is the first."""
ROWS_FOR_NEURONS = 60
"""A block's network may have h neurons if it has this many times h squared rows."""
MOST_APART = 5
PLAIN_WEIGHT = 0.7

Choices = dict[str, Any]


@dataclass(frozen=True)
class Gene:
    name: str
    choices: tuple[Any, ...]
    group: str | None = None
    """The group of inputs that it weighs, or switches on."""
    station: str | None = None
    """The station that it adds to the mean."""

    @cached_property
    def width(self) -> int:
        return (len(self.choices) - 1).bit_length()

    @property
    def plain(self) -> Any:
        return self.choices[len(self.choices) // 2 if self.name in _ORDERED else 0]

    def nearest(self, value: Any) -> Any:
        if value in self.choices:
            return value
        if isinstance(value, int | float) and isinstance(self.plain, int | float):
            return min(self.choices, key=lambda choice: abs(choice - value))
        return self.plain

    def decode(self, bits: Sequence[int], gray: bool) -> Any:
        """The numbers that the bits can spell are mapped linearly onto the choices."""
        number = 0
        for bit in accumulate(bits, xor) if gray else bits:
            number = 2 * number + bit
        return self.choices[number * len(self.choices) >> self.width]

    def encode(self, choice: Any, gray: bool) -> list[int]:
        number = -(-(self.choices.index(choice) << self.width) // len(self.choices))
        number ^= number >> 1 if gray else 0
        return [number >> place & 1 for place in reversed(range(self.width))]


class Genome:
    """A gene for each setting with several choices, then one for each group of inputs.

    A group's gene is its weight. In a space without weights it is a switch, as is each station's.
    """

    def __init__(self, space: Space, plan: Plan, gray: bool = False) -> None:
        self.space, self.plan, self.gray = space, plan, gray
        self.genes = [Gene(name, space.choices(name)) for name in GENES]
        if space.sets:
            self.genes.append(Gene("inputs", tuple(space.sets)))
        self.switches = [name for name in space.inputs or () if plan.groups[name]]
        levels = space.weights or (False, True)
        self.genes += [Gene(f"inputs.{name}", levels, group=name) for name in self.switches]
        for name in () if space.weights else plan.stations:
            self.genes.append(Gene(f"stations.{name}", (False, True), station=name))
        self.length = sum(gene.width for gene in self.genes)
        self._decoded = lru_cache(maxsize=1024)(self._decode)

    def decode(self, bits: Sequence[int]) -> Candidate:
        return self._decoded(bytes(bits))

    def _decode(self, bits: bytes) -> Candidate:
        return self.candidate(self.suited(self.read(bits)))

    def read(self, bits: Sequence[int]) -> Choices:
        ends = accumulate(gene.width for gene in self.genes)
        spans = zip(self.genes, ends, strict=True)
        return {g.name: g.decode(bits[end - g.width : end], self.gray) for g, end in spans}

    def suited(self, choices: Choices) -> Choices:
        """With several blocks, the size gene spans only the sizes that a block's rows can bear."""
        if choices["blocks"] == 1 or choices["kind"] != "feedforward":
            return choices
        sizes = sorted(self.space.choices("hidden"))
        rows = self.plan.test_start / choices["blocks"]
        bearable = [size for size in sizes if ROWS_FOR_NEURONS * size**2 <= rows] or sizes[:1]
        place = sizes.index(choices["hidden"]) * len(bearable) // len(sizes)
        return choices | {"hidden": bearable[place]}

    def encode(self, choices: Choices) -> list[int]:
        return [bit for gene in self.genes for bit in gene.encode(choices[gene.name], self.gray)]

    def plain(self) -> Choices:
        """The network that someone would try first: ordinary settings, and the usual inputs."""
        choices = {gene.name: gene.plain for gene in self.genes}
        choices |= self.weighing(
            {n: PLAIN_WEIGHT for n in self.switches if n not in self.plan.pool}
        )
        return choices | self.with_stations(self.plan.stations)

    def widest(self, choices: Choices | None = None) -> Candidate:
        """With the whole pool: its own groups at the least weight, and the usual ones plainly."""
        least = min(filter(None, self.space.weights or (1,)))
        pool = self.weighing(
            {n: least if n in self.plan.pool else PLAIN_WEIGHT for n in self.switches}
        )
        return self.candidate(
            (choices or self.plain()) | pool | self.with_stations(self.plan.shortlist)
        )

    def weighing(self, weights: Mapping[str, float]) -> Choices:
        """The nearest choice for each group; 0 for any that is not named."""
        return {
            gene.name: gene.nearest(weights.get(gene.group, 0)) for gene in self.genes if gene.group
        }

    def nearest(self, design: Mapping[str, Any]) -> Choices:
        """The choices that come closest to a design from another search."""
        choices = self.plain()
        for gene in self.genes:
            if gene.name in design and gene.name != "inputs":
                choices[gene.name] = gene.nearest(design[gene.name])
        if isinstance(hidden := design.get("hidden"), int):
            sizes = sorted(self.space.choices("hidden"))
            borne = {size: self.suited(choices | {"hidden": size})["hidden"] for size in sizes}
            choices["hidden"] = min(sizes, key=lambda size: abs(borne[size] - hidden))
        if isinstance(weights := design.get("weights"), dict):
            if "stations" not in design:  # it is another series', which other stations suit
                weights = weights | dict.fromkeys(map(station_group, self.plan.stations), 0)
            weights = {name: weight for name, weight in weights.items() if weight}
            choices |= self.weighing(weights if self.space.weights else dict.fromkeys(weights, 1))
        if isinstance(inputs := design.get("inputs"), tuple):
            choices |= self.weighing(dict.fromkeys(inputs, PLAIN_WEIGHT))
            for label, groups in self.space.sets.items():
                if {*groups, *self.space.always} == set(inputs):
                    choices["inputs"] = label
        kept = [name for name in self.plan.stations if name in design.get("stations", ())]
        return choices | self.with_stations(kept or self.plan.shortlist)

    def with_stations(self, kept: Collection[str]) -> Choices:
        return {f"stations.{name}": name in kept for name in self.plan.stations}

    def candidate(self, choices: Choices, weighted: bool = True) -> Candidate:
        """Settings that have no effect are cleared, so that equal networks are equal candidates."""
        design = {name: choices[name] for name in GENES} | {"output": _output(choices)}
        if not choices["hidden"]:
            plain = self.space.choices("activation")[0]
            design |= {"shortcut": True, "kind": "feedforward", "activation": plain}
        if design["kind"] != "feedforward":  # its state needs every step in turn
            design |= {"blocks": 1, "by_hours": False}
        if conflict(choices):
            design["loss"] = "squared"
        for name in {"rate", "momentum"} - set(TRAINERS[choices["trainer"]].settings):
            design[name] = None
        fixed = (*self.space.always, *self.space.sets.get(choices.get("inputs", ""), ()))
        weights = {name: choices[f"inputs.{name}"] for name in self.switches}
        weights |= {name: weights.get(name) or PLAIN_WEIGHT for name in fixed}
        inputs = [name for name in self.plan.groups if weights.get(name)]
        if not any(self.plan.groups[name] for name in inputs):
            inputs.append(self.switches[0])
        if weighted := bool(self.space.weights and weighted):
            design["weights"] = tuple(weights[name] or PLAIN_WEIGHT for name in inputs)
        kept = tuple(name for name in self.plan.stations if choices.get(f"stations.{name}"))
        kept = self.plan.shortlist if weighted else kept or self.plan.shortlist[:1]
        design["apart"] = choices["apart"] and 1 < len(kept) <= MOST_APART
        return Candidate(**design, inputs=tuple(inputs), stations=kept)

    def check(self, sizes: Sequence[int]) -> None:
        """Refuse a loss that nothing can use, and networks too large for their trainer."""
        names = ("kind", "activation", "output", "trainer", "loss")
        options = [self.space.choices(name) for name in names]
        combinations = [dict(zip(names, values, strict=True)) for values in product(*options)]
        for loss in self.space.loss:
            reasons = [conflict(choices) for choices in combinations if choices["loss"] == loss]
            if all(reasons):
                raise InputError(f"space.loss: {reasons[0]}. Change one of them.")
        shortcut = max(self.space.choices("shortcut"))
        largest = self.plain() | {"hidden": max(sizes), "shortcut": shortcut}
        for choices, inputs in product(combinations, self.space.sets or [""]):
            candidate = self.widest(largest | choices | {"inputs": inputs})
            shape = candidate.shape(len(self.plan.recipe(candidate).features))
            if reason := rules.refusal(shape, candidate.trainer, candidate.loss):
                raise InputError(f"The largest network is too large: {reason}.")


def _output(choices: Mapping[str, Any]) -> str:
    return str(choices["activation" if choices["output"] == "same" else "output"])


def conflict(choices: Mapping[str, Any]) -> str | None:
    return rules.conflict(choices["kind"], _output(choices), choices["trainer"], choices["loss"])


def gene_value(candidate: Candidate, name: str, space: Space) -> Any:
    """A candidate's value for a gene; for `inputs`, the name of its set."""
    if name != "inputs":
        return getattr(candidate, name)
    held = set(candidate.inputs) - {*space.always, *(space.inputs or ())}
    names = (
        label for label, groups in space.sets.items() if set(groups) - set(space.always) == held
    )
    return next(names, "all")


def group_name(candidate: Candidate, genes: Sequence[str], space: Space) -> str:
    values = {name: gene_value(candidate, name, space) for name in genes}
    return " ".join(v if isinstance(v, str) else f"{name}={v}" for name, v in values.items())
