"""Running a study's trials on workers, until its budget or its time is spent."""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from joblib import cpu_count
from pydantic import TypeAdapter, ValidationError

from evolve.errors import InputError, counted
from evolve.ga.methods import METHODS
from evolve.ga.stopping import Seconds, StopReason
from evolve.report.display import showing
from evolve.shell import command
from evolve.tuning import methods
from evolve.tuning.objective import Problem, RunningTrial, call_objective
from evolve.tuning.setup import Request, open_study, require_whole
from evolve.tuning.study import LEADING_COLUMNS, Study
from evolve.tuning.trial import KILLED, describe
from evolve.tuning.users_code import Surroundings
from evolve.workers.backend import UnsendableError, WorkersLostError
from evolve.workers.pool import worker_count
from evolve.workers.slots import Slots, interrupted_after, start_slots

Callback = Callable[[dict[str, Any]], object]
MAX_FAILURES = 40
"""So many failures in a row end a search. If an eighth of a space works, their chance is 0.5%."""
PATIENCE, FIRST_PATIENCE_SECONDS = 2, 60
"""Past the time limit, a trial may take this many times as long as any other has.

Until one has finished, it may take that many times the limit, or these seconds.
"""
LEAST_BUSY_SHARE, LEAST_SECONDS = 0.6, 10
"""Workers that were less busy than this are mentioned, unless the search was shorter than that."""


@dataclass(frozen=True)
class Options:
    """The arguments of `tune` that say how its trials are run. Making one checks them."""

    trials: int | None
    jobs: int | None = None
    threads: int = 1
    time_limit: float | str | None = None
    trial_limit: float | str | None = None
    asynchronous: bool = False
    callback: Callback | None = None
    scheduler: str | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        require_whole("threads", self.threads, least=1)
        if self.trials is not None:
            require_whole("trials", self.trials, least=1)
        if self.seconds("time_limit") == math.inf and self.trials is None and not self.callback:
            raise InputError("With trials=None, nothing would end the search. Give a time_limit.")
        if self.seconds("trial_limit") < math.inf and self.scheduler:
            raise InputError("A trial on a cluster cannot be ended. Leave trial_limit out.")
        if not (self.callback is None or callable(self.callback)):
            raise InputError(
                "The callback must be a function that takes a dict about a generation."
            )
        if self.jobs not in (None, -1):
            require_whole("jobs", self.jobs, least=1)
        worker_count(self.jobs)

    def seconds(self, name: str) -> float:
        if (limit := getattr(self, name)) is None:
            return math.inf
        try:
            return float(TypeAdapter(Seconds).validate_python(limit))
        except ValidationError:
            raise InputError(
                f'{name}={limit!r} is not allowed. Give seconds, or text such as "5m".'
            ) from None

    def planned_trials(self, method: str) -> int:
        is_timed = self.time_limit is not None and method != methods.GRID
        trials = self.trials or methods.TIMED_TRIALS
        return min(trials, methods.TIMED_TRIALS) if is_timed else trials

    @property
    def processes(self) -> int:
        """The number of worker processes. With 0, trials run in this one, and cannot be killed."""
        count = worker_count(self.jobs)
        if self.jobs in (None, -1):
            count = min(count, max(1, cpu_count() // self.threads))
        return 0 if count == 1 and self.trial_limit is None else count


def run_search(request: Request, options: Options, out: str | Path | None) -> Study:
    """Start, resume or extend a search, and return its study."""
    deadline = time.time() + options.seconds("time_limit")
    with (
        showing(options.progress) as progress,
        open_study(request, out, options.asynchronous, progress) as study,
        _with_advice(study),
    ):
        assert request.objective
        search = _Search(study, options, deadline, request.objective)
        title = METHODS[request.method].names.title if request.method in METHODS else "Grid search"
        progress.phase(title, max(min(options.trials or 0, study.space.size) - search.spent, 0))
        study.stop(search.run())
    if all(each.trial.reason for each in study.finished.values()):
        raise _nothing_worked(study)
    for message in search.warnings():
        warnings.warn(message, stacklevel=3)
    return study


class _Search:
    def __init__(
        self, study: Study, options: Options, deadline: float, objective: Callable[..., Any]
    ) -> None:
        self._study, self._options, self._deadline = study, options, deadline
        self._objective, self._trial_limit = objective, options.seconds("trial_limit")
        self.spent = sum(not each.trial.carried_from for each in study.finished.values())
        self._longest = max((each.trial.seconds for each in study.finished.values()), default=None)
        self._marker = study.folder.path / ".running"
        """While a trial runs in this process, this file has its id."""
        self._reason: StopReason | None = None
        self._row_seen: object = None
        self._busy = self._offered = 0.0
        self._workers = 1

    def run(self) -> StopReason:
        study, options = self._study, self._options
        self._judge()
        with self._slots(options.processes, options.scheduler) as slots:
            while True:
                while (slot := slots.free) is not None and self._may_start():
                    if (trial := study.ask(slot)) is None:
                        break
                    self._start(slots, slot, trial)
                if not slots.running():
                    break
                self._collect(slots)
        if self._reason is None and self.spent >= (options.trials or math.inf):
            return StopReason.TRIAL_LIMIT
        is_late = time.time() >= self._deadline
        return self._reason or (StopReason.TIME_LIMIT if is_late else StopReason.EXHAUSTED)

    def _slots(
        self, processes: int, scheduler: str | None = None
    ) -> AbstractContextManager[Slots[RunningTrial]]:
        surroundings = Surroundings.of(self._objective) if processes or scheduler else None
        problem = Problem(self._objective, self._study.space.template, surroundings)
        return start_slots(problem, processes, self._options.threads, scheduler)

    def _may_start(self) -> bool:
        started = self.spent + len(self._study.running)
        has_time = time.time() < self._deadline or not started  # a run gets at least one trial
        return self._reason is None and has_time and started < (self._options.trials or math.inf)

    def _start(self, slots: Slots[RunningTrial], slot: int, trial: RunningTrial) -> None:
        if not slots.is_in_process:
            slots.start(slot, call_objective, trial)
        elif self._marker.exists() and self._marker.read_text() == str(trial.id):
            self._retry_apart(trial)
        else:
            self._marker.write_text(str(trial.id))
            try:
                with interrupted_after(max(self._deadline - time.time(), self._patience())):
                    slots.start(slot, call_objective, trial)
            finally:
                self._marker.unlink()

    def _retry_apart(self, trial: RunningTrial) -> None:
        """Run a trial during which this process died in another, to see if it is to blame."""
        try:
            with self._slots(1) as apart:
                apart.start(0, call_objective, trial)
                while apart.running():
                    self._collect(apart)
        except UnsendableError:
            self._tell(trial, None)
        self._marker.unlink()

    def _collect(self, slots: Slots[RunningTrial]) -> None:
        """Wait a moment for outcomes, and end the trials that have run too long."""
        began, busy = time.perf_counter(), len(slots.running())
        for trial, outcome in slots.finished():
            self._tell(trial, outcome)
        waited, self._workers = time.perf_counter() - began, slots.count
        self._busy, self._offered = self._busy + busy * waited, self._offered + slots.count * waited
        for slot, trial, seconds in slots.running():
            if seconds > self._trial_limit:
                slots.end(slot)
                reason = f"It was ended at the trial_limit of {self._trial_limit:g} seconds."
                self._tell(trial, {"reason": reason, "seconds": round(seconds, 4)})
            elif time.time() > self._deadline and seconds > self._patience():
                slots.end(slot)  # it has no outcome, and so comes first when the run is resumed

    def _patience(self) -> float:
        if self._longest is None:
            return max(PATIENCE * self._options.seconds("time_limit"), FIRST_PATIENCE_SECONDS)
        return PATIENCE * self._longest + 1

    def _tell(self, trial: RunningTrial, outcome: dict[str, Any] | None) -> None:
        outcome = outcome or {"reason": KILLED}
        self._study.tell(trial.id, outcome)
        self.spent += 1
        self._longest = max(self._longest or 0, outcome.get("seconds", 0))
        self._judge()

    def _judge(self) -> None:
        """Decide after each generation whether the search goes on."""
        study, callback = self._study, self._options.callback
        if study.last_row is None or study.last_row is self._row_seen or self._reason:
            return
        self._row_seen = study.last_row
        best = study.best and study.space.values(study.best.trial.point)
        if study.failures_in_a_row >= MAX_FAILURES:
            self._reason = StopReason.FAILURES
        elif callback and callback(
            {n: study.last_row[n] for n in LEADING_COLUMNS} | {"best": best}
        ):
            self._reason = StopReason.CALLBACK

    def warnings(self) -> Iterator[str]:
        study, record = self._study, self._study.folder.record
        trials = [each.trial for each in study.finished.values()]
        if self._reason is StopReason.FAILURES:
            yield (
                f"The search stopped after {study.failures_in_a_row} failures in a row. Resuming "
                f"it tries those again. The last: {trials[-1].reason}"
            )
        elif failed := [trial for trial in trials if trial.reason]:
            yield (
                f"{len(failed):,} of the {len(trials):,} trials failed, and the run's trials have "
                f"their reasons. The first: {failed[0].reason}"
            )
        if (
            record.method == methods.GRID
            and not study.is_exhausted
            and len(trials) < study.space.size
        ):
            yield (
                f"The grid has {study.space.size:,} points, and only a random {len(trials):,} "
                f"of them were tried. To try them all, give trials={study.space.size}."
            )
        is_idle = (
            self._busy < LEAST_BUSY_SHARE * self._offered
            and self._offered > LEAST_SECONDS * self._workers
        )
        if is_idle and not self._options.asynchronous:
            yield (
                f"The {self._workers} workers were busy for {self._busy / self._offered:.0%} of "
                f"the time, since each generation of {record.population} waits for its slowest "
                "trial. Set asynchronous to keep them busy."
            )


@contextmanager
def _with_advice(study: Study) -> Iterator[None]:
    path = study.folder.path
    try:
        yield
    except UnsendableError as error:
        raise InputError(
            f"The objective or the space cannot be sent to other processes: {error}. Make that "
            "object inside the objective, or give jobs=1 and no trial_limit."
        ) from error
    except (KeyboardInterrupt, OSError, WorkersLostError) as error:
        again = f"call tune again with out={str(path)!r}."
        how = command("resume", path) if study.folder.record.file else again
        error.add_note(f"Nothing is lost. To go on: {how}")
        raise


def _nothing_worked(study: Study) -> InputError:
    if not study.finished:
        cause = "valid rejects every candidate" if study.is_exhausted else "no trial ended in time"
        return InputError(f"Nothing was tried, since {cause}. Allow more, and search again.")
    first = next(iter(study.finished.values())).trial
    return InputError(
        f"Every trial failed ({counted(len(study.finished), 'trial')}). Mend the objective or the "
        f"space, and search again. The first had {describe(first.restored_parameters)}.\n\n"
        f"{first.traceback or first.reason}"
    )
