"""A search's members as plain data, and in words for the terminal and the report."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from evolve.errors import counted, listing
from evolve.ga.genes import label
from evolve.ga.method import Origin
from evolve.report import descent
from evolve.report.history import History, Member, NetworkSketch
from evolve.report.tables import FormattedTable, format_exactly, format_table

ORIGIN_WORDS = {
    Origin.INITIAL: "drawn without parents",
    Origin.SEEDED: "seeded, as a design that was expected to do well",
    Origin.OFFSPRING: "bred",
    Origin.UNKNOWN: "of unknown origin",
}
MAX_NAMED = 4
"""A table's cell names at most this many genes, and counts the rest."""
GENES_PER_TABLE = 8
"""More columns of genes than this would not fit on a screen."""


def generation_records(history: History, number: int) -> list[dict[str, Any]]:
    """Return a generation's members as plain data, the fittest first."""
    generation, records = history.generation(number), []
    for member_id in (*generation.elites, *(new.id for new in generation.newcomers)):
        if member := history.members.get(member_id):
            record = member_record(member) | {"generation": number}
            if member.generation < number:
                record |= {
                    "origin": Origin.ELITE.value,
                    "parents": [],
                    "crossed": False,
                    "mutated": [],
                }
            survived = member_id in generation.survivors if generation.survivors else None
            records.append(record | {"survived": survived})
    return sorted(records, key=lambda r: math.inf if r["fitness"] is None else -r["fitness"])


def member_record(member: Member) -> dict[str, Any]:
    details = member.details
    return {
        "id": member.id,
        "generation": member.generation,
        "stage": member.stage,
        "island": member.island,
        "origin": member.origin.value,
        "parents": list(member.parents),
        "crossed": member.crossed,
        "mutated": list(member.mutated),
        "fitness": member.fitness,
        "rank": details.rank,
        "scores": dict(details.scores),
        "description": details.description,
        "genes": dict(details.genes),
    }


def descent_records(steps: Sequence[descent.Step]) -> list[dict[str, Any]]:
    return [
        member_record(step.member)
        | {"changes": [change._asdict() for change in step.changes], "gain": step.gain}
        for step in steps
    ]


def generation_tables(
    history: History, records: Sequence[Mapping[str, Any]]
) -> list[FormattedTable]:
    """Return a table of how a generation's members were made, and tables of their genes."""
    terms, stage = history.terms, records[0]["stage"]
    scores = [name for name in records[0]["scores"] if name not in ("RMSE", "seconds")]
    made = pd.DataFrame(
        {
            "id": str(record["id"]),
            "island": record["island"],
            "origin": record["origin"],
            "parents": " x ".join(map(str, record["parents"])),
            "survived": {True: "yes", False: "no"}.get(record["survived"], ""),
        }
        | {name: record["scores"][name] for name in scores}
        | {"mutated": _gene_names(history, record["mutated"])}
        for record in records
    )
    unused = ["island"] if made["island"].nunique() == 1 else []
    title = f"{terms.stage_titles[stage]}, generation {records[0]['generation']}, the fittest first"
    formatted = format_table if terms.gain_is_relative else format_exactly
    tables = [formatted(made.drop(columns=unused), title)]

    genes = [name for name in history.varied_genes(stage) if name not in terms.input_genes]
    columns = {name: [label(each["genes"].get(name, "–")) for each in records] for name in genes}
    if terms.input_genes:
        columns["inputs"] = [
            dict(history.members[each["id"]].details.notes)["Inputs"] for each in records
        ]
    names = list(columns)
    for start in range(0, len(names), GENES_PER_TABLE):
        part = names[start : start + GENES_PER_TABLE]
        rows = zip(made["id"], *(columns[name] for name in part), strict=True)
        tables.append(
            FormattedTable("", ["id", *part], [False] * (1 + len(part)), list(map(list, rows)))
        )
    return tables


def _gene_names(history: History, names: Sequence[str]) -> str:
    """List some genes in a few words, by only counting those of the input groups."""
    inputs = sum(name in history.terms.input_genes for name in names)
    others = [name for name in names if name not in history.terms.input_genes]
    return listing(others + [counted(inputs, "input group")] * bool(inputs), MAX_NAMED)


def facts(history: History, member: Member) -> list[tuple[str, str]]:
    """Return what there is to say about one member, as (label, text) pairs."""
    details, terms = member.details, history.terms
    place = f"generation {member.generation} ({terms.stage_titles[member.stage].lower()})"
    lines = [("Made in", f"{place}: {how_made(member)}")]
    if details.network:
        lines.append(("Layers", describe_network(details.network)))
    scores = [
        f"{name} {figure(value)}" for name, value in details.scores.items() if not math.isnan(value)
    ]
    lines.append(("Scores", ", ".join(scores + [f"rank {details.rank}"] * bool(details.rank))))
    main = {name: v for name, v in details.genes.items() if name not in terms.input_genes}
    lines.append(("Genes", ", ".join(f"{name}={label(value)}" for name, value in main.items())))
    used: dict[Any, list[str]] = {}
    for name, weight in details.genes.items():
        if name in terms.input_genes and weight:
            used.setdefault(weight, []).append(name)
    for weight, names in sorted(used.items(), reverse=True):
        lines.append(
            ("", ("Used: " if weight is True else f"Weight {label(weight)}: ") + ", ".join(names))
        )
    return [*lines, *details.notes]


def how_made(member: Member) -> str:
    """Return a phrase such as "bred by crossing 12 and 31, and mutating rate"."""
    words = ORIGIN_WORDS[member.origin]
    if parents := list(dict.fromkeys(member.parents)):  # a parent crossed with itself is a copy
        words += " by crossing " if len(parents) > 1 else " by copying "
        words += " and ".join(map(str, parents))
    return words + (f", and mutating {listing(member.mutated)}" if member.mutated else "")


def describe_network(sketch: NetworkSketch) -> str:
    beside = (
        f"; and from the inputs straight to the output, {sketch.bypass}" if sketch.bypass else ""
    )
    return f"{' -> '.join(layer.label for layer in sketch.layers)}{beside}. {sketch.note}".strip()


def figure(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:.6g}"


def descent_table(history: History, member: Member) -> FormattedTable:
    """Return a row for each ancestor in the member's line of descent, the earliest first."""
    terms, rows = history.terms, []
    for step in descent.line_of_descent(history, member):
        ancestor, score = step.member, step.member.details.scores[terms.progress.name]
        gain = (
            ""
            if step.gain is None
            else format(step.gain, "+.1f" if terms.gain_is_relative else "+.3g")
        )
        rows.append(
            [
                str(ancestor.generation),
                str(ancestor.id),
                " x ".join(map(str, ancestor.parents)) or ancestor.origin.value,
                "–" if math.isnan(score) else figure(score),
                gain,
                _changes(history, step) if ancestor.parents else ancestor.details.description,
            ]
        )
    gain_is = (
        "the fall in MSE, in percent" if terms.gain_is_relative else "how much better its value is"
    )
    return FormattedTable(
        f"The line of descent of {member.id}, by each fitter parent (gain: {gain_is})",
        ["generation", "id", "parents", terms.progress.name, "gain", "what changed"],
        [True, True, False, True, True, False],
        rows,
    )


def _changes(history: History, step: descent.Step) -> str:
    """Name each change, but only count those of the input groups if they are many."""
    inputs = [each for each in step.changes if each.gene in history.terms.input_genes]
    named = [each for each in step.changes if each not in inputs or len(inputs) <= MAX_NAMED]
    counts = [f"{len(inputs)} input groups changed"] * (len(inputs) > MAX_NAMED)
    return "; ".join([*map(str, named), *counts]) or "nothing"
