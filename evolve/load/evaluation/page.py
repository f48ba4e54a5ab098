"""This module writes report.html, a single file that works offline, and saves plots in plots/."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from evolve import storage
from evolve.load.evaluation import data, forecast_plots, search_plots, verdict
from evolve.load.evaluation.forecast_tables import Tables
from evolve.load.search.folder import RunFolder
from evolve.load.search.history import read_history
from evolve.load.search.trial import Status
from evolve.report import tables
from evolve.report.sections import Section, render_template
from evolve.report.tables import TITLES, format_table
from evolve.report.winner import add_winner
from evolve.shell import command, display_path

_SECTIONS = (
    "The search",
    "How the best design evolved",
    "The forecasts",
    "The grid and the baselines",
    "The data",
)
_CAPTIONS = TITLES | {
    "errors": "Error of the best design and the ensemble (each stage has its own folds)",
    "diversity": "Diversity of the population",
    "front": "Error against size, for every brief trial",
    "sizes": "Error against hidden neurons",
    "genes": "How the genes spread over the generations",
    "worst_week": "The worst week",
    "coverage": "Coverage of the ensemble's prediction interval, by month",
    "history": "The load, and how it was split",
}


def write(folder: RunFolder, with_plots: bool = True, shown_as: str | None = None) -> Path:
    """Write a run's report.html and return its path.

    If the folder is a worker's temporary copy, `shown_as` gives the real path for the commands that
    the page suggests.
    """
    shown_path = shown_as or display_path(folder.path)
    summary, series, parts = folder.summary(), folder.series, sections(folder)
    for section in parts if with_plots else ():
        section.draw(folder.path / "plots")
    text = render_template(
        "page.html",
        name=folder.path.resolve().name,
        task=verdict.describe_task(series, folder.plan),
        about=series.about,
        facts=data.lines(series),
        summary=summary,
        verdict=summary and verdict.build_verdict(folder, summary),
        scoreboard=summary
        and format_table(
            tables.scoreboard(summary, with_training=True), verdict.table_title(summary)
        ),
        command=summary and verdict.pick_command(shown_path, summary),
        resume=command("resume", shown_path),
        draw=not with_plots and command("report", shown_path),
        explore=command("explore", shown_path),
        sections=[part for part in parts if part.plots or part.tables or part is parts[-1]],
        version=folder.record.versions["evolve"],
    )
    storage.write(folder.path / "report.html", text)
    return folder.path / "report.html"


def sections(folder: RunFolder) -> list[Section]:
    """Return the page's sections, whose plots are not drawn yet. That of the data is the last."""
    summary, analysis = folder.summary(), tables.analysis(folder)
    about = folder.record.data
    unit, load = about.options.series_unit or "load units", about.load_label
    search, winner, forecasts, baselines, history = parts = list(map(Section, _SECTIONS))
    _fill_search(search, folder, analysis, unit)
    add_winner(winner, read_history(folder, with_quick_stage=False))
    if summary:
        _fill_forecasts(forecasts, folder, summary, analysis, load)
        _fill_baselines(baselines, analysis)
    _fill_data(history, folder, analysis, load)
    return parts


def _add(
    section: Section, name: str, draw: Callable[..., Figure], *values: Any, caption: str = ""
) -> None:
    section.add(name, caption or _CAPTIONS[name], draw, *values)


def _fill_search(section: Section, folder: RunFolder, analysis: Tables, unit: str) -> None:
    log, genes, trials = folder.generations(), folder.gene_shares(), folder.trials()
    evolves = not folder.spec.space.is_grid_search
    if log["best_error"].notna().any():
        _add(section, "errors", search_plots.errors, log)
    if len(log):
        caption = "Best and mean fitness by " + ("generation" if evolves else "repeat of the grid")
        _add(section, "fitness", search_plots.fitness, log, unit, caption=caption)
    if len(log) and evolves:
        _add(section, "diversity", search_plots.diversity, log)
    if any(trial.status is Status.OK for trial in trials):
        _add(section, "sizes", search_plots.sizes, trials, folder.spec, unit)
    if len(front := tables.front(folder)):
        _add(section, "front", search_plots.front, trials, front, folder.spec.space.method, unit)
    for name in ("shared_inputs", "stations", "contribution"):
        label = "Contribution (%)" if name == "contribution" else "Designs (%)"
        if name in analysis and not (name == "shared_inputs" and "weights" in analysis):
            _add(section, name, search_plots.shares, analysis[name], label)
    if len(genes) and evolves:
        _add(section, "genes", search_plots.genes, genes, folder.families)
    names = [name for name in ("families", "weights") if name in analysis]
    section.tables += [format_table(analysis[name], TITLES[name]) for name in names]
    if len(board := tables.leaderboard(folder, 10)):
        title = tables.LEADERBOARD_TITLE
        section.tables.append(format_table(tables.brief_leaderboard(board, folder.families), title))


def _fill_forecasts(
    section: Section, folder: RunFolder, summary: dict[str, Any], analysis: Tables, load: str
) -> None:
    model, step, settings = summary["deploy"], folder.plan.schedule.step, folder.spec.forecast
    rows = overview = forecast_plots.shortest_leads(folder.backtest())
    draw = partial(forecast_plots.forecast, model=model, level=settings.level, load=load)
    caption = "Actual against forecast over the test period"
    if step.subdaily and len(rows) > forecast_plots.MAX_POINTS:
        overview = forecast_plots.daily_peaks(rows)
        caption += ", at the time of each day's peak"
    _add(section, "forecast", draw, overview, caption=caption)
    if (step.subdaily or step.daily) and len(rows) >= 7 * step.per_day:
        _add(section, "worst_week", draw, forecast_plots.worst_week(rows, model, step))
    days = analysis["days"]
    _add(section, "days", forecast_plots.days, days, model, settings.tolerance)
    for name in ("by_hour", "by_weekday", "by_month", "by_lead"):
        if name in analysis:
            _add(section, name, forecast_plots.errors_by, analysis[name], summary["measure"])
    if "coverage" in analysis:
        _add(section, "coverage", forecast_plots.coverage, analysis["coverage"], settings.level)
    names = [name for name in ("errors", "significance", "coverage") if name in analysis]
    section.tables += [format_table(analysis[name], TITLES[name]) for name in names]
    if len(days) <= tables.FEW_DAYS:
        section.tables.append(format_table(days, TITLES["days"]))
    elif len(missed := days[days[model].abs() > settings.tolerance]):
        title = f"Where {model} missed by more than {settings.tolerance:g}% (signed error, %)"
        section.tables.append(format_table(missed.drop(columns="past_tolerance"), title))


def _fill_baselines(section: Section, analysis: Tables) -> None:
    names = ("training", "sizes", *tables.STUDY_TABLES, "outliers")
    section.tables += [
        format_table(analysis[name], TITLES[name]) for name in names if name in analysis
    ]


def _fill_data(section: Section, folder: RunFolder, analysis: Tables, load: str) -> None:
    _add(section, "history", forecast_plots.history, folder.series, folder.plan.test_start, load)
    if "profile" in analysis:
        _add(section, "profile", forecast_plots.profile, analysis["profile"], load)
    if "autocorrelation" in analysis:
        _add(
            section, "autocorrelation", forecast_plots.autocorrelation, analysis["autocorrelation"]
        )
