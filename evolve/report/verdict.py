"""What a run found, in plain words."""

from dataclasses import dataclass
from os.path import normpath
from typing import Any

import pandas as pd

from evolve import examples
from evolve.data.series.columns import WEATHER
from evolve.data.series.series import Series
from evolve.errors import counted, inflect, listing
from evolve.features.feature import sources
from evolve.forecast import folds
from evolve.forecast.candidate import Candidate
from evolve.objective.methods import method_names
from evolve.objective.plan import Plan
from evolve.report import designs, evolution
from evolve.runs.folder import RunFolder
from evolve.runs.setup import TRAINING_FITNESS, inherited_test
from evolve.shell import command
from evolve.stats.significance import ALPHA

_NAMES = {
    "best": "the best design",
    "ensemble": "the ensemble",
    "grid": "the grid's best",
    "grid_ensemble": "the grid's ensemble",
    "frozen": "the ensemble without its daily correction",
    "naive": "the naive forecast",
    "reference": "the operator's forecast",
    "arima": "ARIMA",
    "arima_outliers": "ARIMA with outliers",
    "double_log": "the double-log regression",
}


@dataclass(frozen=True)
class Verdict:
    choice: str
    errors: str
    findings: list[str]
    caveats: list[str]


def build_verdict(folder: RunFolder, summary: dict[str, Any]) -> Verdict:
    deploy, plan = summary["deploy"], folder.plan
    teams = {
        name: [Candidate(**each) for each in team] for name, team in summary["networks"].items()
    }
    findings = [_finding(summary, *pair) for pair in _worth_saying(summary)]
    best = designs.in_words(teams["best"][0], plan, folder.record.data.roles)
    findings.append(f"The best single design is {best}.")
    if gain := summary.get("evolution"):
        found = (folder.table(f"analysis/{name}") for name in ("weights", "families"))
        findings += evolution.in_words(gain, *found)
    elif "grid" in teams:
        findings.append(designs.novelty(teams[deploy], teams["grid"][0], plan))
    if weather := summary.get("weather"):
        measure = summary["measure"]
        real, ideal = summary["test"][deploy][measure], weather["with_true_values"][deploy][measure]
        findings.append(
            f"These errors rest on the forecasts of {listing(weather['forecast'], 4)} as they were "
            f"issued. With the true values, {_NAMES[deploy]} would have scored {ideal:.2f}% "
            f"in place of {real:.2f}%: the forecasts cost {real - ideal:.2f} points."
        )
    if inherited := folder.spec.ga.designs:
        findings.append(f"The search started from {counted(len(inherited), 'earlier design')}.")
    if plan.stations:
        findings.append(designs.chosen_stations(teams[deploy], plan))
    if (coverage := summary["interval"]["coverage"]) is not None:
        months = coverage_by_month(folder)
        worst = f", and {months.min():.1f}% in its worst month" if len(months) > 2 else ""
        findings.append(
            f"The {summary['interval']['level']:.0%} interval held {coverage:.1f}% "
            f"of the test loads{worst}."
        )
    return Verdict(_choice(summary), _errors(summary), findings, _caveats(folder, summary))


def table_title(summary: dict[str, Any]) -> str:
    period = summary["test_period"]
    return (
        f"Test errors, {period['start']} to {period['end']}. With p under {ALPHA}, the difference "
        f"from {_NAMES[summary['deploy']]} is significant (Diebold-Mariano)."
    )


def _choice(summary: dict[str, Any]) -> str:
    deploy = summary["deploy"]
    if "naive" in summary["test"] and not _beat(summary, deploy, "naive"):
        return "The naive forecast won, so no network here is worth deploying."
    if deploy == "ensemble":
        return f"Deploy the ensemble of {len(summary['networks'][deploy])} designs."
    several = len(summary["networks"]["ensemble"]) > 1 and "ensemble" in summary["validation"]
    reason = " It beat the ensemble on held-out data, and the test has no say." * several
    return f"Deploy the best design: {summary['descriptions'][deploy]}.{reason}"


def _errors(summary: dict[str, Any]) -> str:
    deploy, measure, test = summary["deploy"], summary["measure"], summary["test"]
    rivals = [f"{test[n][measure]:.2f}% for {_NAMES[n]}" for n in ("grid", "naive") if n in test]
    subject = _NAMES[deploy].capitalize()
    own = f"{subject} has a test {measure.upper()} of {test[deploy][measure]:.2f}%"
    return f"{own}, against {' and '.join(rivals)}." if rivals else f"{own}."


def _worth_saying(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Like is compared with like. A win that the verdict opens with is not said again."""
    deploy, tested = summary["deploy"], summary["test"]
    pairs = [(deploy, "grid"), ("ensemble", "grid_ensemble"), ("best", "grid")]
    pairs += [(deploy, name) for name in tested if name not in summary["networks"]]
    compared = {(test["model"], test["against"]) for test in summary["significance"]}
    opening = [(deploy, name) for name in ("grid", "naive")]
    return [
        pair
        for pair in dict.fromkeys(pairs)
        if pair in compared and not (pair in opening and _beat(summary, *pair))
    ]


def _beat(summary: dict[str, Any], model: str, rival: str) -> bool:
    ours, theirs = (summary["test"][name][summary["measure"]] for name in (model, rival))
    return bool(ours < theirs)


def coverage_by_month(folder: RunFolder) -> "pd.Series[float]":
    """Without the few days at either end of the test, which are no month's worth."""
    months = folder.table("analysis/coverage")
    if months.empty:
        return pd.Series(dtype=float)
    days = folder.table("backtest", ("time",))["time"].dt.normalize().drop_duplicates()
    counts = months["month"].map(days.dt.strftime("%Y-%m").value_counts())
    return months["coverage"].where(counts >= counts.max() / 2).dropna()


def _finding(summary: dict[str, Any], model: str, against: str) -> str:
    measure, rival = summary["measure"], _NAMES.get(against, against)
    ours, theirs = (summary["test"][name][measure] for name in (model, against))
    figures, subject = f"{ours:.2f}% against {theirs:.2f}%", _NAMES[model].capitalize()
    if (model, against) == ("ensemble", "frozen"):
        change = "lowered" if ours < theirs else "did not lower"
        return (
            f"The daily correction {change} the ensemble's error: {ours:.2f}% with it, and "
            f"{theirs:.2f}% without."
        )
    if ours < theirs:
        return f"{subject} beat {rival} ({figures})."
    if model == summary["deploy"] and against != "frozen":  # it is the search's whole answer
        subject = method_names(summary["method"]).subject
    return f"{subject} did not beat {rival} ({figures})."


def _caveats(folder: RunFolder, summary: dict[str, Any]) -> list[str]:
    spec, about = folder.spec, folder.record.data
    caveats = inherited_test(spec, folder.series, folder.plan)
    caveats += weather_caveats(folder, summary)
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
            f"For so few rows the Jadid-Fairbairn rule suggests {low:.1f} to {high:.1f} neurons."
        )
    if failed := summary["trials"].get("failed"):
        caveats.append(f"{counted(failed, 'training')} failed; trials.jsonl has the reasons.")
    if summary["cut_short"]:
        caveats.append(f"The time limit cut short these phases: {listing(summary['cut_short'])}.")
    if summary["test_scorings"] > 1:
        caveats.append(
            f"The test period has been scored {summary['test_scorings']} times. Choosing among "
            "those results makes it less of a test."
        )
    return [*caveats, *summary["notes"]]


def weather_caveats(folder: RunFolder, summary: dict[str, Any]) -> list[str]:
    """What the errors rest on."""
    about, caveats = folder.record.data, []
    used = {name for feature in folder.plan.features for name in sources(feature)}
    unknown = [name for name, role in about.inputs.items() if role in (*WEATHER, "input")]
    unknown = [name for name in unknown if name not in about.roles.forecasts]
    if (weather := summary.get("weather")) and weather["origins_without"]:
        days = weather["origins_without"]
        words = "origin[|s] of the test had no forecasts of the inputs, and [is|are] left out."
        caveats.append(f"{days:,} {inflect(words, days)}")
    if weather and weather["held_out_share"] < 0.5:
        caveats.append(
            "Few of the days before the test have forecasts of the inputs, so the designs and "
            "their interval were chosen on measured values."
        )
    if ahead := [name for name in unknown if name in used or "double_log" in summary["test"]]:
        caveats.append(
            f"The backtest used the true values of {listing(ahead, 4)}. Real use has only "
            "forecasts of them, so expect larger errors; --forecast-for tests with those."
        )
    return caveats


def pick_command(run: str, summary: dict[str, Any]) -> str:
    flags = ["--ensemble"] if summary["deploy"] == "ensemble" else []
    return command("pick", run, *flags, "--out", "model.json")


def forecast_command(folder: RunFolder, model: str) -> str:
    """Where the data has no future inputs, it replays the last forecast that can be made."""

    def located(name: str) -> str:
        return name if name.startswith(examples.PREFIX) else normpath(folder.path / name)

    files = list(map(located, folder.spec.data.source))
    options = [part for name in folder.spec.data.weather for part in ("--weather", located(name))]
    if files[0].startswith(examples.PREFIX) or not folder.record.data.has_future:
        origins = folds.test_origins(folder.plan.timeline(folder.series), folder.plan.test_start)
        options += ["--origin", str(folder.series.times[origins[-1]].date())]
    return command("forecast", model, *files, *options)


def task(series: Series, plan: Plan) -> str:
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
