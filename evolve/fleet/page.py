"""summary.csv and report.html for a search of many series."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from evolve import storage, style
from evolve.fleet import verdict
from evolve.fleet.folder import FleetFolder
from evolve.fleet.summary import FleetSummary, summarised
from evolve.report import page
from evolve.report.tables import shown
from evolve.shell import command

MAX_PLOTTED = 40
_SHARES = {
    "stations": "Weather stations",
    "blocks": "Blocks of the day",
    "hidden": "Hidden neurons (0: linear)",
    "load": "Ways of modelling load",
    "inputs": "Groups of inputs",
}


def write(fleet: FleetFolder) -> Path:
    summary = summarised(fleet)
    storage.write(fleet.path / "summary.csv", storage.csv_text(summary.table))
    board, table = verdict.scoreboard(summary), summary.table
    with style.styled():
        plot = style.render(_errors(board))["svg"] if len(board) else None
    text = page.rendered(
        "many_series.html",
        record=fleet.record,
        findings=verdict.findings(fleet, summary),
        caveats=verdict.caveats(fleet, summary),
        failures=verdict.failures(summary),
        unfinished=int((table["status"] == "unfinished").sum()),
        resume=command("resume", page.as_typed(fleet.path)),
        pick=command("pick", page.as_typed(fleet.path), "--ensemble", "--out", "model.json"),
        scoreboard=shown(board),
        links=[f"{folder}/report.html" for folder in table["folder"][board.index]],
        plot=plot and page.as_source(plot),
        plotted=min(len(board), MAX_PLOTTED),
        shares=_shares(summary),
    )
    storage.write(fleet.path / "report.html", text)
    return fleet.path / "report.html"


def _shares(summary: FleetSummary) -> dict[str, pd.DataFrame]:
    """In the scoreboard's order, and without the genes on which all agree."""
    order = [name for name in summary.table["series"] if name in summary.teams]
    tables = {title: summary.shares(gene).reindex(order) for gene, title in _SHARES.items()}
    return {title: table for title, table in tables.items() if table.shape[1] > 1}


def _errors(board: pd.DataFrame) -> Figure:
    worst = board[:MAX_PLOTTED][::-1]
    figure, axes = style.new_figure("Test error (%)", "", wide=True, height=1.2 + 0.22 * len(worst))
    places = np.arange(len(worst))
    for at, name in enumerate(worst.columns.intersection(["ensemble", "grid", "naive"])):
        axes.plot(
            worst[name], places, ls="", ms=5, label=name, zorder=5 - at, **style.series_style(at)
        )
    axes.set_yticks(places, [" ".join(name.split())[:30] for name in worst["series"]])
    axes.set_xlim(left=0)
    style.legend(axes)
    return figure
