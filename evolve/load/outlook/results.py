"""After an outlook's search, its ensemble is tested and then run on the weather years."""

import hashlib
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from evolve import storage
from evolve.data.series import calendars
from evolve.data.series.events import Event, EventKind, to_latest_level
from evolve.data.series.findings import Findings
from evolve.data.series.series import Series
from evolve.ga.progress import Progress
from evolve.load.features.timeline import Timeline
from evolve.load.forecast.engine import Member
from evolve.load.online.anomalies.history import yearly_growth
from evolve.load.outlook import backtest, ensembles, paths, periods, years
from evolve.load.outlook.fitted import MARGIN_DAYS, FittedEnsemble
from evolve.load.outlook.setup import OUTSIDE, span
from evolve.load.outlook.weather_years import YEAR_DAYS
from evolve.load.search.folder import FORMAT, RunFolder
from evolve.spec.search import Outlook
from evolve.workers.pool import Pool
from nets.arrays import Floats


class _Task(NamedTuple):
    fitted: FittedEnsemble
    measured: Floats
    """These are the loads as they were read, but with those of a week earlier for bad readings."""
    series: Series
    settings: Outlook
    seed: int
    temperatures: list[str]
    """The vanilla regression reads these temperature columns."""


def write_results(
    folder: RunFolder, ensemble: ensembles.Ensemble, pool: Pool, progress: Progress
) -> None:
    """Simulate the outlook, test it, and write its tables and summary.json."""
    designs = ensemble.designs
    measured, events = _build_timeline(folder), ensembles.all_events(folder)
    final = ensembles.train_on_all_data(folder, ensemble, events, pool, progress)
    tested, fitted = _fitted_ensembles(folder, measured, events, ensemble, final)
    stations = [name for station in folder.plan.shortlist for name in folder.plan.stations[station]]
    temperatures = [
        n for n in fitted.timeline.roles.named("temperature") if n in stations or not stations
    ]
    bad = [event for event in events if event.kind is EventKind.BAD]
    real = measured.adjusted_for(bad).load
    task = _Task(
        fitted,
        real,
        replace(
            folder.series, frame=folder.series.frame.assign(load=pd.Series(real, measured.times))
        ),
        folder.spec.outlook,
        folder.spec.train.seed,
        temperatures,
    )

    # The test and the normalised months depend only on the past data and the designs, so they
    # are reused by an outlook that changes only its assumptions about the future.
    path, past = folder.path / "looking-back.json", np.array(list(fitted.past.columns.values()))
    digest = hashlib.sha256(np.nan_to_num(past).tobytes() + repr(designs).encode()).hexdigest()
    results = storage.read_versioned(path, "test", FORMAT) if path.exists() else {}
    jobs: list[tuple[Any, _Task]] = [(_simulate, task)]
    if results.get("past_sha256") != digest:
        slow = (EventKind.DRIFT, EventKind.GROWTH)
        as_grown = measured.adjusted_for([e for e in folder.plan.events if e.kind not in slow])
        jobs += [(partial(_backtest, as_grown), task._replace(fitted=tested)), (_normalise, task)]
    progress.phase("Running the weather years", len(jobs))
    with pool.workers_for(None) as workers:
        for _, (facts, tables) in workers.map(_run_job, jobs):
            progress.advance(1)
            results |= facts
            for name, table in tables.items():
                folder.write_table(name, table)
    results = {"format": FORMAT} | dict(sorted((results | {"past_sha256": digest}).items()))
    reusable = ("format", "past_sha256", "test", "test_period")
    storage.write(path, storage.json_text({key: results[key] for key in reusable}))
    results |= {"versions": storage.versions(), "settings": folder.extendable_settings()}
    summary = results | {
        "networks": {"ensemble": designs},
        "events": [each._asdict() for each in events],
    }
    storage.write(folder.path / "summary.json", storage.json_text(summary))


def _fitted_ensembles(
    folder: RunFolder,
    measured: Timeline,
    events: list[Event],
    ensemble: ensembles.Ensemble,
    final: list[Member],
) -> tuple[FittedEnsemble, FittedEnsemble]:
    """Return the ensemble as trained before the test period, and as trained on all the data.

    The first one's errors in the test period are added to the held-out errors of the second. Only
    the second is adjusted for the `events` of the whole history, which the first could not know of.
    """
    timeline, before = measured.adjusted_for(folder.plan.events), ensemble.before_the_test
    first = int(timeline.times.searchsorted(folder.series.times[0]))
    test_start, start = first + folder.plan.test_start, first + len(folder.series.times)
    held_out = np.full(start, np.nan)
    held_out[first:test_start] = ensemble.held_out
    tested = FittedEnsemble(
        before,
        timeline,
        test_start,
        held_out[:test_start].copy(),
        yearly_growth(folder.plan.events),
    )
    # Hold the trend where these networks' training ended.
    years_back = (start - test_start) / tested.per_day / YEAR_DAYS
    rows = np.arange(test_start, start)
    held_out[rows] = FittedEnsemble(before, timeline, start, held_out).under_actual_weather(
        rows, years_back
    )
    times = measured.times[:start]
    level = to_latest_level(events, times) / to_latest_level(folder.plan.events, times)
    level[test_start:] = level[test_start - 1]
    latest = measured.adjusted_for(events)
    return tested, FittedEnsemble(final, latest, start, level * held_out, yearly_growth(events))


def _build_timeline(folder: RunFolder) -> Timeline:
    """Build a timeline that runs from the earliest weather to just past the outlook's end."""
    series, settings = folder.series, folder.spec.outlook
    outside = storage.read_csv(folder.path / OUTSIDE, ("time",)).set_index("time").astype(float)
    first, step = min([series.times[0], *outside.index[:1]]), series.step
    times = step.times(
        first, step.position(first, span(series, settings)[2]) + MARGIN_DAYS * step.per_day
    )
    frame = series.frame.reindex(times).fillna(outside.reindex(times))
    frame["filled"], options = frame["filled"].eq(True), series.about.options
    if options.holidays:
        flags = calendars.public_holidays(options.holidays, times, Findings())
        frame[calendars.column_name(options.holidays)] = flags
    known_ahead = series.about.roles.named("holiday", "input")
    frame[known_ahead] = frame[known_ahead].ffill(limit=MARGIN_DAYS * step.per_day)
    return Timeline.from_frame(frame, series.about.roles, folder.plan.schedule, options)


_JobResult = tuple[dict[str, Any], dict[str, pd.DataFrame]]
"""A job returns entries for summary.json, and tables by name."""


def _run_job(_: None, job: tuple[Any, _Task]) -> _JobResult:
    result: _JobResult = job[0](job[1])
    return result


def _simulate(task: _Task) -> _JobResult:
    """Simulate the paths of the coming months, and summarise them."""
    fitted, series, settings = task.fitted, task.series, task.settings
    start, stop, end = span(series, settings)
    growth = fitted.growth if settings.growth is None else settings.growth / 100
    last = int(fitted.timeline.times.searchsorted(end))
    chunks = paths.simulate(fitted, last, growth, settings.warming, task.seed)
    totals = periods.PathSummary(chunks, stop, settings.quantiles, settings.paths)
    budget = list(years.budget_years(totals, series, settings.year_starts))
    facts = {
        "outlook": {
            "start": series.step.label(start),
            "end": series.step.label(series.step.after(stop, -1)),
        },
        "years": [years.figures(year, series) for year in years.rolling_years(totals, series)],
        "budget_years": [years.figures(year, series) for year in budget],
        "growth": {"found": 100 * fitted.growth, "used": 100 * growth},
        "weather_years": fitted.weather_years.count if fitted.weather_years else 0,
        "history_years": np.isfinite(fitted.past.load).sum() / fitted.per_day / YEAR_DAYS,
    }
    tables = {
        "outlook": totals.steps,
        "periods": totals.periods(series),
        "duration": totals.duration(),
        "years": years.table(budget, settings.quantiles),
    }
    return facts, tables | ({"paths": totals.paths} if settings.paths else {})


def _backtest(timeline: Timeline, task: _Task) -> _JobResult:
    label = task.series.step.label
    stop = int(timeline.times.searchsorted(task.series.times[-1])) + 1
    scores, table = backtest.run(task.fitted, timeline, stop, task.temperatures, task.seed)
    period = {"start": label(table["time"].iloc[0]), "end": label(table["time"].iloc[-1])}
    return {"test": scores, "test_period": period}, {"backtest": table}


def _normalise(task: _Task) -> _JobResult:
    table = backtest.normalise(task.fitted, task.measured, periods.hours_in_a_step(task.series))
    return {}, {"normalised": table}
