"""This module states in plain words what a run found."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from evolve.data.series.columns import WEATHER
from evolve.data.series.series import Series
from evolve.errors import counted, inflect, listing
from evolve.load.evaluation import tables
from evolve.load.evaluation.search_space import describe_choices, describe_unhelpful
from evolve.load.evaluation.significance import ALPHA
from evolve.load.features.feature import sources
from evolve.load.forecast.candidate import Candidate
from evolve.load.search.folder import RunFolder
from evolve.load.search.methods import method_names
from evolve.load.search.plan import Plan
from evolve.load.search.setup import TRAINING_FITNESS, history_warnings, warm_start_warnings
from evolve.report.document import Document, Section
from evolve.report.tables import FormattedTable, format_table
from evolve.shell import command

_MODEL_NAMES = {
    "best": "the best design",
    "ensemble": "the ensemble",
    "grid": "the grid's best",
    "grid_ensemble": "the grid's ensemble",
    "frozen": "the ensemble without its daily correction",
    "naive": "the naive forecast",
    "reference": "the operator's forecast",
    "blend": "the blend",
    "arima": "ARIMA",
    "arima_outliers": "ARIMA with outliers",
    "double_log": "the double-log regression",
}


def document(folder: RunFolder, shown_as: str) -> Document:
    """Return what a run found. `shown_as` is its path in the suggested commands."""
    unfinished = Document(
        f"Load forecast search: {folder.record.data.name}",
        describe_task(folder.series, folder.plan),
        ["This run is unfinished, so there is no verdict yet. To finish it:"],
        command("resume", shown_as),
        sections=_sections(folder),
        footer=[
            ("Every member", command("explore", shown_as)),
            ("Draw the plots", command("report", shown_as)),
            ("Made by", f"evolve {folder.record.versions['evolve']}"),
        ],
    )
    if not (summary := folder.summary()):
        return unfinished
    flags = ["--ensemble"] if summary["deploy"] == "ensemble" else []
    pick = command("pick", shown_as, *flags, "--out", "model.json")
    return replace(
        unfinished,
        headline=[_recommendation(folder, summary), _headline_errors(summary)],
        command=None if _lost_to_naive(summary) else pick,
        tables=_tables(folder, summary),
        findings=_findings(folder, summary),
        caveats=_caveats(folder, summary),
    )


def _sections(folder: RunFolder) -> Iterator[Section]:
    from evolve.load.evaluation import page

    yield from page.sections(folder)


def _tables(folder: RunFolder, summary: dict[str, Any]) -> list[FormattedTable]:
    """Return the test errors, and for a study also the tables that its paper has."""
    period, spec = summary["test_period"], folder.spec
    title = (
        f"Test errors, {period['start']} to {period['end']}. With p under {ALPHA}, the difference "
        f"from {_MODEL_NAMES[summary['deploy']]} is significant (Diebold-Mariano)."
    )
    is_study = bool(spec.grid.compare) or spec.train.fitness == "training"
    found = [format_table(tables.scoreboard(summary, with_training=is_study), title)]
    for name, table in tables.analysis(folder).items() if is_study else ():
        few_days = name == "days" and len(table) <= tables.FEW_DAYS and table.shape[1] < 10
        if few_days or name in ("grid", "duncan", "double_log"):
            found.append(format_table(table, tables.TITLES[name]))
    return found


def _findings(folder: RunFolder, summary: dict[str, Any]) -> list[str]:
    deploy, plan = summary["deploy"], folder.plan
    findings = [_comparison(summary, *pair) for pair in _pairs_to_compare(summary)]
    if deploy != "best":
        best, size = summary["descriptions"]["best"], _parameters(folder, summary, "best")
        findings.append(f"The best single design is {best} ({size}).")
    if (breeding := summary.get("breeding")) and None not in breeding.values():
        findings.append(_describe_breeding(breeding["first"], breeding["winner"]))
    if len(weights := folder.table("analysis/weights")):
        findings.append(f"The inputs that matter most are {listing(weights['input'][:5])}.")
    if weather := summary.get("weather"):
        measure = summary["measure"]
        real, ideal = summary["test"][deploy][measure], weather["with_true_values"][deploy][measure]
        findings.append(
            f"The test used the forecasts of {listing(weather['forecast'], 4)} as they were "
            f"issued. With the true values, {_MODEL_NAMES[deploy]} would have scored {ideal:.2f}% "
            f"instead of {real:.2f}%, so the forecasts cost {real - ideal:.2f} percentage points."
        )
    findings += [_describe_blend(summary, *each) for each in (summary.get("blend") or {}).items()]
    if earlier := folder.spec.ga.designs:
        findings.append(f"The search started from {counted(len(earlier), 'earlier design')}.")
    if plan.stations:
        used = Counter(name for each in summary["networks"][deploy] for name in each["stations"])
        findings.append(
            f"The weather comes from {len(used)} of the {len(plan.stations)} weather stations: "
            f"{listing(used)}."
        )
    if (coverage := summary["interval"]["coverage"]) is not None:
        months = coverage_by_month(folder)
        worst = f", and {months.min():.1f}% in its worst month" if len(months) > 2 else ""
        findings.append(
            f"The {summary['interval']['level']:.0%} prediction interval contained {coverage:.1f}% "
            f"of the test loads{worst}."
        )
    return findings


def _describe_breeding(first: float, winner: float) -> str:
    if first == winner:
        return "Breeding gained nothing: no later network beat the first generation's best."
    gain = "gained nothing" if winner >= first else f"took {1 - winner / first:.1%} off the error"
    return (
        f"Breeding {gain} on the test. Without the daily correction, the first generation's best "
        f"network scored {first:.2f}%, and the winner {winner:.2f}%."
    )


def _describe_blend(summary: dict[str, Any], column: str, scores: dict[str, Any]) -> str:
    if not scores["points"]:
        return f"{column} has no values in the test, so its blend was not tested."
    ours, theirs, blend = (scores[key][summary["measure"]] for key in ("ours", "theirs", "blend"))
    return (
        f"On the {scores['points']:,} test points that {column} covers, it scored {theirs:.2f}%, "
        f"{_MODEL_NAMES[summary['deploy']]} {ours:.2f}%, and the blend {blend:.2f}%. Its weight "
        f"ended at {scores['weight']:.0%}."
    )


def _parameters(folder: RunFolder, summary: dict[str, Any], model: str) -> str:
    designs = (Candidate(**design) for design in summary["networks"][model])
    return counted(sum(map(folder.plan.parameters, designs)), "parameter")


def _recommendation(folder: RunFolder, summary: dict[str, Any]) -> str:
    deploy = summary["deploy"]
    size = _parameters(folder, summary, deploy)
    if _lost_to_naive(summary):
        return "The naive forecast won, so no network here is worth deploying."
    if deploy == "ensemble":
        return f"Deploy the ensemble of {len(summary['networks'][deploy])} designs ({size})."
    reason = ""
    if len(summary["networks"]["ensemble"]) > 1 and "ensemble" in summary["validation"]:
        reason = " It beat the ensemble on held-out data, which alone decides the choice."
        if limit := folder.spec.space.max_parameters:
            reason = f" For an ensemble within the limit, pick --ensemble --max-parameters {limit}."
    return f"Deploy the best design: {summary['descriptions'][deploy]} ({size}).{reason}"


def _lost_to_naive(summary: dict[str, Any]) -> bool:
    return "naive" in summary["test"] and not _beat(summary, summary["deploy"], "naive")


def _headline_errors(summary: dict[str, Any]) -> str:
    deploy, measure, test = summary["deploy"], summary["measure"], summary["test"]
    baselines = [
        f"{test[n][measure]:.2f}% for {_MODEL_NAMES[n]}" for n in ("grid", "naive") if n in test
    ]
    subject = _MODEL_NAMES[deploy].capitalize()
    sentence = f"{subject} has a test {measure.upper()} of {test[deploy][measure]:.2f}%"
    return f"{sentence}, against {' and '.join(baselines)}." if baselines else f"{sentence}."


def _pairs_to_compare(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the (model, baseline) pairs that each get a sentence among the findings.

    A win over the grid or the naive forecast is left out, because the headline states it.
    """
    deploy, tested = summary["deploy"], summary["test"]
    pairs = [(deploy, "grid"), ("ensemble", "grid_ensemble"), ("best", "grid")]
    pairs += [
        (deploy, name)
        for name in tested
        if name not in (*summary["networks"], "blend", *(summary.get("blend") or ()))
    ]
    compared = {(test["model"], test["against"]) for test in summary["significance"]}
    headline = [(deploy, name) for name in ("grid", "naive")]
    return [
        pair
        for pair in dict.fromkeys(pairs)
        if pair in compared and not (pair in headline and _beat(summary, *pair))
    ]


def _beat(summary: dict[str, Any], model: str, baseline: str) -> bool:
    """Return whether the model's test error is lower than the baseline's."""
    ours, theirs = (summary["test"][name][summary["measure"]] for name in (model, baseline))
    return bool(ours < theirs)


def coverage_by_month(folder: RunFolder) -> "pd.Series[float]":
    """Return the prediction interval's coverage in each month of the test, in percent.

    A month is left out if it has under half as many test days as the fullest month.
    """
    months = folder.table("analysis/coverage")
    if months.empty:
        return pd.Series(dtype=float)
    days = folder.table("backtest", ("time",))["time"].dt.normalize().drop_duplicates()
    counts = months["month"].map(days.dt.strftime("%Y-%m").value_counts())
    return months["coverage"].where(counts >= counts.max() / 2).dropna()


def _comparison(summary: dict[str, Any], model: str, against: str) -> str:
    measure, baseline = summary["measure"], _MODEL_NAMES.get(against, against)
    ours, theirs = (summary["test"][name][measure] for name in (model, against))
    figures, subject = f"{ours:.2f}% against {theirs:.2f}%", _MODEL_NAMES[model].capitalize()
    if (model, against) == ("ensemble", "frozen"):
        change = "lowered" if ours < theirs else "did not lower"
        return (
            f"The daily correction {change} the ensemble's error: {ours:.2f}% with it, and "
            f"{theirs:.2f}% without."
        )
    if ours < theirs:
        return f"{subject} beat {baseline} ({figures})."
    if model == summary["deploy"] and against != "frozen":  # the search as a whole lost
        subject = method_names(summary["method"]).subject
    return f"{subject} did not beat {baseline} ({figures})."


def _caveats(folder: RunFolder, summary: dict[str, Any]) -> list[str]:
    spec, about = folder.spec, folder.record.data
    caveats = history_warnings(about, folder.plan)
    caveats += warm_start_warnings(spec, folder.series, folder.plan)
    caveats += weather_caveats(folder, summary)
    if (
        about.step.subdaily or about.step.daily
    ) and folder.plan.test_start < about.step.per_year / 2:
        caveats.append(
            f"The search saw only {about.step.span(folder.plan.test_start)}, so its networks know "
            "no other season. A model of a similar load with a longer history usually does better, "
            "once it is rescaled: evolve refit OTHER.json DATA --out model.json"
        )
    if summary["measure"] != "mape":
        caveats.append(
            "The load comes near or below zero, where MAPE means nothing. WMAPE, the total "
            "absolute error over the total absolute load, takes its place."
        )
    if spec.train.fitness == "training":
        caveats.append(TRAINING_FITNESS)
    if summary["interval"]["coverage"] is None:
        caveats.append("There are too few held-out errors for a prediction interval.")
    if about.step.annual:
        low, high = summary["jadid_fairbairn"]
        caveats.append(
            f"For so few rows, the Jadid-Fairbairn rule of thumb suggests {low:.1f} to {high:.1f} "
            "hidden neurons."
        )
    if untried := summary.get("untried"):
        choices = "; ".join(f"{gene} {describe_choices(each)}" for gene, each in untried.items())
        caveats.append(f"No design that was trained had these choices: {choices}.")
    if folder.plan.unhelpful:
        caveats.append(describe_unhelpful(folder.plan))
    if failed := summary["trials"].get("failed"):
        caveats.append(f"{counted(failed, 'training')} failed; trials.jsonl has the reasons.")
    if summary["cut_short"]:
        caveats.append(f"The time limit cut short these phases: {listing(summary['cut_short'])}.")
    if summary["test_scorings"] > 1:
        caveats.append(
            f"The test period has been scored {summary['test_scorings']} times. If you choose "
            "among those results, the test error will be optimistic."
        )
    return [*caveats, *summary["notes"]]


def weather_caveats(folder: RunFolder, summary: dict[str, Any]) -> list[str]:
    """Return caveats on whether the weather and other inputs were forecasts or true values."""
    about, caveats = folder.record.data, []
    used = {name for feature in folder.plan.features for name in sources(feature)}
    measured_only = [name for name, role in about.inputs.items() if role in (*WEATHER, "input")]
    measured_only = [name for name in measured_only if name not in about.roles.forecasts]
    if (weather := summary.get("weather")) and weather["origins_without"]:
        days = weather["origins_without"]
        words = "origin[|s] of the test had no forecasts of the inputs, and [is|are] left out."
        caveats.append(f"{days:,} {inflect(words, days)}")
    if weather and weather["held_out_share"] < 0.5:
        caveats.append(
            "Few of the days before the test have forecasts of the inputs, so the designs and "
            "their interval were chosen on measured values."
        )
    if ahead := [name for name in measured_only if name in used or "double_log" in summary["test"]]:
        caveats.append(
            f"The backtest used the true values of {listing(ahead, 4)}. Real use has only "
            "forecasts of them, so expect larger errors. To test with past forecasts, "
            "give --forecast-for."
        )
    return caveats


def describe_task(series: Series, plan: Plan) -> str:
    """Describe what is forecast, and which dates the search and the test cover."""
    schedule, label = plan.schedule, series.step.label
    what = "daily peaks" if series.about.options.daily_peak else "load"
    job = f"{what} {series.step.span(schedule.horizon)} ahead"
    if schedule.next_day:
        known = f"{schedule.origin_hour:02}:{schedule.origin_minute:02} today"
        job = f"{series.step.span(schedule.horizon)} of {what} from tomorrow on, with the loads "
        job += f"up to {known}" if series.step.subdaily else "up to yesterday"
    elif schedule.gap:
        job += f" after a gap of {series.step.span(schedule.gap)}"
    return (
        f"Forecasting {job}. The search sees "
        f"{label(series.times[0])} to {label(series.times[plan.test_start - 1])}; "
        f"the test is {label(series.times[plan.test_start])} to {label(series.times[-1])}."
    )
