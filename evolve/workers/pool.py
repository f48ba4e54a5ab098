"""A pool of workers, on this machine or a Dask cluster, is shared by any number of problems."""

import sys
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import AbstractContextManager, contextmanager
from itertools import islice
from typing import Any, Generic, TypeVar

from joblib import cpu_count

from evolve.errors import InputError
from evolve.workers import local
from evolve.workers.backend import Backend, Call, WorkersLostError
from evolve.workers.threads import one_thread
from evolve.workers.turns import POLL_SECONDS, Turns

Problem = TypeVar("Problem")
Task = TypeVar("Task")
Result = TypeVar("Result")

MAX_RETRIES = 3
"""A task whose worker died is submitted again at most this many times."""
MAX_JOBS_PER_CORE = 4


class Workers(Generic[Problem]):
    """Workers run tasks on a pool for one problem."""

    def __init__(self, backend: Backend, turns: Turns, token: str) -> None:
        self._backend, self._turns, self._token = backend, turns, token

    @property
    def count(self) -> int:
        return self._backend.count

    def map(
        self,
        function: Callable[[Problem, Task], Result],
        tasks: Iterable[Task],
        paced: bool = False,
        ahead: int = 0,
        here: Callable[[Task], Result] | None = None,
    ) -> Iterator[tuple[int, Result]]:
        """Run `function(problem, task)` for each task, and yield (position, result) as each ends.

        Tasks start in the order given. If `paced`, a task is taken from `tasks` only when a worker
        is free, so that it can be told the remaining time and few tasks are in memory. `ahead` more
        are then queued, so that no worker waits. If `here` is given, this process also runs tasks
        with it instead of waiting.
        """
        calls = enumerate(Call(self._token, function, task) for task in tasks)
        running: dict[Future[Any], tuple[int, Call]] = {}
        losses: Counter[int] = Counter()
        if isinstance(self._backend, local.InProcess):
            paced, ahead = True, 0
        while True:
            room = max(0, self.count + ahead - len(running)) if paced else None
            for position, call in islice(calls, room):
                running[self._backend.submit(call)] = position, call
            if not running:
                return
            if here and (local_call := next(calls, None)):
                yield local_call[0], here(local_call[1].task)
            for future in self._finished(running, 0 if here and local_call else POLL_SECONDS):
                position, call = running.pop(future)
                try:
                    result = self._backend.result(future)
                except BrokenExecutor as error:
                    losses[position] += 1
                    _give_up_if_hopeless(error, losses[position])
                    running[self._backend.submit(call)] = position, call
                else:
                    yield position, result

    def _finished(self, running: Iterable[Future[Any]], seconds: float) -> list[Future[Any]]:
        """Wait up to `seconds`, and return the futures that are done.

        The wait is short so that a worker that has just joined gets a task promptly.
        """
        with self._turns.giving_way():
            wait(running, seconds, FIRST_COMPLETED)
        self._backend.watch()
        return [future for future in running if future.done()]


class Pool:
    """A Pool is a backend that several problems, and several jobs in this process, can share."""

    def __init__(self, backend: Backend) -> None:
        self.turns, self._backend = Turns(), backend

    @property
    def count(self) -> int:
        return self._backend.count

    @property
    def is_in_process(self) -> bool:
        """Return whether tasks run in this process."""
        return isinstance(self._backend, local.InProcess)

    @property
    def jobs_at_once(self) -> int:
        """Return how many jobs to interleave, so that workers stay busy between a job's batches."""
        return 1 if self.is_in_process else 2 + self.count // 4

    @contextmanager
    def workers_for(self, problem: Problem) -> Iterator[Workers[Problem]]:
        """Make a problem available to the pool, and yield the workers that run its tasks."""
        token = uuid.uuid4().hex
        with self._backend.deliver(token, problem):
            yield Workers(self._backend, self.turns, token)


@contextmanager
def start_pool(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Pool]:
    """Yield a pool of `jobs` local workers, or of the Dask cluster at `scheduler`."""
    count = worker_count(jobs)
    backends: AbstractContextManager[Backend] = local.start_backend(count)
    if scheduler is not None:
        from evolve.workers import cluster

        backends = cluster.connect(scheduler)
    with backends as backend, one_thread():
        yield Pool(backend)


@contextmanager
def start_extra_workers(jobs: int | None) -> Iterator[Pool]:
    """Yield a pool of `jobs` - 1 processes, for a caller that also runs tasks itself."""
    with local.start_processes(worker_count(jobs) - 1) as backend:
        yield Pool(backend)


def worker_count(jobs: int | None) -> int:
    """Validate `jobs` and return the number of workers. None and -1 mean one for each core."""
    limit = max(MAX_JOBS_PER_CORE * cpu_count(), 16)
    if sys.platform == "win32":  # it cannot wait on more processes at once
        limit = min(limit, 60)
    if jobs is None or jobs == -1:
        jobs = int(min(cpu_count(), limit))
    if not 1 <= jobs <= limit:
        raise InputError(
            f"--jobs {jobs} is not allowed: the limit on this machine is {limit}, and it "
            f"has {cpu_count()} cores. Give from 1 to that limit, or leave it out."
        )
    return local.usable_count(jobs)


def _give_up_if_hopeless(error: BrokenExecutor, losses: int) -> None:
    if isinstance(error, WorkersLostError):
        raise error
    if losses > MAX_RETRIES:
        raise WorkersLostError(
            "The workers kept dying. If memory ran out, give fewer --jobs. The last error: "
            f"{type(error).__name__}."
        ) from error
