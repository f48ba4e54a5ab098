"""A search's members as tables: a generation, one member's descent, and what mattered."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from evolve.ga.method import Origin
from evolve.report import descent, gene_values, importance
from evolve.report.history import History, Member

ANALYSES = {
    "importance": importance.importance_table,
    "gene_values": gene_values.value_table,
    "operators": descent.operator_table,
}


def analysis(history: History) -> dict[str, pd.DataFrame]:
    """Return, by name, those tables on genes and operators that have any rows."""
    tables = {name: make(history) for name, make in ANALYSES.items()}
    return {name: table for name, table in tables.items() if len(table)}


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
