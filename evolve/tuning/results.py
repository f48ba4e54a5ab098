"""The trials of a run of `tune` as tables, and the best of them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from evolve.errors import InputError
from evolve.ga import pareto
from evolve.ga.genes import label
from evolve.tuning.evaluator import ScoredTrial, Trial
from evolve.tuning.folder import TuningFolder
from evolve.tuning.parameters import restored


def ranking(trials: Sequence[ScoredTrial]) -> list[ScoredTrial]:
    """Return the trials that succeeded, best first. Later values, and then the id, settle ties."""
    sound = [each for each in trials if each.aims]
    return sorted(sound, key=lambda each: (each.aims, -each.trial.id), reverse=True)


def front(trials: Sequence[ScoredTrial]) -> list[ScoredTrial]:
    """Return the trials that no other beats without being worse in another value."""
    ranked = ranking(trials)
    return [ranked[at] for at in pareto.best_front([each.aims for each in ranked])]


def best_trial(folder: TuningFolder) -> Trial:
    if not (ranked := ranking(folder.trials())):
        raise InputError(f"No trial in {folder.path} has succeeded yet.")
    return ranked[0].trial


def parameters_of(trial: Trial) -> dict[str, Any]:
    return {name: restored(content) for name, content in trial.parameters.items()}


def value_names(trials: Sequence[ScoredTrial]) -> list[str]:
    """Return ["value"], or for an objective with several values ["value_1", "value_2", ...]."""
    count = max((len(each.aims) for each in trials), default=1)
    return [f"value_{number + 1}" for number in range(count)] if count > 1 else ["value"]


def trial_table(folder: TuningFolder) -> pd.DataFrame:
    """Return a row for each trial, with its parameters and what came of them."""
    trials = folder.trials()
    table = _table(folder, trials, trials, {"generation": [each.generation for each in trials]})
    outcomes: dict[str, list[Any]] = {
        "status": ["ok" if each.aims else "failed" for each in trials],
        "reason": [each.trial.reason for each in trials],
        "seconds": [each.trial.seconds for each in trials],
    }
    return table.assign(**_own_columns(folder, outcomes))


def leaderboard(folder: TuningFolder, count: int, only_front: bool) -> pd.DataFrame:
    trials = folder.trials()
    ranked = ranking(trials)
    ranks = {each.trial.id: rank for rank, each in enumerate(ranked, 1)}
    best = front(ranked) if only_front else ranked[:count]
    table = _table(folder, best, trials, {})
    ((name, column),) = _own_columns(folder, {"rank": [ranks[e.trial.id] for e in best]}).items()
    table.insert(0, name, column)
    return table


def summary(folder: TuningFolder) -> dict[str, Any]:
    """Return how the run was set up, how far it has come, and its best trial."""
    trials, log = folder.trials(), folder.generations()
    best = next((each.trial for each in ranking(trials)), None)
    reason = log["stop_reason"].iloc[-1] if len(log) else None
    return folder.record.model_dump(mode="json") | {
        "trials": len(trials),
        "failed": sum(not each.aims for each in trials),
        "stop_reason": reason or None,
        "best_id": best and best.id,
        "best": best and parameters_of(best),
        "value": best and plain_value(best),
    }


def plain_value(trial: Trial) -> float | tuple[float, ...]:
    """Return what the objective returned, or NaN if it failed."""
    return trial.values if len(trial.values) > 1 else (*trial.values, math.nan)[0]


def describe(parameters: Mapping[str, Any]) -> str:
    """Return a short text, such as "layers=2, rate=0.003162"."""
    return ", ".join(f"{name}={label(value)}" for name, value in parameters.items())


def _table(
    folder: TuningFolder,
    rows: Sequence[ScoredTrial],
    every_trial: Sequence[ScoredTrial],
    leading: Mapping[str, list[Any]],
) -> pd.DataFrame:
    columns: dict[str, Any] = _own_columns(
        folder, {"id": [each.trial.id for each in rows], **leading}
    )
    for name in folder.record.space:
        values = [restored(each.trial.parameters[name]) for each in rows]
        is_mixed = len(set(map(type, values))) > 1  # pandas would turn None to NaN, and 1 to 1.0
        columns[name] = pd.Series(values, dtype=object if is_mixed else None)
    columns["value"] = [plain_value(each.trial) for each in rows]
    if len(names := value_names(every_trial)) > 1:
        for at, name in enumerate(names):
            columns[name] = [each.trial.values[at] if each.aims else math.nan for each in rows]
    return pd.DataFrame(columns)


def _own_columns(folder: TuningFolder, columns: Mapping[str, list[Any]]) -> dict[str, Any]:
    """Put "trial_" before the name of a column that a parameter has too, such as "rank"."""
    renamed = {}
    for name, cells in columns.items():
        while name in folder.record.space:
            name = f"trial_{name}"
        renamed[name] = cells
    return renamed
