"""The errors of a search's own trials, grouped by the values of their genes."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from evolve.errors import InputError, suggest
from evolve.ga.genes import label
from evolve.report.descent import UNUSED
from evolve.report.history import History, Member, are_numbers, distinct_values

MAX_VALUES, BANDS = 12, 8
"""A number with more values than the first is cut into as many equal bands as the second."""


class _Group(NamedTuple):
    """One of a gene's values, or a band of them."""

    place: int
    label: str


def value_table(history: History) -> pd.DataFrame:
    """Return the errors at each value of each gene, for each stage."""
    rows = []
    for stage in history.stages[::-1]:
        trials = history.candidates(stage)
        for gene in history.varied_genes(stage):
            rows += [
                {"stage": stage, "gene": gene, "value": value} | errors
                for (value,), errors in _errors_by(history, trials, [gene])
            ]
    return pd.DataFrame(rows)


def grouped_table(history: History, genes: Sequence[str]) -> pd.DataFrame:
    """Return the errors of the last stage's trials, for each combination of these genes' values."""
    trials = history.candidates(history.stages[-1]) if history.stages else []
    known = list(dict.fromkeys(name for trial in trials for name in trial.details.genes))
    for gene in genes:
        if trials and gene not in known:
            raise InputError(f"--by: no trial has a gene named {gene}. {suggest(gene, known)}")
    groups = _errors_by(history, trials, genes)
    values = pd.DataFrame([labels for labels, _ in groups], columns=list(genes))
    errors = pd.DataFrame([errors for _, errors in groups])
    clashes = {gene: f"{gene}_of_trials" for gene in genes}  # a gene may be named "best"
    return pd.concat([values, errors.rename(columns=clashes)], axis=1)


def scale_positions(history: History, gene: str, values: Sequence[float]) -> NDArray[np.float64]:
    """Return where each of a gene's rising values lies on its scale, from 0 to 1."""
    places = np.array(values, float)
    if gene in history.terms.log_genes and places[0] > 0:
        places = np.log(places)
    return np.asarray((places - places[0]) / np.ptp(places))


def _errors_by(
    history: History, trials: Sequence[Member], genes: Sequence[str]
) -> list[tuple[list[str], dict[str, Any]]]:
    """Sum up the errors for each combination of the genes' values."""
    groups_of = {gene: _groups(history, trials, gene) for gene in genes}
    members: dict[tuple[_Group, ...], list[Member]] = defaultdict(list)
    for trial in trials:
        own = trial.details.genes
        key = tuple(groups_of[g][repr(own[g])] if g in own else _Group(-1, UNUSED) for g in genes)
        members[key].append(trial)
    return [
        ([group.label for group in key], _summary(history, members[key])) for key in sorted(members)
    ]


def _summary(history: History, trials: Sequence[Member]) -> dict[str, Any]:
    score = history.terms.error
    errors = [trial.details.scores[score.name] for trial in trials]
    errors = list(filter(math.isfinite, errors)) or [math.nan]
    return {
        "trials": len(trials),
        "failed": sum(each.fitness is None and not each.details.is_pruned for each in trials),
        "best": max(errors) if score.sign > 0 else min(errors),
        "median": median(errors),
    }


def _groups(history: History, trials: Sequence[Member], gene: str) -> dict[str, _Group]:
    """Return the group of each of a gene's values, by the value's `repr`."""
    values = distinct_values(t.details.genes[gene] for t in trials if gene in t.details.genes)
    if len(values) <= MAX_VALUES or not are_numbers(values):
        return {repr(value): _Group(at, label(value)) for at, value in enumerate(values)}
    bands: dict[int, list[Any]] = defaultdict(list)
    for value, position in zip(values, scale_positions(history, gene, values), strict=True):
        bands[min(int(BANDS * position), BANDS - 1)].append(value)
    return {
        repr(value): _Group(at, " to ".join(dict.fromkeys(map(label, (band[0], band[-1])))))
        for at, band in bands.items()
        for value in band
    }
