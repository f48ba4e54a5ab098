"""A user's space as a template: their own dicts and lists, with a `Parameter` wherever one varies.

An option of a choice is a template too. So the parameters inside it exist only with that option.
A `Repeat` is a choice among lists of several lengths, which share their first items.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Any

from evolve.errors import InputError
from evolve.tuning.parameters import (
    LEVELS,
    Choice,
    Range,
    Repeat,
    is_continuous,
    is_number,
    make_scale,
    plain,
)
from evolve.tuning.stored_values import is_literal, restored, stored

Alleles = Mapping[str, Any]
"""By parameter, a range's number or the position of a choice's option."""
_CONTAINERS = (dict, list, tuple)


@dataclass(frozen=True, eq=False)
class Parameter:
    """What one gene decides."""

    name: str
    """A nested one is named by its path, such as "optimiser.momentum" or "widths.2"."""
    steps: Sequence[Any]
    """The allele at each of the gene's positions."""
    ordered: bool
    size: int
    """The number of distinct values, with all that its options hold."""
    definition: dict[str, Any]
    options: Sequence[Any] = ()
    labels: Sequence[Any] = ()
    """Each option in a few words, without the parameters that it holds."""


@dataclass
class Parser:
    """Makes templates, and lists their parameters in the order of the chromosome."""

    points: Mapping[str, int] = field(default_factory=dict)
    """For a grid, the number of points on each range."""
    parameters: dict[str, Parameter] = field(default_factory=dict)

    def parameter(self, name: str, given: Any) -> Any:
        """Return the template of a whole parameter, where a list gives choices."""
        if isinstance(given, range) and given[LEVELS:]:
            given = Range(min(given[0], given[-1]), max(given[0], given[-1]), step=abs(given.step))
        is_described = is_continuous(given) or isinstance(given, Choice | Repeat)
        if is_described or (isinstance(given, dict) and _varies(given)):
            return self._template(name, given)
        return self._template(name, Choice(given))

    def _template(self, name: str, given: Any) -> Any:
        if not _varies(given):
            return plain(given)
        if isinstance(given, _CONTAINERS):
            return _rebuilt(given, [self._template(f"{name}.{k}", v) for k, v in _items(given)])
        if isinstance(given, Repeat):
            items = [self.parameter(f"{name}.{n}", given.item) for n in range(1, given.most + 1)]
            lengths = range(given.least, given.most + 1)
            return self._choice(f"{name}.length", [items[:n] for n in lengths], lengths)
        if isinstance(given, Choice):
            options = _distinct_options(name, given.options)
            templates = [self._template(_option_name(name, o, options), o) for o in options]
            return self._choice(name, templates, list(map(_label, options)))
        name = self._unused(name)
        scale = make_scale(name, given, self.points.get(name))
        return self._add(Parameter(name, scale.steps, True, scale.distinct, scale.definition))

    def _choice(self, name: str, options: Sequence[Any], labels: Sequence[Any]) -> Parameter:
        fields = range(len(options)), all(map(is_number, labels)), sum(map(size, options))
        definition = {"choices": list(map(stored, labels))}
        return self._add(Parameter(self._unused(name), *fields, definition, options, labels))

    def _unused(self, name: str) -> str:
        while name in self.parameters:
            name += "'"
        return name

    def _add(self, parameter: Parameter) -> Parameter:
        return self.parameters.setdefault(parameter.name, parameter)


def _varies(given: Any) -> bool:
    if type(given) in _CONTAINERS:
        return any(_varies(item) for _, item in _items(given))
    return is_continuous(given) or isinstance(given, Choice | Repeat)


def _items(container: Any) -> list[tuple[Any, Any]]:
    return list(container.items() if isinstance(container, dict) else enumerate(container, 1))


def _rebuilt(container: Any, values: Sequence[Any]) -> Any:
    if isinstance(container, dict):
        return dict(zip(container, values, strict=True))
    return type(container)(values)


def _distinct_options(name: str, given: Any) -> list[Any]:
    if isinstance(given, str | bytes | Mapping | set) or not isinstance(given, Iterable):
        raise InputError(
            f"The space gives {name} as {given!r}. Give a list of choices, even for a single one, "
            "or an evolve.Range."
        )
    if not (options := list(map(plain, given))):
        raise InputError(f"The space gives {name} no choices. Give it at least one.")
    distinct: dict[Any, Any] = {}
    for option in sorted(options) if all(map(is_number, options)) else options:
        # 1 and 1.0 may mean different things, and two lambdas differ although they read alike.
        distinct.setdefault(repr(option) if is_literal(option) else id(option), option)
    return list(distinct.values())


def _option_name(name: str, option: Any, options: Sequence[Any]) -> str:
    """Return the start of the names within an option, which says which one if it has to."""
    keys = [key for each in options if isinstance(each, dict) for key in each if _varies(each[key])]
    if isinstance(option, dict) and len(set(keys)) == len(keys):
        return name
    fixed = option.values() if isinstance(option, dict) else ()
    number = next(at for at, each in enumerate(options, 1) if each is option)
    return f"{name}.{next((each for each in fixed if isinstance(each, str)), number)}"


def _label(option: Any) -> Any:
    if not _varies(option):
        return option
    if isinstance(option, _CONTAINERS):
        return _rebuilt(option, ["..." if _varies(item) else item for _, item in _items(option)])
    return type(option).__name__


def size(template: Any) -> int:
    """Return the number of distinct values that a template can give."""
    if type(template) in _CONTAINERS:
        return math.prod(size(item) for _, item in _items(template))
    return template.size if isinstance(template, Parameter) else 1


def outermost(template: Any) -> Iterator[Parameter]:
    """Yield the parameters of a template that are not inside another."""
    if isinstance(template, Parameter):
        yield template
    elif type(template) in _CONTAINERS:
        for _, item in _items(template):
            yield from outermost(item)


def paths(template: Any, start: str = "") -> Iterator[str]:
    """Yield the path of each part that the template's values may have, such as "optimiser.name"."""
    if isinstance(template, Parameter):
        for option in template.options:
            yield from paths(option, start)
    elif type(template) in _CONTAINERS:
        for key, item in _items(template):
            yield f"{start}{key}"
            yield from paths(item, f"{start}{key}.")


def filled(template: Any, alleles: Alleles) -> Any:
    """Return the value that these alleles give. Its lists and dicts are new, and may be changed."""
    if isinstance(template, Parameter):
        allele = alleles[template.name]
        return filled(template.options[allele], alleles) if template.options else allele
    if type(template) in _CONTAINERS:
        return _rebuilt(template, [filled(item, alleles) for _, item in _items(template)])
    return copy(template) if isinstance(template, list | dict | set) else template


def matched(template: Any, value: Any) -> dict[str, Any] | None:
    """Return the alleles with which a template gives this value, or None if it cannot.

    An object that a run could store only as text is matched by that text.
    """
    value = plain(value)
    if isinstance(template, Parameter) and template.options:
        found = [(at, matched(option, value)) for at, option in enumerate(template.options)]
        fitting = [{template.name: at} | inner for at, inner in found if inner is not None]
        same = [each for each in fitting if _is_same(filled(template, each), value)]
        return same[0] if same else fitting[0] if len(fitting) == 1 else None
    if isinstance(template, Parameter):
        return {template.name: _as_allele(template, value)} if _gives(template, value) else None
    if type(template) in _CONTAINERS and isinstance(value, _CONTAINERS):
        ours, theirs = dict(_items(template)), dict(_items(value))
        parts = [matched(ours[key], theirs[key]) for key in ours.keys() & theirs.keys()]
        if ours.keys() != theirs.keys() or None in parts:
            return None
        return {name: allele for part in parts for name, allele in (part or {}).items()}
    as_stored = restored(stored(template))
    return {} if template is value or as_stored == restored(stored(value)) else None


def _is_same(first: Any, second: Any) -> bool:
    return first is second or (is_literal(first) and repr(first) == repr(second))


def _gives(span: Parameter, value: Any) -> bool:
    low, high, step = span.steps[0], span.steps[-1], span.definition.get("step")
    if not (is_number(value) and low <= value <= high):
        return False
    steps = (value - low) / (step or 1)
    return abs(steps - round(steps)) < 1e-9 or not (step or isinstance(low, int))


def _as_allele(span: Parameter, value: float) -> float:
    return round(value) if isinstance(span.steps[0], int) else float(value)
