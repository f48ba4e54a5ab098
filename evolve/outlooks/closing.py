"""The end of an outlook's search: its team is tested, and run on the weather years."""

import hashlib
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from evolve import storage
from evolve.data.series import calendars
from evolve.data.series.findings import Findings
from evolve.data.series.series import Series
from evolve.features.timeline import Timeline
from evolve.forecast.engine import Member
from evolve.ga.progress import Progress
from evolve.outlooks import backtest, ensembles, paths, periods
from evolve.outlooks.fitted import MARGIN_DAYS, Fitted
from evolve.outlooks.setup import OUTSIDE, span
from evolve.outlooks.weather_years import YEAR_DAYS
from evolve.runs.folder import FORMAT, RunFolder
from evolve.spec.search import Outlook
from evolve.workers.pool import Pool


class _Task(NamedTuple):
    fitted: Fitted
    series: Series
    settings: Outlook
    seed: int
    temperatures: list[str]
    """The columns that the regression reads."""


def close(folder: RunFolder, team: ensembles.Team, pool: Pool, progress: Progress) -> None:
    designs = team.designs
    tested, fitted = _fitted(folder, team, ensembles.on_everything(folder, team, pool, progress))
    stations = [name for each in folder.plan.shortlist for name in folder.plan.stations[each]]
    heat = [n for n in fitted.whole.roles.named("temperature") if n in stations or not stations]
    task = _Task(fitted, folder.series, folder.spec.outlook, folder.spec.train.seed, heat)

    # What looks back is the same in every scenario, so it is kept.
    path, past = folder.path / "looking-back.json", np.array(list(fitted.past.columns.values()))
    digest = hashlib.sha256(np.nan_to_num(past).tobytes() + repr(designs).encode()).hexdigest()
    found = storage.read_versioned(path, "test", FORMAT) if path.exists() else {}
    jobs = [(_ahead, task)]
    if found.get("past_sha256") != digest:
        jobs += [(_test, task._replace(fitted=tested)), (_normal, task)]
    progress.phase("Running the weather years", len(jobs))
    with pool.given(None) as workers:
        for _, (facts, tables) in workers.map(_done, jobs):
            progress.advance(1)
            found |= facts
            for name, table in tables.items():
                folder.write_table(name, table)
    found = {"format": FORMAT} | dict(sorted((found | {"past_sha256": digest}).items()))
    kept = ("format", "past_sha256", "test", "test_period")
    storage.write(path, storage.json_text({key: found[key] for key in kept}))
    found |= {"versions": storage.versions(), "settings": folder.extendable_settings()}
    summary = found | {"networks": {"ensemble": designs}}
    storage.write(folder.path / "summary.json", storage.json_text(summary))


def _fitted(folder: RunFolder, team: ensembles.Team, now: list[Member]) -> tuple[Fitted, Fitted]:
    """As the team stood before the test, and as it stands now, with the test year's errors too."""
    whole, before = timeline_of(folder), team.before_the_test
    first = int(whole.times.searchsorted(folder.series.times[0]))
    test_start, start = first + folder.plan.test_start, first + len(folder.series.times)
    held_out = np.full(start, np.nan)
    held_out[first:test_start] = team.held_out
    tested = Fitted(before, whole, test_start, held_out[:test_start].copy())
    years = (start - test_start) / tested.per_day / YEAR_DAYS  # back to the trend that they met
    rows = np.arange(test_start, start)
    held_out[rows] = Fitted(before, whole, start, held_out).as_it_was(rows, years)
    return tested, Fitted(now, whole, start, held_out)


def timeline_of(folder: RunFolder) -> Timeline:
    """From the earliest weather to past the outlook's end."""
    series, settings = folder.series, folder.spec.outlook
    outside = storage.read_csv(folder.path / OUTSIDE, ("time",)).set_index("time").astype(float)
    first, step = min([series.times[0], *outside.index[:1]]), series.step
    clock = step.times(
        first, step.position(first, span(series, settings)[2]) + MARGIN_DAYS * step.per_day
    )
    frame = series.frame.reindex(clock).fillna(outside.reindex(clock))
    frame["filled"], options = frame["filled"].eq(True), series.about.options
    if options.holidays:
        flags = calendars.public_holidays(options.holidays, clock, Findings())
        frame[calendars.column_name(options.holidays)] = flags
    ahead = series.about.roles.named("holiday", "input")
    frame[ahead] = frame[ahead].ffill(limit=MARGIN_DAYS * step.per_day)
    return Timeline.from_frame(frame, series.about.roles, folder.plan.schedule, options)


Found = tuple[dict[str, Any], dict[str, pd.DataFrame]]


def _done(_: None, job: tuple[Any, _Task]) -> Found:
    found: Found = job[0](job[1])
    return found


def _ahead(task: _Task) -> Found:
    fitted, series, settings = task.fitted, task.series, task.settings
    start, stop, end = span(series, settings)
    growth = fitted.growth or 0 if settings.growth is None else settings.growth / 100
    last = int(fitted.whole.times.searchsorted(end))
    stretches = paths.by_months(fitted, last, growth, settings.warming, task.seed)
    tally = periods.Tally(stretches, stop, settings.quantiles)
    facts = {
        "outlook": {
            "start": series.step.label(start),
            "end": series.step.label(series.step.after(stop, -1)),
        },
        "years": tally.years(series),
        "growth": {"found": fitted.growth and 100 * fitted.growth, "used": 100 * growth},
        "weather_years": fitted.weather_years.count if fitted.weather_years else 0,
        "history_years": np.isfinite(fitted.past.load).sum() / fitted.per_day / YEAR_DAYS,
    }
    tables = {
        "outlook": tally.steps,
        "periods": tally.periods(series),
        "duration": tally.duration(),
    }
    return facts, tables


def _test(task: _Task) -> Found:
    whole, label = task.fitted.whole, task.series.step.label
    stop = int(whole.times.searchsorted(task.series.times[-1])) + 1
    scores, table = backtest.tested(task.fitted, stop, task.temperatures, task.seed)
    period = {"start": label(table["time"].iloc[0]), "end": label(table["time"].iloc[-1])}
    return {"test": scores, "test_period": period}, {"backtest": table}


def _normal(task: _Task) -> Found:
    table = backtest.normalised(task.fitted, periods.hours_in_a_step(task.series))
    return {}, {"normalised": table}
