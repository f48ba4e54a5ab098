"""report.html: one file that works offline. Its plots are also saved in plots/."""

import base64
import re
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from evolve import storage, style
from evolve.report import data, forecast_plots, search_plots, tables, verdict
from evolve.report.tables import TITLES, Shown, shown
from evolve.runs.folder import RunFolder
from evolve.searching.trial import Status

_UNIT = re.compile(r"(?<![a-z])(万?[kMGT]Wh?)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Plot:
    caption: str
    source: str
    wide: bool


@dataclass
class Section:
    title: str
    folder: RunFolder
    plots: list[Plot] = field(default_factory=list)
    tables: list[Shown] = field(default_factory=list)

    def plot(self, name: str, caption: str, figure: Figure) -> None:
        images = style.rendered(figure)
        for suffix, content in images.items():
            storage.write(self.folder.path / "plots" / f"{name}.{suffix}", content)
        source = "data:image/svg+xml;base64," + base64.b64encode(images["svg"]).decode()
        self.plots.append(Plot(caption, source, figure.get_figwidth() > 6))


def write(folder: RunFolder) -> Path:
    summary, analysis, series = folder.summary(), tables.analysis(folder), folder.series
    named = _UNIT.search(series.about.options.target or "")
    unit = named[1] if named else "load units"
    load = f"Load ({named[1] if named else 'units of the data'})"
    with style.styled():
        sections = [_search(folder, analysis, unit)]
        if summary:
            sections += [_forecasts(folder, summary, analysis, load), _study(folder, analysis)]
        sections.append(_data(folder, analysis, load))
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    template = environment.from_string((files(__package__) / "page.html").read_text("utf-8"))
    name = folder.path.resolve().name
    page = template.render(
        name=name,
        task=verdict.task(series, folder.plan),
        about=series.about,
        facts=data.lines(series),
        summary=summary,
        verdict=summary and verdict.of(folder, summary),
        scoreboard=summary and shown(tables.scoreboard(summary, with_training=True)),
        command=summary and verdict.pick_command(_as_typed(folder.path), summary),
        sections=[section for section in sections if section.plots or section.tables],
        version=folder.record.versions["evolve"],
    )
    storage.write(folder.path / "report.html", page)
    return folder.path / "report.html"


def _as_typed(path: Path) -> str:
    """A page may be mailed, so it shows no more of the path than it needs."""
    return path.name if path.is_absolute() else str(path)


def _search(folder: RunFolder, analysis: dict[str, pd.DataFrame], unit: str) -> Section:
    section = Section("The search", folder)
    log, genes, trials = folder.generations(), folder.table("genes"), folder.trials()
    bred = folder.spec.space.method != "grid"
    if log["best_error"].notna().any():
        section.plot(
            "errors", "The error of the best design and the team", search_plots.errors(log)
        )
    if len(log):
        caption = "Best and mean fitness by " + ("generation" if bred else "repeat of the grid")
        section.plot("fitness", caption, search_plots.fitness(log, unit))
    if len(log) and bred:
        section.plot("diversity", "Diversity of the population", search_plots.diversity(log))
    if any(trial.status is Status.OK for trial in trials):
        section.plot(
            "sizes", "Error against hidden neurons", search_plots.sizes(trials, folder.spec, unit)
        )
    labels = {
        "shared_inputs": "Designs (%)",
        "stations": "Designs (%)",
        "contribution": "Contribution (%)",
    }
    for name, label in labels.items():
        if name in analysis:
            section.plot(name, TITLES[name], search_plots.shares(analysis[name], label))
    if len(genes) and bred:
        section.plot(
            "genes", "How the genes spread over the generations", search_plots.genes(genes)
        )
    if len(board := tables.leaderboard(folder, 10)):
        title = "The leaderboard: finalists first, ranked by fitness"
        section.tables.append(shown(tables.brief_leaderboard(board, folder.plan.groups), title))
    return section


def _forecasts(
    folder: RunFolder, summary: dict[str, Any], analysis: dict[str, pd.DataFrame], load: str
) -> Section:
    section = Section("The forecasts", folder)
    model, step, settings = summary["deploy"], folder.plan.schedule.step, folder.spec.forecast
    rows = whole = forecast_plots.shortest_leads(folder.backtest())
    caption = "Actual against forecast over the test period"
    if step.subdaily and len(rows) > forecast_plots.MOST_POINTS:
        whole, caption = (
            forecast_plots.daily_peaks(rows),
            f"{caption}, at the time of each day's peak",
        )
    section.plot("forecast", caption, forecast_plots.forecast(whole, model, settings.level, load))
    if (step.subdaily or step.daily) and len(rows) >= 7 * step.per_day:
        week = forecast_plots.worst_week(rows, model, step)
        section.plot(
            "worst_week",
            "The worst week",
            forecast_plots.forecast(week, model, settings.level, load),
        )
    days = analysis["days"]
    section.plot("days", TITLES["days"], forecast_plots.days(days, model, settings.tolerance))
    for name in ("by_hour", "by_weekday", "by_month", "by_lead"):
        if name in analysis:
            section.plot(
                name, TITLES[name], forecast_plots.errors_by(analysis[name], summary["measure"])
            )
    if "coverage" in analysis:
        figure = forecast_plots.coverage(analysis["coverage"], settings.level)
        section.plot("coverage", "Loads held by the ensemble's interval, by month", figure)
    names = [name for name in ("errors", "significance", "coverage") if name in analysis]
    section.tables += [shown(analysis[name], TITLES[name]) for name in names]
    if len(days) <= tables.FEW_DAYS:
        section.tables.append(shown(days, TITLES["days"]))
    elif len(past := days[days[model].abs() > settings.tolerance]):
        title = f"Where {model} missed by more than {settings.tolerance:g}% (signed error, %)"
        section.tables.append(shown(past.drop(columns="past_tolerance"), title))
    return section


def _study(folder: RunFolder, analysis: dict[str, pd.DataFrame]) -> Section:
    section = Section("The grid and the baselines", folder)
    names = ("training", "sizes", *tables.STUDY_TABLES, "outliers")
    section.tables += [shown(analysis[name], TITLES[name]) for name in names if name in analysis]
    return section


def _data(folder: RunFolder, analysis: dict[str, pd.DataFrame], load: str) -> Section:
    section = Section("The data", folder)
    figure = forecast_plots.history(folder.series, folder.plan.test_start, load)
    section.plot("history", "The load, and how it was split", figure)
    if "profile" in analysis:
        section.plot(
            "profile", TITLES["profile"], forecast_plots.profile(analysis["profile"], load)
        )
    if "autocorrelation" in analysis:
        figure = forecast_plots.autocorrelation(analysis["autocorrelation"])
        section.plot("autocorrelation", TITLES["autocorrelation"], figure)
    return section
