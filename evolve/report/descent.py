"""A member's line of descent, and how well crossover and mutation did over a whole search."""

from typing import Any, NamedTuple

import pandas as pd

from evolve.ga.genes import label
from evolve.report.history import History, Member

UNUSED = "unused"
"""This stands for the value of a gene that has no effect on a candidate."""


class Change(NamedTuple):
    gene: str
    before: str
    after: str
    mutated: bool

    def __str__(self) -> str:
        return f"{self.gene} {self.before} to {self.after}" + " (mutated)" * self.mutated


class Step(NamedTuple):
    """One ancestor, with how it differs from the one before it in the line."""

    member: Member
    changes: list[Change]
    gain: float | None


def fitter_parent(history: History, member: Member) -> Member | None:
    parents = [history.members[each] for each in member.parents if each in history.members]
    return max(parents, key=_merit, default=None)


def line_of_descent(history: History, member: Member) -> list[Step]:
    """Return the steps from a first-generation ancestor to the member, by each fitter parent."""
    steps = []
    while parent := fitter_parent(history, member):
        steps.append(Step(member, _changes(parent, member), gain(history, parent, member)))
        member = parent
    return [Step(member, [], None), *reversed(steps)]


def gain(history: History, parent: Member, child: Member) -> float | None:
    """Return how much better the child is, or None if either failed. A loss is negative."""
    if parent.fitness is None or child.fitness is None:
        return None
    if history.terms.gain_is_relative:  # the fall in MSE, since fitness is 1/MSE
        return 100 * (1 - parent.fitness / child.fitness)
    return child.fitness - parent.fitness


def _changes(parent: Member, child: Member) -> list[Change]:
    before, after = parent.details.genes, child.details.genes
    return [
        Change(
            name,
            label(before.get(name, UNUSED)),
            label(after.get(name, UNUSED)),
            name in child.mutated,
        )
        for name in {**before, **after}
        if repr(before.get(name, UNUSED)) != repr(after.get(name, UNUSED))
    ]


def operator_table(history: History) -> pd.DataFrame:
    """Tabulate how often each way of making a child gave one that is fitter than both parents."""
    rows: list[dict[str, Any]] = []
    for member in history.members.values():
        if parent := fitter_parent(history, member):
            was_crossed = len(set(member.parents)) == 2  # a parent crossed with itself is a copy
            operators = ["crossover"] * was_crossed + ["mutation"] * bool(member.mutated)
            rows.append(
                {
                    "stage": member.stage,
                    "made_by": " and ".join(operators) or "copying",
                    "better": _merit(member) > _merit(parent),
                }
            )
    if not rows:
        return pd.DataFrame()
    groups = pd.DataFrame(rows).groupby(["stage", "made_by"])["better"]
    table = groups.agg(children="size", better="sum").reset_index()
    return table.assign(share=100 * table["better"] / table["children"])


def _merit(member: Member) -> float:
    return float("-inf") if member.fitness is None else member.fitness
