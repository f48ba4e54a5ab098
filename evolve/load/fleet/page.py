"""This module writes summary.csv and report.html for a fleet search."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from evolve import storage, style
from evolve.load.fleet import verdict
from evolve.load.fleet.folder import FleetFolder
from evolve.load.fleet.summary import FleetSummary, summarise_fleet
from evolve.report.sections import render_template, svg_data_url
from evolve.report.tables import format_table
from evolve.shell import command, display_path

MAX_PLOTTED = 40
_GENE_TITLES = {
    "stations": "Weather stations",
    "blocks": "Blocks of the day",
    "hidden": "Hidden neurons (0: linear)",
    "load": "Ways of modelling the load",
    "inputs": "Input groups",
}


def write(fleet: FleetFolder) -> Path:
    """Write the fleet's summary.csv and report.html, and return the page's path."""
    summary = summarise_fleet(fleet)
    storage.write(fleet.path / "summary.csv", storage.csv_text(summary.table))
    board, table = verdict.scoreboard(summary), summary.table
    with style.styled():
        plot = style.render(_plot_errors(board))["svg"] if len(board) else None
    text = render_template(
        "many_series.html",
        record=fleet.record,
        findings=verdict.findings(fleet, summary),
        caveats=verdict.caveats(fleet, summary),
        failures=verdict.failures(summary),
        unfinished=int((table["status"] == "unfinished").sum()),
        resume=command("resume", display_path(fleet.path)),
        pick=command("pick", display_path(fleet.path), "--ensemble", "--out", "model.json"),
        scoreboard=format_table(board),
        links=[f"{folder}/report.html" for folder in table["folder"][board.index]],
        plot=plot and svg_data_url(plot),
        plotted=min(len(board), MAX_PLOTTED),
        shares=_gene_shares(summary),
    )
    storage.write(fleet.path / "report.html", text)
    return fleet.path / "report.html"


def _gene_shares(summary: FleetSummary) -> dict[str, pd.DataFrame]:
    """Return a table of shares for each gene on which designs differ, worst series first."""
    order = [name for name in summary.table["series"] if name in summary.ensembles]
    tables = {title: summary.shares(gene).reindex(order) for gene, title in _GENE_TITLES.items()}
    return {title: table for title, table in tables.items() if table.shape[1] > 1}


def _plot_errors(board: pd.DataFrame) -> Figure:
    worst = board[:MAX_PLOTTED][::-1]
    figure, axes = style.new_figure("Test error (%)", "", wide=True, height=1.2 + 0.22 * len(worst))
    positions = np.arange(len(worst))
    for at, name in enumerate(worst.columns.intersection(["ensemble", "grid", "naive"])):
        axes.plot(
            worst[name], positions, ls="", ms=5, label=name, zorder=5 - at, **style.series_style(at)
        )
    axes.set_yticks(positions, [" ".join(name.split())[:30] for name in worst["series"]])
    axes.set_xlim(left=0)
    style.legend(axes)
    return figure
