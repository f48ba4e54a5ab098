"""These functions plot the progress and the results of a search."""

from collections import Counter
from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from evolve import style
from evolve.errors import counted
from evolve.load.features.families import FEW_GROUPS, Family
from evolve.load.search.design_space import gene_label
from evolve.load.search.trial import Status, Trial
from evolve.report.log_lines import STAGE_WORDS, StageWords
from evolve.report.plots import shortened
from evolve.spec import Spec
from evolve.spec.search import GRID

MAX_GENE_VALUES = 12
"""A gene with more values than this is plotted in about ten bands of values."""


def _stage_panels(log: pd.DataFrame) -> tuple[Figure, list[tuple[StageWords, pd.DataFrame, Axes]]]:
    """Make a panel for each stage, since the stages' figures cannot be compared."""
    stages = list(log.groupby("stage", sort=False))
    figure = Figure(figsize=(9.6 if len(stages) > 1 else 4.8, 3.2), layout="constrained")
    widths = [max(len(rows), len(log) / 2.5) for _, rows in stages]
    panels = []
    for (stage, rows), axes in zip(
        stages, figure.subplots(1, len(stages), squeeze=False, width_ratios=widths)[0], strict=True
    ):
        words = STAGE_WORDS[str(stage)]
        axes.set_xlabel(words.generations if len(stages) > 1 else "Generation")
        style.use_integer_ticks(axes)
        panels.append((words, rows, axes))
    return figure, panels


def fitness(log: pd.DataFrame, unit: str) -> Figure:
    """Plot the best and the mean fitness of each generation."""
    figure, panels = _stage_panels(log)
    for words, rows, axes in panels:
        axes.set_ylabel(words.fitness.format(unit=unit))
        axes.plot(rows["generation"], rows["best_fitness"], "o-", color=style.BLUE, label="best")
        axes.plot(rows["generation"], rows["mean_fitness"], "s--", color=style.ORANGE, label="mean")
        axes.yaxis.set_major_formatter("{x:,.5g}")
        style.legend(axes)
    return figure


def errors(log: pd.DataFrame) -> Figure:
    """Plot the error of the best design and of the ensemble in each generation."""
    figure, panels = _stage_panels(log)
    for words, rows, axes in panels:
        axes.set_ylabel(words.error)
        generations, ensemble = rows["generation"], rows["team_error"]
        axes.plot(generations, rows["best_error"], "o-", color=style.BLUE, label=words.best)
        if ensemble.notna().any():
            axes.plot(generations, ensemble, "^-", color=style.GREEN, label="ensemble so far")
        style.legend(axes)
    return figure


def diversity(log: pd.DataFrame) -> Figure:
    figure, axes = style.new_figure("Generation", "Bits in which two members differ (%)")
    axes.plot(log["generation"], 100 * log["diversity"], "o-", color=style.BLUE)
    axes.set_ylim(bottom=0)
    style.use_integer_ticks(axes)
    return figure


def genes(shares: pd.DataFrame, families: Mapping[str, Family]) -> Figure:
    """Draw a heat map of the share of each generation that has each gene value."""
    shares = shares.assign(label=shares["gene"] + ": " + shares["value"].astype(str))
    for gene, rows in shares.groupby("gene", sort=False):
        values = list(rows["value"].unique())
        if gene not in ("input", "station") and len(values) > MAX_GENE_VALUES:
            size = -(-len(values) // 10)
            bands = [values[at : at + size] for at in range(0, len(values), size)]
            names = {value: f"{gene}: {band[0]} to {band[-1]}" for band in bands for value in band}
            shares.loc[rows.index, "label"] = rows["value"].map(names)
    if len(families) > FEW_GROUPS:
        inputs, sizes = shares["gene"] == "input", Counter(families.values())
        family = shares["value"][inputs].map(families)
        shares.loc[inputs, "label"] = family.map(
            lambda name: f"{name}: {counted(sizes[name], 'group')}"
        )
        shares.loc[inputs, "share"] /= family.map(sizes)
    table = shares.pivot_table("share", "label", "generation", "sum", sort=False)
    figure, axes = style.new_figure("Generation", "", height=1 + 0.15 * len(table))
    extent = (0.5, table.shape[1] + 0.5, len(table) - 0.5, -0.5)
    image = axes.imshow(
        100 * table, "Blues", vmin=0, vmax=100, aspect="auto", extent=extent, interpolation="none"
    )
    axes.set_yticks(range(len(table)), [shortened(label) for label in table.index], fontsize=8)
    style.use_integer_ticks(axes)
    axes.grid(False)
    figure.colorbar(image, label="Share of the population (%)", aspect=40)
    return figure


def sizes(trials: Sequence[Trial], spec: Spec, unit: str) -> Figure:
    """Plot the RMSE of each search trial against its number of hidden neurons."""
    figure, axes = style.new_figure("Hidden neurons", f"RMSE on the fitness folds ({unit})")
    scored = [t for t in trials if t.key.is_brief and t.status is Status.OK and t.mse]
    groups: dict[str, list[tuple[int, float]]] = {}
    for trial in sorted(scored, key=lambda trial: (trial.method == GRID, trial.seed)):
        compared = trial.method == GRID and gene_label(
            trial.candidate, spec.grid.compare, spec.space
        )
        label = compared or {"ga": "GA"}.get(trial.method, trial.method)
        if trial.candidate.blocks > 1:
            label += ", in blocks"
        groups.setdefault(label, []).append((trial.candidate.hidden, (trial.mse or 0) ** 0.5))
    for at, (label, points) in enumerate(groups.items()):
        axes.plot(
            *zip(*points, strict=True),
            ls="",
            alpha=0.7,
            mew=0,
            label=label,
            **style.series_style(at),
        )
    errors = [(trial.mse or 0) ** 0.5 for trial in scored]
    if max(errors) > 8 * min(errors):
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.yaxis.set_minor_formatter("")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    style.use_integer_ticks(axes)
    style.legend(axes)
    return figure
