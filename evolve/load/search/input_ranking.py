"""What linear networks show about the input groups before a search begins."""

import math

import numpy as np

from evolve.load.features import families
from evolve.load.features.catalogue import HOUR_GROUPS
from evolve.load.features.families import Family
from evolve.load.features.feature import sources
from evolve.load.features.timeline import Timeline
from evolve.load.forecast.candidate import Candidate
from evolve.load.search.quick_fitness import LinearNetworks

SHORTLIST = 12
RESCORE_EVERY = 4
"""Forward selection scores every group at each fourth step, and only the best few in between."""
MIN_INPUT_GAIN = 0.01
"""A column of noise that drifts over days or weeks seldom lowers the quick MSE by this share."""


def forward_selection(linear: LinearNetworks, design: Candidate) -> tuple[str, ...]:
    """Return the design's useful groups, adding at each step the greatest gain for each column.

    A group's gain is the fall in the log of the quick MSE. Groups that gain nothing are left out.
    """
    left, chosen = [name for name in design.inputs if name not in HOUR_GROUPS], list[str]()
    hours = [name for name in design.inputs if name in HOUR_GROUPS]

    def log_mse(groups: list[str]) -> float:
        return math.log(linear.score(design.without(set(design.inputs) - set(groups))).mse)

    while left:
        is_thorough, now = len(chosen) % RESCORE_EVERY == 0, log_mse(chosen)
        for tried in ([] if is_thorough else [left[:SHORTLIST]]) + [left]:
            gains = {name: (now - log_mse([*chosen, name])) / linear.width(name) for name in tried}
            if max(gains.values()) > 0:
                break
        else:
            break
        left[: len(gains)] = sorted(gains, key=gains.__getitem__, reverse=True)
        chosen.append(left.pop(0))
    # A network for each hour has no use for the hour, but any other soon needs it.
    for name, place in zip(hours, (1, 8, len(chosen) + 2), strict=False):
        chosen.insert(place, name)
    return tuple(chosen)


def unhelpful_inputs(linear: LinearNetworks, design: Candidate, history: Timeline) -> list[str]:
    """Return the groups of the user's own input columns that do not help linear networks.

    A column helps if adding its groups lowers the quick MSE by `MIN_INPUT_GAIN`. A flag is always
    taken to help, since the folds cannot judge a rare event.
    """
    groups = linear.groups
    by_column: dict[str, list[str]] = {}
    for name, family in families.classify(groups, history.roles).items():
        if family is Family.INPUTS:
            by_column.setdefault(sources(groups[name][0])[0], []).append(name)
    left = {column: names for column, names in by_column.items() if not _is_flag(history, column)}
    while left:
        excluded = {name for names in left.values() for name in names}
        mses = {c: linear.score(design.without(excluded - set(n))).mse for c, n in left.items()}
        best = min(mses, key=mses.__getitem__)
        if mses[best] > (1 - MIN_INPUT_GAIN) * linear.score(design.without(excluded)).mse:
            break
        del left[best]
    return [name for names in left.values() for name in names]


def _is_flag(history: Timeline, column: str) -> bool:
    values = history.columns[column]
    return len(np.unique(values[np.isfinite(values)])) <= 2
