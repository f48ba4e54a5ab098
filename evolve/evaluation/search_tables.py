"""Analysis of the trials."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from evolve.errors import InputError, suggest
from evolve.objective.design_space import GENES, gene_label, gene_value
from evolve.objective.ranking import RankedCandidate
from evolve.objective.trial import Status, Trial
from evolve.spec import Spec
from evolve.spec.search import GRID
from evolve.stats.significance import anova, duncan
from nets import Stop

GOOD_NETWORKS = 20
MAX_DUNCAN_GROUPS = 24


def trial_tables(
    trials: Sequence[Trial], ranked: Sequence[RankedCandidate], spec: Spec
) -> dict[str, pd.DataFrame]:
    tables = {}
    good = [standing.candidate.inputs for standing in ranked[:GOOD_NETWORKS]]
    if spec.space.inputs and not spec.space.is_grid_search:
        shares = {
            name: 100 * np.mean([name in held for held in good]) for name in spec.space.inputs
        }
        ordered = sorted(shares.items(), key=lambda item: -item[1])
        tables["shared_inputs"] = pd.DataFrame(ordered, columns=["input", "share"])
    stations = [name for s in ranked[:GOOD_NETWORKS] for name in s.candidate.stations]
    if stations and not spec.space.weights:  # or else they are groups like any other
        counts = pd.Series(stations).value_counts().rename_axis("station")
        tables["stations"] = (100 * counts / len(good)).rename("share").reset_index()
    grid = _grid_trials(trials)
    if not any(trial.status is Status.OK for trial in grid):
        return tables
    sizes = by_axes(grid, ["hidden"], spec)
    if len(sizes) > 1:
        sizes["gain_per_neuron"] = -sizes["mean"].diff() / sizes["hidden"].diff()
    axes = list(spec.grid.compare or [axis for axis in spec.grid.axes if axis != "hidden"])
    tables |= {"sizes": sizes} | ({"grid": by_axes(grid, axes, spec)} if axes else {})
    return tables | _variance(grid, list(spec.grid.compare) or ["hidden"], spec)


def by_axes(trials: Sequence[Trial], axes: Sequence[str], spec: Spec) -> pd.DataFrame:
    """The grid's error and training effort, for each combination of values on these axes."""
    for axis in axes:
        if axis not in (known := [*GENES, "inputs"]):
            raise InputError(f"--by: there is no gene named {axis}. {suggest(axis, known)}")
    if not (grid := _grid_trials(trials)):
        raise InputError("This run has no grid trials to group. Search with grid.enabled=true.")
    rows = pd.DataFrame(
        {axis: gene_value(trial.candidate, axis, spec.space) for axis in axes}
        | {
            "error": trial.error,
            "failed": trial.status is Status.FAILED,
            "epochs": trial.epochs if trial.mse else np.nan,
            "seconds": trial.seconds,
            "goal": trial.stop == Stop.GOAL,
        }
        for trial in grid
    )
    table = rows.groupby(list(axes), dropna=False).agg(
        trials=("failed", "size"),
        failed=("failed", "sum"),
        min=("error", "min"),
        mean=("error", "mean"),
        max=("error", "max"),
        epochs=("epochs", "mean"),
        seconds=("seconds", "mean"),
        reached_goal=("goal", "sum"),
    )
    return (table if spec.train.goal else table.drop(columns="reached_goal")).reset_index()


def _grid_trials(trials: Sequence[Trial]) -> list[Trial]:
    """Its crossed points, without the one try of the whole pool."""
    grid = [trial for trial in trials if trial.method == GRID and trial.key.is_brief]
    grid = [trial for trial in grid if not trial.candidate.weights]
    return sorted(grid, key=lambda trial: trial.seed)


def _variance(grid: Sequence[Trial], axes: list[str], spec: Spec) -> dict[str, pd.DataFrame]:
    errors: dict[str, list[float]] = {}
    for trial in grid:
        if np.isfinite(error := trial.error):
            errors.setdefault(gene_label(trial.candidate, axes, spec.space), []).append(error)
    groups = {name: np.array(values) for name, values in errors.items() if len(values) > 1}
    if not 2 <= len(groups) <= MAX_DUNCAN_GROUPS:
        return {}
    letters = [
        (name, len(groups[name]), groups[name].mean(), mark)
        for name, mark in duncan(groups).items()
    ]
    return {
        "anova": pd.DataFrame([anova(groups)._asdict()]),
        "duncan": pd.DataFrame(letters, columns=["group", "trials", "mean", "letters"]),
    }
