"""A search ends by writing its backtest, its analysis and, last of all, summary.json."""

import shutil
from collections import Counter
from typing import Any

import pandas as pd

from evolve import storage
from evolve.ga.progress import Progress
from evolve.load.evaluation import (
    backtest,
    entrants,
    forecast_tables,
    quick_stage,
    scores,
    search_tables,
)
from evolve.load.evaluation.backtest import Backtest
from evolve.load.evaluation.entrants import BacktestModels
from evolve.load.forecast.measures import jadid_fairbairn
from evolve.load.search.budget import Budget
from evolve.load.search.design_space import untried_choices
from evolve.load.search.fitness import Problem
from evolve.load.search.folder import FORMAT, RunFolder
from evolve.load.search.stages import LoadSearch, open_search
from evolve.load.search.trial import Trial
from evolve.workers.pool import Pool


def search_and_summarise(folder: RunFolder, pool: Pool, progress: Progress, budget: Budget) -> None:
    """Run or resume a search, and then write its backtest, analysis and summary."""
    with open_search(folder, pool, progress, budget) as search:
        search.run()
        _summarise(search)


def _summarise(search: LoadSearch) -> None:
    # A worker runs the backtest. Otherwise the other series of a fleet would wait for this process.
    folder, trials = search.folder, search.trials
    search.progress.phase("Backtesting", 1)
    ((_, (findings, table, tables)),) = search.workers.map(
        _evaluate, [entrants.build_entrants(search)]
    )
    tables |= search_tables.trial_tables(trials, folder.ranking(), folder.spec)
    summary = {
        "format": FORMAT,
        "versions": storage.versions(),
        "data_sha256": folder.record.data_sha256,
        "method": folder.spec.space.method,
        "settings": folder.extendable_settings(),
        "test_scorings": (folder.last_summary() or {}).get("test_scorings", 0) + 1,
        "untried": {} if folder.spec.space.is_grid_search else _untried(folder, trials),
        "cut_short": sorted(search.cut_short),
        "trials": dict(sorted(Counter(trial.status.value for trial in trials).items())),
    }
    folder.write_table("backtest", table)
    shutil.rmtree(folder.path / "analysis", ignore_errors=True)
    for name, analysis in tables.items():
        folder.write_table(f"analysis/{name}", analysis)
    storage.write(folder.path / "summary.json", storage.json_text(summary | findings))


def _evaluate(
    problem: Problem, models: BacktestModels
) -> tuple[dict[str, Any], pd.DataFrame, dict[str, pd.DataFrame]]:
    """Run the backtest. Return the summary's findings, the backtest table and the analysis."""
    spec, history = models.record.settings, problem.timeline
    result = backtest.run(problem, models)
    tables = forecast_tables.backtest_tables(
        result.table, history.schedule, spec.forecast.tolerance
    )
    intervals = scores.interval_scores(result.table, result.pinball, spec.forecast.level)
    summary = _findings(models, result, tables["days"], intervals)
    if len(intervals) and not history.schedule.step.months:
        months = pd.DatetimeIndex(intervals.index).strftime("%Y-%m").rename("month")
        tables["coverage"] = intervals.groupby(months).mean().reset_index()
    for name, key in {"errors": "test", "training": "training"}.items():
        tables[name] = pd.DataFrame({"model": model} | row for model, row in summary[key].items())
    groups = problem.plan.inputs(models.designs["best"][0].candidate)
    tables["contribution"] = forecast_tables.contribution(
        models.members["best"][0], groups, history
    )
    tables |= forecast_tables.history_tables(history)
    timeline = problem.plan.timeline(models.series)
    if models.before_breeding:
        summary["breeding"] = {
            name: quick_stage.plain_test_error(member, problem, timeline, result.table)
            for name, member in (
                ("first", models.before_breeding),
                ("winner", models.members["best"][0]),
            )
        }
    if quick_summary := models.quick_summary:
        summary["evolution"] = quick_stage.gain(problem, quick_summary, timeline, result.table)
        tables |= quick_stage.importance_tables(problem, quick_summary)
    for forecast in result.forecasts.values():
        tables |= forecast.tables
    return summary, result.table, tables


def _untried(folder: RunFolder, trials: list[Trial]) -> dict[str, list[Any]]:
    space = folder.spec.space
    return untried_choices([t.candidate for t in trials if t.method == space.method], space)


def _findings(
    models: BacktestModels, result: Backtest, days: pd.DataFrame, intervals: pd.DataFrame
) -> dict[str, Any]:
    """Return the entries of summary.json that come from the backtest."""
    spec, plan, table = models.record.settings, models.record.plan, result.table
    schedule, names = plan.schedule, scores.model_names(table)
    test = {name: scores.model_errors(table, name) for name in names}
    for name in names:
        test[name]["days_past_tolerance"] = int((days[name].abs() > spec.forecast.tolerance).sum())
    interval = intervals.mean().to_dict() if len(intervals) else dict.fromkeys(intervals.columns)
    test["ensemble"]["coverage"] = intervals["coverage"].mean()
    validation = {name: fit.errors for name, fit in result.validation.items() if fit.errors}
    has_ensemble = len(models.designs["ensemble"]) > 1
    not_against_best = ("best", "ensemble", "grid_ensemble", "frozen")
    pairs = [("best", name) for name in names if name not in not_against_best]
    if has_ensemble:
        pairs += [("ensemble", name) for name in names if name != "ensemble"]
    inputs = len(models.members["best"][0].recipe.features)
    return {
        "test_period": {
            "start": schedule.step.label(table["time"].min()),
            "end": schedule.step.label(table["time"].max()),
            "origins": int(table["origin"].nunique()),
            "points": int(table["actual"].notna().sum()),
            "days": len(days),
        },
        "measure": scores.headline_measure(table),
        "deploy": result.recommended,
        "parameters": {
            name: sum(m.parameters for m in each) for name, each in models.members.items()
        },
        "test": test,
        "interval": {"level": spec.forecast.level} | interval,
        "without_correction": result.frozen,
        "weather": result.weather,
        "blend": result.blend,
        "significance": [scores.comparison(table, *pair, schedule) for pair in pairs],
        "validation": validation,
        "training": {name: f.training for name, f in result.forecasts.items() if f.training},
        "descriptions": {name: f.description for name, f in result.forecasts.items()},
        "networks": {
            name: [design.candidate.model_dump(mode="json") for design in designs]
            for name, designs in models.designs.items()
        },
        "jadid_fairbairn": jadid_fairbairn(plan.test_start, inputs),
        "repairs": [repair.model_dump() for repair in models.record.data.repairs],
        "notes": result.notes,
        "screening": result.adjustments._asdict(),
    }
