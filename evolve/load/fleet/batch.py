"""A batch runs one job for every series of a fleet, on workers if that is faster."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from evolve.data.series.findings import Kind
from evolve.data.series.series import Series
from evolve.errors import SERIES_ERRORS, InputError, counted, failure_message, listing
from evolve.load.fleet import adjustments, fallback
from evolve.load.fleet.fresh_files import CommonData, FleetData, SeriesTables
from evolve.load.fleet.model_file import FleetFile, Stored, parse_model
from evolve.load.fleet.series_status import FleetStatus, SeriesStatus, common_end
from evolve.load.model import origins
from evolve.load.model.forecaster import Forecaster
from evolve.load.model.model_file import ModelFile
from evolve.load.model.origins import When
from evolve.shell import command
from evolve.workers.threads import one_thread

SAMPLE = 3
"""This many series are read first, to estimate where the loads end."""
WORTH_WORKERS = 3
"""Workers start only if this many seconds of work remain, since starting takes about two."""
CHUNK_SECONDS = 0.2


@dataclass
class TaskResult:
    """A result holds the job's `value` for one series, or the reason for its `failure`."""

    name: str
    status: SeriesStatus
    value: Any = None
    warnings: list[str] = field(default_factory=list)
    failure: str = ""


Job = Callable[[Forecaster, Series, CommonData, When, TaskResult], Any]


class Task(NamedTuple):
    """A task holds all that a worker needs to run the job for one series."""

    name: str
    job: Job | None
    """The job is None if the series is only to be read, with the options of `model`."""
    model: Stored
    source: SeriesTables
    when: When
    until: pd.Timestamp | None


class Batch(ExitStack):
    """A batch runs jobs on one set of fresh data. Leaving its context stops its workers."""

    def __init__(self, fleet: FleetFile, data: FleetData, when: When, jobs: int | None) -> None:
        super().__init__()
        self.fleet, self._data, self._when, self._jobs = fleet, data, when, jobs
        self._workers: Any = None
        self._until: pd.Timestamp | None = pd.Timestamp("2200")
        self._names = list(dict.fromkeys([*fleet.known, *data.split.places]))
        self._default_model, model = self._first_valid_model()
        self.level = model.learner.level
        self.enter_context(one_thread())
        self._asked = origins.requested_origin(model.schedule, when, model.data.timezone)
        self._over = model.schedule.step.after(self._asked or pd.Timestamp(0), model.schedule.reach)

    def run_parts(self, job: Job) -> tuple[dict[str, TaskResult], FleetStatus]:
        """Run the job for every series but the total, up to where most series' loads end.

        That time is estimated from a sample. If the whole fleet gives another, the job is run
        again.
        """
        present = [name for name in self._names if name in self._data.split.places]
        sample = present[:: max(1, len(present) // SAMPLE)][:SAMPLE]
        results = self.run_tasks((self.build_task(name, None) for name in sample), sample)
        for names in (self._names, present):
            now = common_end([result.status.reached for result in results.values()])
            # Loads after the origin update a forecast, unless it is a replay or is over.
            goes_on = now and self._asked and not self._when.cut and self._asked < now < self._over
            until = now if goes_on else self._asked or now
            now = min(filter(None, [now, self._asked]), default=None)
            if (now, until) != (self._when.due, self._until) or names is self._names:
                self._when, self._until = self._when._replace(due=now), until
                self._share_out_adjustments(present)
                results |= self.run_tasks((self.build_task(name, job) for name in names), names)
        results = {name: results[name] for name in self._names}
        for name in filter(self.fleet.series.__contains__, present):
            if results[name].status.step is None:  # its model is damaged, but the total needs it
                task = self.build_task(name, None)._replace(model=self._default_model)
                results[name].status = _run_task(self._data.common, task).status
        for name, span in self.fleet.newcomers.items():
            results[name].status.end = results[name].status.end or pd.Timestamp(span.end)
        statuses = {name: result.status for name, result in results.items()}
        return results, FleetStatus(self.fleet, statuses, self._when.due or pd.Timestamp(0))

    def run_total(self, job: Job, fleet_status: FleetStatus) -> TaskResult:
        assert self.fleet.total
        name = self.fleet.total.name
        live = [part for part in fleet_status.parts if part not in fleet_status.gone]
        absent = [
            part
            for part in live
            if not fleet_status.series[part].in_files and part not in fleet_status.moved
        ]
        parts = [part for part in fleet_status.parts if fleet_status.series[part].first]
        if unread := absent or [part for part in live if part not in {*parts, *fleet_status.moved}]:
            return TaskResult(name, SeriesStatus(False), failure=_missing_loads_message(unread))
        if name not in self.fleet.series or len(parts) < 2:
            return TaskResult(name, SeriesStatus(True), failure="It has no model for these parts.")
        idle = tuple(period for part in parts for period in fleet_status.idle_periods(part))
        source = self._data.total_tables(parts, idle)
        task = Task(name, job, self.fleet.series[name], source, self._when, self._until)
        return _run_task(self._data.common, task)

    def build_task(self, name: str, job: Job | None, like: str | None = None) -> Task:
        """Build a series' task. `like` names another series whose model is to be used."""
        model = self.fleet.series.get(like or name)
        source = self._data.series_tables(name)
        return Task(
            name,
            job if model else None,
            model or self._default_model,
            source,
            self._when,
            self._until,
        )

    def run_tasks(self, tasks: Iterator[Task], names: Sequence[str]) -> dict[str, TaskResult]:
        """Run the tasks in this process, until their pace shows that workers would be faster."""
        results, started, seconds = {}, time.perf_counter(), 0.0
        for task in tasks:
            results[task.name] = _run_task(self._data.common, task)
            seconds, started = time.perf_counter() - started, time.perf_counter()
            left = len(names) - len(results)
            if len(results) > 1 and seconds * left > WORTH_WORKERS and self._has_workers():
                break
        else:
            return results
        size = max(1, int(CHUNK_SECONDS / seconds))
        chunks = iter(lambda: list(islice(tasks, size)), [])
        here, ahead = partial(_run_tasks, self._data.common), self._workers.count
        for _, chunk_results in self._workers.map(
            _run_tasks, chunks, paced=True, ahead=ahead, here=here
        ):
            results |= chunk_results
        return results

    def _share_out_adjustments(self, names: list[str]) -> None:
        """Read all the loads first, if what an adjustment did to one series depends on others."""
        if adjustments.needs_shares(planned := self._data.options.adjust, self.fleet):
            results = self.run_tasks((self.build_task(name, None) for name in names), names)
            statuses = {name: result.status for name, result in results.items()}
            self._data.shares = adjustments.past_shares(planned, statuses, self.fleet)

    def _has_workers(self) -> bool:
        from evolve.workers import pool

        if self._workers is None and pool.worker_count(self._jobs) > 1:
            shared = self.enter_context(pool.start_extra_workers(self._jobs))
            self._workers = self.enter_context(shared.workers_for(self._data.common))
        return self._workers is not None

    def _first_valid_model(self) -> tuple[Stored, ModelFile]:
        """Return the first model that is not damaged, both as stored and parsed."""
        *others, last = self.fleet.series.values()
        for stored in others:
            with suppress(InputError):
                return stored, parse_model(stored)
        return last, parse_model(last)


def _missing_loads_message(names: list[str]) -> str:
    fix = f"Add them, or give {command('update', '--drop', names[0])}."
    return f"The data has no loads for {listing(names)}. {fix}"


def _run_tasks(common: CommonData, tasks: list[Task]) -> dict[str, TaskResult]:
    return {task.name: _run_task(common, task) for task in tasks}


def _run_task(common: CommonData, task: Task) -> TaskResult:
    result = TaskResult(task.name, SeriesStatus(in_files=bool(task.source.tables)))
    try:
        model = parse_model(task.model)
        result.status.levels = stored_levels(model) if task.job else []
        try:
            if not task.source.tables:
                raise InputError(_missing_loads_message([task.name]))
            series = common.series(task.source, model, task.until, inputs=bool(task.job))
        except SERIES_ERRORS:
            if task.job:
                _status_from_model(result.status, model)
            raise
        _status_from_series(result, series, model, task)
        if task.job:
            result.value = task.job(Forecaster(model), series, common, task.when, result)
    except SERIES_ERRORS as error:
        result.failure = failure_message(error)
    return result


def _status_from_model(status: SeriesStatus, model: ModelFile) -> None:
    """Fill in a series' status from its model, for when the files give nothing usable."""
    step, last = model.schedule.step, pd.Timestamp(model.span.end)
    if kept := model.open_days:
        status.loads = pd.Series(kept.columns["load"], kept.times(step)).dropna()
        last = status.loads.index.max() if len(status.loads) else last
    elif model.record:
        last = step.after(pd.Timestamp(model.record[-1].day), model.record[-1].points - 1)
    status.step, status.end = step, step.after(last)


def stored_levels(model: ModelFile) -> list[tuple[pd.Timestamp, float]]:
    return [(pd.Timestamp(start), factor) for start, factor in model.levels]


def _status_from_series(result: TaskResult, series: Series, model: ModelFile, task: Task) -> None:
    """Fill in a series' status from its fresh loads, and warn of misdated ones."""
    status, step, loads = result.status, series.step, series.frame["load"].dropna()
    status.step, status.first, status.reached = step, loads.index[0], series.readings_end
    status.end = step.after(loads.index[-1])
    status.loads = loads.iloc[-7 * (fallback.MAX_WEEKS + 1) * step.per_day :]
    if task.job:
        status.loads = status.loads[~model.thresholds.is_extreme(status.loads.to_numpy())]
    if task.until is None or task.when.cut or task.when.day:
        return
    for finding in filter(lambda finding: finding.kind is Kind.MISDATED, series.row_findings):
        if len(far := finding.times[np.abs(finding.times - task.until) >= np.timedelta64(1, "D")]):
            result.warnings.append(
                f"The loads of most series end at {step.label(task.until)}, so its "
                f"{counted(len(far), 'load')} dated up to {step.label(far.max())} had to be "
                "ignored. Correct the dates, or name a later day with --for."
            )
