"""report.html: one file that works offline. Its plots are also saved in plots/."""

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
from evolve.report.tables import TITLES, Shown, shown
from evolve.runs.folder import RunFolder
from evolve.shell import command

_SECTIONS = ("The search", "The forecasts", "The grid and the baselines", "The data")
_CAPTIONS = TITLES | {
    "errors": "The error of the best design and the team; each stage has folds of its own",
    "diversity": "Diversity of the population",
    "sizes": "Error against hidden neurons",
    "genes": "How the genes spread over the generations",
    "worst_week": "The worst week",
    "coverage": "Loads held by the ensemble's interval, by month",
    "history": "The load, and how it was split",
}
_UNIT = re.compile(r"(?<![a-z])(万?[kMGT]Wh?)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Plot:
    caption: str
    source: str
    wide: bool


@dataclass
class Section:
    title: str
    folder: Path | None
    """Where its plots are saved; None if none are to be drawn."""
    plots: list[Plot] = field(default_factory=list)
    tables: list[Shown] = field(default_factory=list)

    def plot(self, name: str, draw: Callable[..., Figure], *values: Any, caption: str = "") -> None:
        if self.folder is None:
            return
        figure, caption = draw(*values), caption or _CAPTIONS[name]
        images = style.render(figure)
        for suffix, content in images.items():
            storage.write(self.folder / f"{name}.{suffix}", content)
        self.plots.append(Plot(caption, as_source(images["svg"]), figure.get_figwidth() > 6))


def write(folder: RunFolder, with_plots: bool = True, shown_as: str | None = None) -> Path:
    """`shown_as` names the run in commands, if this folder is only a copy."""
    typed = shown_as or as_typed(folder.path)
    summary, analysis, series = folder.summary(), tables.analysis(folder), folder.series
    named = _UNIT.search(series.about.options.target or "")
    unit = named[1] if named else "load units"
    load = f"Load ({named[1] if named else 'units of the data'})"
    search, forecasts, study, history = sections = [
        Section(title, folder.path / "plots" if with_plots else None) for title in _SECTIONS
    ]
    with style.styled():
        _search(search, folder, analysis, unit)
        if summary:
            _forecasts(forecasts, folder, summary, analysis, load)
            _study(study, analysis)
        _data(history, folder, analysis, load)
    text = rendered(
        "page.html",
        name=folder.path.resolve().name,
        task=verdict.task(series, folder.plan),
        about=series.about,
        facts=data.lines(series),
        summary=summary,
        verdict=summary and verdict.build_verdict(folder, summary),
        scoreboard=summary
        and shown(tables.scoreboard(summary, with_training=True), verdict.table_title(summary)),
        command=summary and verdict.pick_command(typed, summary),
        resume=command("resume", typed),
        draw=not with_plots and command("report", typed),
        sections=[each for each in sections if each.plots or each.tables or each is history],
        version=folder.record.versions["evolve"],
    )
    storage.write(folder.path / "report.html", text)
    return folder.path / "report.html"


def rendered(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(values)


def as_source(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def as_typed(path: Path) -> str:
    """A page may be mailed, so it shows no more of the path than it needs."""
    return path.name if path.is_absolute() else str(path)


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("evolve", "report")
    return jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )


def _search(section: Section, folder: RunFolder, analysis: Tables, unit: str) -> None:
    log, genes, trials = folder.generations(), folder.gene_shares(), folder.trials()
    bred = not folder.spec.space.is_grid_search
    if log["best_error"].notna().any():
        section.plot("errors", search_plots.errors, log)
    if len(log):
        caption = "Best and mean fitness by " + ("generation" if bred else "repeat of the grid")
        section.plot("fitness", search_plots.fitness, log, unit, caption=caption)
    if len(log) and bred:
        section.plot("diversity", search_plots.diversity, log)
    if any(trial.status is Status.OK for trial in trials):
        section.plot("sizes", search_plots.sizes, trials, folder.spec, unit)
    for name in ("shared_inputs", "stations", "contribution"):
        label = "Contribution (%)" if name == "contribution" else "Designs (%)"
        if name in analysis and not (name == "shared_inputs" and "weights" in analysis):
            section.plot(name, search_plots.shares, analysis[name], label)
    if len(genes) and bred:
        section.plot("genes", search_plots.genes, genes, folder.families)
    names = [name for name in ("families", "weights") if name in analysis]
    section.tables += [shown(analysis[name], TITLES[name]) for name in names]
    if len(board := tables.leaderboard(folder, 10)):
        title = "The leaderboard: finalists first, ranked by fitness"
        section.tables.append(shown(tables.brief_leaderboard(board, folder.families), title))


def _forecasts(
    section: Section, folder: RunFolder, summary: dict[str, Any], analysis: Tables, load: str
) -> None:
    model, step, settings = summary["deploy"], folder.plan.schedule.step, folder.spec.forecast
    rows = whole = forecast_plots.shortest_leads(folder.backtest())
    draw = partial(forecast_plots.forecast, model=model, level=settings.level, load=load)
    caption = "Actual against forecast over the test period"
    if step.subdaily and len(rows) > forecast_plots.MAX_POINTS:
        whole = forecast_plots.daily_peaks(rows)
        caption += ", at the time of each day's peak"
    section.plot("forecast", draw, whole, caption=caption)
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
    section.tables += [shown(analysis[name], TITLES[name]) for name in names]
    if len(days) <= tables.FEW_DAYS:
        section.tables.append(shown(days, TITLES["days"]))
    elif len(past := days[days[model].abs() > settings.tolerance]):
        title = f"Where {model} missed by more than {settings.tolerance:g}% (signed error, %)"
        section.tables.append(shown(past.drop(columns="past_tolerance"), title))


def _study(section: Section, analysis: Tables) -> None:
    names = ("training", "sizes", *tables.STUDY_TABLES, "outliers")
    section.tables += [shown(analysis[name], TITLES[name]) for name in names if name in analysis]


def _data(section: Section, folder: RunFolder, analysis: Tables, load: str) -> None:
    section.plot("history", forecast_plots.history, folder.series, folder.plan.test_start, load)
    if "profile" in analysis:
        section.plot("profile", forecast_plots.profile, analysis["profile"], load)
    if "autocorrelation" in analysis:
        section.plot("autocorrelation", forecast_plots.autocorrelation, analysis["autocorrelation"])
