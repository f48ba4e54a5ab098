"""This module writes report.html, a single file that works offline, and saves plots in plots/."""

import base64
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from evolve import storage, style
from evolve.evaluation.forecast_tables import Tables
from evolve.objective.trial import Status
from evolve.report import data, forecast_plots, search_plots, tables, verdict
from evolve.report.tables import TITLES, FormattedTable, format_table
from evolve.runs.folder import RunFolder
from evolve.shell import command

_SECTIONS = ("The search", "The forecasts", "The grid and the baselines", "The data")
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
_UNIT = re.compile(r"(?<![a-z])(万?[kMGT]Wh?)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Plot:
    caption: str
    source: str
    """The source is the image itself, as a data URL."""
    wide: bool


@dataclass
class Section:
    """A Section collects the plots and tables under one heading of the page."""

    title: str
    folder: Path | None
    """The plots are saved in this folder. If it is None, no plots are drawn."""
    plots: list[Plot] = field(default_factory=list)
    tables: list[FormattedTable] = field(default_factory=list)

    def plot(self, name: str, draw: Callable[..., Figure], *values: Any, caption: str = "") -> None:
        """Draw `draw(*values)`, save it under `name`, and add it to the section."""
        if self.folder is None:
            return
        figure, caption = draw(*values), caption or _CAPTIONS[name]
        images = style.render(figure)
        for suffix, content in images.items():
            storage.write(self.folder / f"{name}.{suffix}", content)
        self.plots.append(Plot(caption, svg_data_url(images["svg"]), figure.get_figwidth() > 6))


def write(folder: RunFolder, with_plots: bool = True, shown_as: str | None = None) -> Path:
    """Write a run's report.html and return its path.

    If the folder is a worker's temporary copy, `shown_as` gives the real path for the commands that
    the page suggests.
    """
    shown_path = shown_as or display_path(folder.path)
    summary, analysis, series = folder.summary(), tables.analysis(folder), folder.series
    unit_match = _UNIT.search(series.about.options.target or "")
    unit = unit_match[1] if unit_match else "load units"
    load = f"Load ({unit_match[1] if unit_match else 'units of the data'})"
    search, forecasts, baselines, history = sections = [
        Section(title, folder.path / "plots" if with_plots else None) for title in _SECTIONS
    ]
    with style.styled():
        _fill_search(search, folder, analysis, unit)
        if summary:
            _fill_forecasts(forecasts, folder, summary, analysis, load)
            _fill_baselines(baselines, analysis)
        _fill_data(history, folder, analysis, load)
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
        sections=[
            section for section in sections if section.plots or section.tables or section is history
        ],
        version=folder.record.versions["evolve"],
    )
    storage.write(folder.path / "report.html", text)
    return folder.path / "report.html"


def render_template(template: str, **values: Any) -> str:
    """Fill in one of this package's HTML templates."""
    return _templates().get_template(template).render(values)


def svg_data_url(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def display_path(path: Path) -> str:
    """Return a path to show in a page. An absolute path is cut to its name, as pages get shared."""
    return path.name if path.is_absolute() else str(path)


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("evolve", "report")
    return jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )


def _fill_search(section: Section, folder: RunFolder, analysis: Tables, unit: str) -> None:
    log, genes, trials = folder.generations(), folder.gene_shares(), folder.trials()
    evolves = not folder.spec.space.is_grid_search
    if log["best_error"].notna().any():
        section.plot("errors", search_plots.errors, log)
    if len(log):
        caption = "Best and mean fitness by " + ("generation" if evolves else "repeat of the grid")
        section.plot("fitness", search_plots.fitness, log, unit, caption=caption)
    if len(log) and evolves:
        section.plot("diversity", search_plots.diversity, log)
    if any(trial.status is Status.OK for trial in trials):
        section.plot("sizes", search_plots.sizes, trials, folder.spec, unit)
    if len(front := tables.front(folder)):
        section.plot("front", search_plots.front, trials, front, folder.spec.space.method, unit)
    for name in ("shared_inputs", "stations", "contribution"):
        label = "Contribution (%)" if name == "contribution" else "Designs (%)"
        if name in analysis and not (name == "shared_inputs" and "weights" in analysis):
            section.plot(name, search_plots.shares, analysis[name], label)
    if len(genes) and evolves:
        section.plot("genes", search_plots.genes, genes, folder.families)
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
    section.plot("forecast", draw, overview, caption=caption)
    if (step.subdaily or step.daily) and len(rows) >= 7 * step.per_day:
        section.plot("worst_week", draw, forecast_plots.worst_week(rows, model, step))
    days = analysis["days"]
    section.plot("days", forecast_plots.days, days, model, settings.tolerance)
    for name in ("by_hour", "by_weekday", "by_month", "by_lead"):
        if name in analysis:
            section.plot(name, forecast_plots.errors_by, analysis[name], summary["measure"])
    if "coverage" in analysis:
        section.plot("coverage", forecast_plots.coverage, analysis["coverage"], settings.level)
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
    section.plot("history", forecast_plots.history, folder.series, folder.plan.test_start, load)
    if "profile" in analysis:
        section.plot("profile", forecast_plots.profile, analysis["profile"], load)
    if "autocorrelation" in analysis:
        section.plot("autocorrelation", forecast_plots.autocorrelation, analysis["autocorrelation"])
