"""A task reads one series and runs a job on it, in this process or on a worker."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from evolve.data.series.findings import Kind
from evolve.data.series.series import Series
from evolve.errors import SERIES_ERRORS, InputError, counted, failure_message, listing
from evolve.load.fleet.fresh_files import CommonData, SeriesTables
from evolve.load.fleet.model_file import Stored, parse_model
from evolve.load.fleet.series_status import MAX_WEEKS, SeriesStatus
from evolve.load.model.model_file import ModelFile
from evolve.load.model.origins import When
from evolve.shell import command
from evolve.workers.threads import one_thread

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


Job = Callable[[ModelFile, Series, CommonData, When, TaskResult], Any]


class Task(NamedTuple):
    """A task holds all that a worker needs to run the job for one series."""

    name: str
    job: Job | None
    """The job is None if the series is only to be read, with the options of `model`."""
    model: Stored
    source: SeriesTables
    when: When
    until: pd.Timestamp | None


class TaskRunner(ExitStack):
    """Runs tasks on one set of fresh data. Leaving its context stops its workers."""

    def __init__(self, common: CommonData, jobs: int | None) -> None:
        super().__init__()
        self._common, self._jobs = common, jobs
        self._workers: Any = None
        self.enter_context(one_thread())

    def run(self, tasks: Iterator[Task], names: Sequence[str]) -> dict[str, TaskResult]:
        """Run the tasks in this process, until their pace shows that workers would be faster."""
        results, started, seconds = {}, time.perf_counter(), 0.0
        for task in tasks:
            results[task.name] = run_task(self._common, task)
            seconds, started = time.perf_counter() - started, time.perf_counter()
            left = len(names) - len(results)
            if len(results) > 1 and seconds * left > WORTH_WORKERS and self._has_workers():
                break
        else:
            return results
        size = max(1, int(CHUNK_SECONDS / seconds))
        chunks = iter(lambda: list(islice(tasks, size)), [])
        here, ahead = partial(_run_tasks, self._common), self._workers.count
        for _, chunk_results in self._workers.map(
            _run_tasks, chunks, paced=True, ahead=ahead, here=here
        ):
            results |= chunk_results
        return results

    def _has_workers(self) -> bool:
        from evolve.workers import pool

        if self._workers is None and pool.worker_count(self._jobs) > 1:
            shared = self.enter_context(pool.start_extra_workers(self._jobs))
            self._workers = self.enter_context(shared.workers_for(self._common))
        return self._workers is not None


def missing_loads_message(names: list[str]) -> str:
    fix = f"Add them, or give {command('update', '--drop', names[0])}."
    return f"The data has no loads for {listing(names)}. {fix}"


def _run_tasks(common: CommonData, tasks: list[Task]) -> dict[str, TaskResult]:
    return {task.name: run_task(common, task) for task in tasks}


def run_task(common: CommonData, task: Task) -> TaskResult:
    result = TaskResult(task.name, SeriesStatus(in_files=bool(task.source.tables)))
    try:
        model = parse_model(task.model)
        result.status.levels = stored_levels(model) if task.job else []
        try:
            if not task.source.tables:
                raise InputError(missing_loads_message([task.name]))
            series = common.series(task.source, model, task.until, inputs=bool(task.job))
        except SERIES_ERRORS:
            if task.job:
                _status_from_model(result.status, model)
            raise
        _status_from_series(result, series, model, task)
        if task.job:
            result.value = task.job(model, series, common, task.when, result)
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
    status.loads = loads.iloc[-7 * (MAX_WEEKS + 1) * step.per_day :]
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
