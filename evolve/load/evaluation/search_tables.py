"""These tables analyse the trials of a search."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from evolve.errors import InputError, suggest
from evolve.load.evaluation.significance import anova, duncan
from evolve.load.search.design_space import GENES, gene_label, gene_value
from evolve.load.search.ranking import RankedCandidate
from evolve.load.search.trial import Status, Trial
from evolve.spec import Spec
from evolve.spec.search import GRID
from nets import Stop

TOP_DESIGNS = 20
"""The use of each input and station is counted among this many of the fittest designs."""
MAX_DUNCAN_GROUPS = 24


def trial_tables(
    trials: Sequence[Trial], ranked: Sequence[RankedCandidate], spec: Spec
) -> dict[str, pd.DataFrame]:
    """Tabulate the inputs and stations that the fittest designs use, and the grid's results."""
    tables = {}
    top_inputs = [design.candidate.inputs for design in ranked[:TOP_DESIGNS]]
    if spec.space.inputs and not spec.space.is_grid_search:
        shares = {
            name: 100 * np.mean([name in inputs for inputs in top_inputs])
            for name in spec.space.inputs
        }
        ordered = sorted(shares.items(), key=lambda item: -item[1])
        tables["shared_inputs"] = pd.DataFrame(ordered, columns=["input", "share"])
    stations = [name for design in ranked[:TOP_DESIGNS] for name in design.candidate.stations]
    if stations and not spec.space.weights:  # with weights, stations are ordinary input groups
        counts = pd.Series(stations).value_counts().rename_axis("station")
        tables["stations"] = (100 * counts / len(top_inputs)).rename("share").reset_index()
    grid = grid_trials(trials)
    if not any(trial.status is Status.OK for trial in grid):
        return tables
    sizes = by_axes(grid, ["hidden"], spec)
    if len(sizes) > 1:
        sizes["gain_per_neuron"] = -sizes["mean"].diff() / sizes["hidden"].diff()
    axes = list(spec.grid.compare or [axis for axis in spec.grid.axes if axis != "hidden"])
    tables |= {"sizes": sizes} | ({"grid": by_axes(grid, axes, spec)} if axes else {})
    return tables | _variance_tables(grid, list(spec.grid.compare) or ["hidden"], spec)


def by_axes(trials: Sequence[Trial], axes: Sequence[str], spec: Spec) -> pd.DataFrame:
    """Tabulate the grid's error and training effort for each combination of values on `axes`."""
    for axis in axes:
        if axis not in (known := [*GENES, "inputs"]):
            raise InputError(f"--by: there is no gene named {axis}. {suggest(axis, known)}")
    if not (grid := grid_trials(trials)):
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


def grid_trials(trials: Sequence[Trial]) -> list[Trial]:
    """Return the search trials of the grid's points, but not its extra design with all inputs."""
    grid = [trial for trial in trials if trial.method == GRID and trial.key.is_brief]
    grid = [trial for trial in grid if not trial.candidate.weights]
    return sorted(grid, key=lambda trial: trial.seed)


def _variance_tables(grid: Sequence[Trial], axes: list[str], spec: Spec) -> dict[str, pd.DataFrame]:
    """Run an ANOVA and Duncan's test on the grid's errors, grouped by their values on `axes`."""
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
