"""Plots of the search."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from evolve.report import style
from evolve.searching.trial import Status, Trial

MOST_GENE_VALUES = 12


def fitness(log: pd.DataFrame, unit: str) -> Figure:
    figure, axes = style.canvas("Generation", f"Fitness, 1/MSE (1/{unit}²)")
    axes.plot(log["generation"], log["best_fitness"], "o-", color=style.BLUE, label="best")
    axes.plot(log["generation"], log["mean_fitness"], "s--", color=style.ORANGE, label="mean")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter("{x:.3g}")
    style.legend(axes)
    return figure


def diversity(log: pd.DataFrame) -> Figure:
    figure, axes = style.canvas("Generation", "Bits in which two members differ (%)")
    axes.plot(log["generation"], 100 * log["diversity"], "o-", color=style.BLUE)
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def genes(shares: pd.DataFrame) -> Figure:
    shares = shares.assign(label=shares["gene"] + ": " + shares["value"].astype(str))
    for gene, rows in shares.groupby("gene", sort=False):
        values = list(rows["value"].unique())
        if gene != "input" and len(values) > MOST_GENE_VALUES:  # bands keep the rows readable
            size = -(-len(values) // 10)
            bands = [values[at : at + size] for at in range(0, len(values), size)]
            names = {value: f"{gene}: {band[0]} to {band[-1]}" for band in bands for value in band}
            shares.loc[rows.index, "label"] = rows["value"].map(names)
    table = shares.pivot_table("share", "label", "generation", "sum", sort=False)
    figure, axes = style.canvas("Generation", "", height=1 + 0.15 * len(table))
    extent = (0.5, table.shape[1] + 0.5, len(table) - 0.5, -0.5)
    image = axes.imshow(
        100 * table, "Blues", vmin=0, vmax=100, aspect="auto", extent=extent, interpolation="none"
    )
    axes.set_yticks(range(len(table)), [_short(label) for label in table.index], fontsize=8)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(False)
    figure.colorbar(image, label="Share of the population (%)", aspect=40)
    return figure


def sizes(trials: Sequence[Trial], unit: str) -> Figure:
    figure, axes = style.canvas("Hidden neurons", f"RMSE on the fitness folds ({unit})")
    scored = [t for t in trials if t.stage == "search" and t.status is Status.OK and t.mse]
    for method in sorted({trial.method for trial in scored}, key=lambda name: name == "grid"):
        own = sorted(
            (t.candidate.hidden, (t.mse or 0) ** 0.5) for t in scored if t.method == method
        )
        colour, marker = (style.ORANGE, "D") if method == "grid" else (style.BLUE, "o")
        label = "GA" if method == "ga" else method
        axes.plot(*zip(*own, strict=True), marker, color=colour, alpha=0.6, mew=0, label=label)
    errors = [(trial.mse or 0) ** 0.5 for trial in scored]
    if max(errors) > 8 * min(errors):
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.yaxis.set_minor_formatter("")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    style.legend(axes)
    return figure


def shares(table: pd.DataFrame, label: str) -> Figure:
    table = table.head(20)
    figure, axes = style.canvas(label, "", height=max(1.6, 0.9 + 0.17 * len(table)))
    axes.barh(range(len(table)), table["share"], color=style.BLUE)
    axes.set_yticks(range(len(table)), [_short(name) for name in table["input"]], fontsize=8)
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    return figure


def _short(name: object) -> str:
    return text if len(text := str(name)) <= 32 else f"{text[:15]}…{text[-16:]}"
