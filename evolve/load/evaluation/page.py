"""The sections of a load search's report: which plots and tables stand under each heading."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from evolve.load.evaluation import data, forecast_plots, search_plots, tables
from evolve.load.evaluation.forecast_tables import Tables
from evolve.load.evaluation.tables import TITLES
from evolve.load.search.folder import RunFolder
from evolve.load.search.history import read_history
from evolve.load.search.trial import Status
from evolve.report import plots
from evolve.report.document import Section
from evolve.report.history import History
from evolve.report.tables import FormattedTable, format_table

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


def sections(folder: RunFolder) -> Iterator[Section]:
    summary, analysis, about = folder.summary(), tables.analysis(folder), folder.record.data
    history = read_history(folder, with_quick_stage=False)
    yield _search(folder, history, analysis)
    yield plots.winner_section("How the best design evolved", history)
    if summary:
        yield _forecasts(folder, summary, analysis)
        names = ("training", "sizes", *tables.STUDY_TABLES, "outliers")
        yield Section("The grid and the baselines", tables=_formatted(analysis, *names))
    section, load = data.section(folder.series), about.load_label
    _add(section, "history", forecast_plots.history, folder.series, folder.plan.test_start, load)
    if "profile" in analysis:
        _add(section, "profile", forecast_plots.profile, analysis["profile"], load)
    if (lags := analysis.get("autocorrelation")) is not None:
        _add(section, "autocorrelation", forecast_plots.autocorrelation, lags)
    yield section


def _formatted(analysis: Tables, *names: str) -> list[FormattedTable]:
    return [format_table(analysis[name], TITLES[name]) for name in names if name in analysis]


def _add(
    section: Section, name: str, draw: Callable[..., Figure], *values: Any, caption: str = ""
) -> None:
    section.add(name, caption or _CAPTIONS[name], draw, *values)


def _search(folder: RunFolder, history: History, analysis: Tables) -> Section:
    section, unit = Section("The search"), folder.record.data.options.series_unit or "load units"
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
    if history.winner():
        _add(section, "front", plots.front, history)
    for name in ("shared_inputs", "stations", "contribution"):
        label = "Contribution (%)" if name == "contribution" else "Designs (%)"
        if name in analysis and not (name == "shared_inputs" and "weights" in analysis):
            _add(section, name, plots.shares, analysis[name], label)
    if len(genes) and evolves:
        _add(section, "genes", search_plots.genes, genes, folder.families)
    section.tables += _formatted(analysis, "families", "weights")
    if len(board := tables.leaderboard(folder, 10)):
        title = tables.LEADERBOARD_TITLE
        section.tables.append(format_table(tables.brief_leaderboard(board, folder.families), title))
    return section


def _forecasts(folder: RunFolder, summary: dict[str, Any], analysis: Tables) -> Section:
    section, load = Section("The forecasts"), folder.record.data.load_label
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
    section.tables += _formatted(analysis, "errors", "significance", "coverage")
    if len(days) <= tables.FEW_DAYS:
        section.tables.append(format_table(days, TITLES["days"]))
    elif len(missed := days[days[model].abs() > settings.tolerance]):
        title = f"Where {model} missed by more than {settings.tolerance:g}% (signed error, %)"
        section.tables.append(format_table(missed.drop(columns="past_tolerance"), title))
    return section
