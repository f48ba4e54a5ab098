"""This module states what a fleet search found, in words, tables and a plot."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from evolve.errors import counted, inflect, listing
from evolve.load.evaluation import verdict
from evolve.load.fleet.folder import FleetFolder
from evolve.load.fleet.summary import FleetSummary
from evolve.report.document import PAGE_NAME, Document, Section
from evolve.report.tables import format_exactly, format_table
from evolve.shell import command

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BASELINES = {"grid": "the grid's best", "naive": "the naive forecast"}


MAX_PLOTTED = 40
_GENE_TITLES = {
    "stations": "Weather stations",
    "blocks": "Blocks of the day",
    "hidden": "Hidden neurons (0: linear)",
    "load": "Ways of modelling the load",
    "inputs": "Input groups",
}


def document(fleet: FleetFolder, summary: FleetSummary, shown_as: str) -> Document:
    record, table, board = fleet.record, summary.table, _scoreboard(summary)
    headline, action = [], command("pick", shown_as, "--ensemble", "--out", "model.json")
    if unfinished := (table["status"] == "unfinished").sum():
        headline = [inflect(f"{unfinished} series [is|are] unfinished. To finish:", unfinished)]
        action = command("resume", shown_as)
    links = [f"{folder}/{PAGE_NAME}" for folder in table["folder"][board.index]]
    errors = replace(format_table(board, "Test errors (%), the worst first"), links=links)
    return Document(
        f"Load forecast search: each series of {record.name}",
        f"{len(record.series)} series. summary.csv, beside this page, has the same figures.",
        headline,
        action if unfinished or len(board) else None,
        tables=[errors] if len(board) else [],
        findings=_findings(fleet, summary),
        caveats=_caveats(fleet, summary),
        sections=_sections(fleet, summary, board),
        footer=[("Made by", f"evolve {record.versions['evolve']}")],
    )


def _sections(fleet: FleetFolder, summary: FleetSummary, board: pd.DataFrame) -> Iterator[Section]:
    yield Section("Series that failed", list(fleet.failures.items()))
    errors = Section("Test errors")
    if len(board):
        caption = (
            f"The worst {min(len(board), MAX_PLOTTED)}, beside the grid and the naive forecast"
        )
        errors.add("errors", caption, _plot_errors, board)
    yield errors
    choices = Section("What the search chose: the share of each series' ensemble (%)")
    for gene, title in _GENE_TITLES.items() if len(board) else ():
        if (shares := summary.shares(gene).reindex(board["series"])).shape[1] > 1:
            cells = shares.round().astype(int).reset_index()
            choices.tables.append(replace(format_exactly(cells, title), is_shaded=True))
    yield choices
    yield Section("The data", [("Warning", text) for text in fleet.record.warnings])


def _scoreboard(summary: FleetSummary) -> pd.DataFrame:
    """Tabulate the finished series' test errors, leaving out empty columns."""
    table = summary.table.assign(ensemble=summary.errors).query("status == 'ok'")
    names = ["series", "ensemble", "reconciled", "grid", "naive", "coverage", "stations"]
    filled = table[names].replace("", None).notna().any()
    return table[[name for name in names if filled[name]]]


def _findings(fleet: FleetFolder, summary: FleetSummary) -> list[str]:
    """Return sentences on how the ensembles did against the baselines, and on reconciling."""
    table, total = summary.table.assign(ensemble=summary.errors), fleet.record.total
    finished = table[(table["status"] == "ok") & (table["series"] != (total and total.name))]
    sentences = []
    if len(finished):
        mean = finished["ensemble"].mean()
        sentences.append(f"The ensemble's mean error over {len(finished):,} series is {mean:.2f}%.")
    for name, words in _BASELINES.items():
        if len(pairs := finished.dropna(subset=name)):
            wins = (pairs["ensemble"] < pairs[name]).sum()
            sentences.append(
                f"The ensemble beat {words} (mean error {pairs[name].mean():.2f}%) "
                f"on {wins} of {len(pairs)} series."
            )
    if blends := [summary.blends[name] for name in finished["series"] if name in summary.blends]:
        ours, blend = np.mean(blends, axis=0)
        sentences.append(
            f"Blended with the other forecasts, the mean error is {blend:.2f}%, against "
            f"{ours:.2f}% for ours alone."
        )
    if errors := summary.total:
        helped = errors["reconciled"] < min(errors["direct"], errors["sum_of_parts"])
        sentences.append(
            f"Reconciling {'helped' if helped else 'did not help'} the total: "
            f"{errors['reconciled']:.2f}%, against "
            f"{errors['direct']:.2f}% when it is forecast directly and "
            f"{errors['sum_of_parts']:.2f}% for the sum of the parts."
        )
    elif total and fleet.record.data.daily_peak:
        sentences.append("Peaks fall at different times, so the parts do not add up to the total.")
    elif total:
        sentences.append(
            "Reconciling was not tested. It needs the total and all its parts to be finished, "
            "with the same step and overlapping test periods."
        )
    if total and total.left_out:
        sentences.append(f"The total leaves out {listing(total.left_out)}.")
    return sentences


def _caveats(fleet: FleetFolder, summary: FleetSummary) -> list[str]:
    """Return sentences on what to bear in mind when reading the errors."""
    table, sentences = summary.table, []
    if len(near_zero := table["series"][table["mape"].isna() & table["wmape"].notna()]):
        sentences.append(
            f"The load of {listing(near_zero, 5)} comes near zero, so its errors are WMAPE."
        )
    if followers := sum(bool(entry.follows) for entry in fleet.entries.values()):
        settings = fleet.record.settings
        has_grid = summary.table["grid"].notna().any()
        grid = f" and {counted(settings.each.repeats, 'repeat')} of the grid" if has_grid else ""
        sentences.append(
            f"{followers:,} series started from the designs of earlier ones, with a shorter search"
            f"{grid}."
        )
    if summary.cut_short:
        sentences.append(f"The time limit cut short the search of {summary.cut_short:,} series.")
    runs = map(fleet.run, summary.with_weather[:3])
    weather_caveats = (
        text for run in runs for text in verdict.weather_caveats(run, run.summary() or {})
    )
    return sentences + list(dict.fromkeys(weather_caveats))[:3]


def _plot_errors(board: pd.DataFrame) -> "Figure":
    from evolve import style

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
