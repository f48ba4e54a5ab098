"""This module presents an outlook's summary as plain sentences and tables."""

from typing import Any

import pandas as pd

from evolve.data.series.events import Event, EventKind
from evolve.errors import counted
from evolve.load.model import by_day
from evolve.load.online.anomalies.guard import MAX_FACTOR
from evolve.load.online.anomalies.words import describe_events
from evolve.load.search import setup
from evolve.load.search.folder import RunFolder

FEW_WEATHER_YEARS = 8
_METHODS = {
    "outlook": "this outlook",
    "vanilla": "vanilla regression",
    "last_year": "last year's load",
}


def year_tables(folder: RunFolder, summary: dict[str, Any]) -> list[tuple[pd.DataFrame, str]]:
    """Return the tables of the budget's years and of each twelve months, with their titles."""
    budget, rolling = summary.get("budget_years", []), summary["years"]
    unit = f" ({folder.record.data.load_unit}; {folder.record.data.energy_unit})" * bool(
        folder.record.data.load_unit
    )
    kind = "calendar" if folder.spec.outlook.year_starts == 1 else "fiscal"
    tables = (
        [(_years_table(budget), f"Each {kind} year, with any loads so far{unit}")] if budget else []
    )
    if [year["year"] for year in budget] != [year["year"] for year in rolling]:
        rest = ", and the months left over" * bool(folder.spec.outlook.months % 12)
        title = f"Each twelve months from the last load{rest}{unit}"
        tables.append((_years_table(rolling), title))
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


def scores_table(summary: dict[str, Any]) -> tuple[pd.DataFrame, str]:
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


def findings(folder: RunFolder, summary: dict[str, Any]) -> list[str]:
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
        baseline = "the " * (name == "vanilla") + _METHODS[name]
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
