"""This module packs a search's history into the plain data that explorer.js reads.

A long search has tens of thousands of members. So a member is an array, and each of a candidate's
genes is the position of its value in a list that the gene has once.
"""

import math
from collections.abc import Sequence
from typing import Any

from evolve.ga.genes import label
from evolve.ga.pruning import thinned
from evolve.report.descent import UNUSED, fitter_parent
from evolve.report.gene_values import MAX_VALUES
from evolve.report.history import (
    Details,
    History,
    are_numbers,
    distinct_values,
)
from evolve.report.importance import stage_importances

MAX_CURVE_POINTS = 60
MAX_AXES = 10
"""The parallel coordinates and the table have at most this many of the most important genes."""


def page_content(history: History, is_live: bool) -> dict[str, Any]:
    members, terms = list(history.members.values()), history.terms
    candidates = {each: at for at, each in enumerate(dict.fromkeys(m.details for m in members))}
    values = _gene_values(list(candidates))
    positions = {name: {repr(v): at for at, v in enumerate(own)} for name, own in values.items()}
    genes = {name: at for at, name in enumerate(values)}
    scores = list(members[0].details.scores) if members else []
    return {
        "name": history.path.resolve().name,
        "isLive": is_live,
        "unused": UNUSED,
        "scores": scores,
        "terms": {
            name: getattr(terms, name)._asdict() for name in ("error", "progress", "cost", "front")
        },
        "gainIsRelative": terms.gain_is_relative,
        "genes": [_gene(history, name, own) for name, own in values.items()],
        "stages": [_stage(history, stage, genes) for stage in history.stages],
        "generations": [[each.generation, each.stage, each.elites] for each in history.generations],
        "members": [
            [
                member.id,
                member.stage,
                member.generation,
                member.origin.value,
                member.parents,
                (parent := fitter_parent(history, member)) and parent.id,
                [genes[name] for name in member.mutated if name in genes],
                member.fitness,
                candidates[member.details],
            ]
            for member in members
        ],
        "candidates": [
            [
                each.description,
                [
                    own[repr(each.genes[name])] if name in each.genes else -1
                    for name, own in positions.items()
                ],
                [_finite(each.scores[name]) for name in scores],
                each.notes,
                each.network,
                each.rank,
                each.pick,
                thinned(each.curve, MAX_CURVE_POINTS),
                each.is_pruned,
            ]
            for each in candidates
        ],
    }


def _gene_values(candidates: Sequence[Details]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for each in candidates for name in each.genes)
    return {
        name: distinct_values(each.genes[name] for each in candidates if name in each.genes)
        for name in names
    }


def _gene(history: History, name: str, values: Sequence[Any]) -> dict[str, Any]:
    is_scale = len(values) > MAX_VALUES and are_numbers(values)
    return {
        "name": name,
        "labels": list(map(label, values)),
        "numbers": list(map(float, values)) if is_scale else None,
        "isLog": is_scale and name in history.terms.log_genes and values[0] > 0,
        "isInput": name in history.terms.input_genes,
        "isOff": [not value for value in values] if name in history.terms.input_genes else None,
    }


def _stage(history: History, stage: str, genes: dict[str, int]) -> dict[str, Any]:
    ranked = [row["gene"] for row in stage_importances(history, stage)]
    shown = (ranked or history.varied_genes(stage))[:MAX_AXES]
    return {
        "name": stage,
        "title": history.terms.stage_titles[stage],
        "genes": [genes[name] for name in shown],
    }


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
