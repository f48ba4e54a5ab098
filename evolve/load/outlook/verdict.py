"""This module presents an outlook's summary as plain sentences and tables."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from evolve.data.series.events import Event, EventKind
from evolve.errors import counted
from evolve.load.model import by_day
from evolve.load.online.anomalies.guard import MAX_FACTOR
from evolve.load.online.anomalies.words import describe_events
from evolve.load.search import setup
from evolve.load.search.folder import RunFolder
from evolve.report.document import Document, Section
from evolve.report.tables import format_table
from evolve.shell import command

FEW_WEATHER_YEARS = 8
_METHODS = {
    "outlook": "this outlook",
    "vanilla": "vanilla regression",
    "last_year": "last year's load",
}


def document(folder: RunFolder, shown_as: str) -> Document:
    about = folder.record.data
    unfinished = Document(
        f"Load outlook: {about.name}",
        headline=["This outlook is unfinished. To finish it:"],
        command=command("resume", shown_as),
        sections=_sections(folder),
        footer=[("Made by", f"evolve {folder.record.versions['evolve']}")],
    )
    if not (summary := folder.summary()):
        return unfinished
    start, end = (summary["outlook"][key][:10] for key in ("start", "end"))
    tables = [*_year_tables(folder, summary), _scores_table(summary)]
    return replace(
        unfinished,
        headline=[f"The outlook from {start} to {end}"],
        command=None,
        tables=[format_table(*each) for each in tables],
        findings=_findings(folder, summary),
        warnings=caveats(folder, summary),
    )


def _sections(folder: RunFolder) -> Iterator[Section]:
    from evolve.load.outlook import page

    yield from page.sections(folder)


def _year_tables(folder: RunFolder, summary: dict[str, Any]) -> list[tuple[pd.DataFrame, str]]:
    """Return the tables of the budget's years and of each twelve months, with their titles."""
    budget, rolling = summary.get("budget_years", []), summary["years"]
    about, settings, tables = folder.record.data, folder.spec.outlook, []
    unit = f" ({about.load_unit}; {about.energy_unit})" if about.load_unit else ""
    if budget:
        kind = "calendar" if settings.year_starts == 1 else "fiscal"
        tables.append((_years_table(budget), f"Each {kind} year, with any loads so far{unit}"))
    if [year["year"] for year in budget] != [year["year"] for year in rolling]:
        rest = ", and the months left over" if settings.months % 12 else ""
        tables.append((_years_table(rolling), f"Each twelve months from the last load{rest}{unit}"))
    return tables


def _years_table(years: list[dict[str, Any]]) -> pd.DataFrame:
    rows = pd.DataFrame(years).reindex(columns=list(dict.fromkeys([*years[0], "minimum"])))
    hours = rows["hour"].map(lambda hour: "" if pd.isna(hour) else f" at {hour:02.0f}:00")
    table = {
        "year": rows["year"],
        "peak, 1 in 2": rows["one_in_two"],
        "peak, 1 in 10": rows["one_in_ten"],
        "likely in": rows["month"] + hours + rows["month_chance"].map(" ({:.0f}%)".format),
        "minimum": rows["minimum"].astype(float),
        "energy": rows["energy"].astype(float),
        "energy, low 1 in 10": rows["energy_low"].astype(float),
        "energy, high 1 in 10": rows["energy_high"].astype(float),
    }
    return pd.DataFrame(table).dropna(axis=1)


def _scores_table(summary: dict[str, Any]) -> tuple[pd.DataFrame, str]:
    """Return the table of each method's test scores, and its title."""
    names = {"pinball": "pinball loss", "error": "error %", "coverage": "loads inside 80%"}
    names["peak_coverage"] = "monthly peaks inside 80%"
    rows = [{"method": _METHODS[name]} | scores for name, scores in summary["test"].items()]
    table = pd.DataFrame(rows).astype(dict.fromkeys(names, float)).rename(columns=names)
    period = summary["test_period"]
    return (
        table,
        f"Tested on {period['start'][:10]} to {period['end'][:10]}, without that time's weather",
    )


def _findings(folder: RunFolder, summary: dict[str, Any]) -> list[str]:
    """Return sentences on the growth, the weather years and how the baselines compare."""
    settings, trend, scores = folder.spec.outlook, summary["growth"]["found"], summary["test"]
    growth = "The history is too short to show a trend"
    if trend is not None:  # older outlooks may have none
        direction = "grown" if trend >= 0 else "fallen"
        growth = (
            f"The load has {direction} by {abs(trend):.1f}% a year, its inputs and shifts aside"
        )
    if settings.growth is not None:
        growth += f"; this outlook takes {settings.growth:+g}% a year instead."
    else:
        growth += (
            ", so it is taken to stay level." if trend is None else ", and is taken to go on so."
        )
    texts = [growth]
    if count := summary["weather_years"]:
        warmer = f", {settings.warming:+g} degrees" if settings.warming else ""
        texts.append(f"The paths come from {counted(count, 'year')} of weather{warmer}.")
    for name in list(scores)[1:]:
        gain = 1 - scores["outlook"]["pinball"] / (scores[name]["pinball"] or 1e-300)
        direction = "below" if gain >= 0 else "above"
        baseline = "the vanilla regression" if name == "vanilla" else _METHODS[name]
        texts.append(
            f"In the test, its pinball loss was {abs(gain):.0%} {direction} that of {baseline}."
        )
    return texts


def caveats(folder: RunFolder, summary: dict[str, Any]) -> list[str]:
    """Return warnings about the limits of this outlook, such as too few years of weather."""
    count, history, texts = summary["weather_years"], summary["history_years"], []
    events = [
        Event(**each | {"kind": EventKind(each["kind"])}) for each in summary.get("events", ())
    ]
    texts += describe_events(events)
    if any(event.kind is EventKind.BAD for event in events):
        texts.append("In the peaks and energy so far, the week before stands in for bad readings.")
    peak, highest = summary["years"][0]["one_in_ten"], folder.series.frame["load"].abs().max()
    if peak > MAX_FACTOR * highest:
        texts.append(
            f"The first year's peak of {peak:,.6g} is far above the highest load so far, "
            f"{highest:,.6g}. Check the weather, the inputs and --growth before you use it."
        )
    if not count:
        texts.append(
            "There is no weather, so the outlook rests on the calendar and on past errors, which "
            "hold only the extremes of its own few years. Give --weather if you can."
        )
    elif count < FEW_WEATHER_YEARS:
        texts.append(
            f"With only {counted(count, 'year')} of weather, a peak of one year in ten is a guess. "
            "Give --weather for ten years or more; it needs no loads."
        )
    texts += by_day.unit_warnings(folder.plan.schedule.step, folder.record.data.options)
    if (lead := folder.spec.outlook.months / 12) > history:
        texts.append(
            f"It looks {lead:.3g} years ahead from only {history:.1f} of history. Its later "
            "years rest on the growth alone: try several with --growth."
        )
    return texts + setup.warm_start_warnings(folder.spec, folder.series, folder.plan)
