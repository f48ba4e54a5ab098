"""Workers that any number of problems share, on this machine or on a Dask cluster."""

import pickle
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

RETRIES = 3
JOBS_PER_CORE = 4


class Workers(Generic[Problem]):
    """A pool, as one problem sees it."""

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
        """Each task's position and result, as they finish. Tasks start in the order given.

        If `paced`, a task is drawn only when a worker is free, so it can say how much time is left,
        and only a few are in memory. So many more are drawn `ahead`, that no worker waits for one.
        With `here`, this process does tasks too instead of waiting.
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
            if here and (own := next(calls, None)):
                yield own[0], here(own[1].task)
            for future in self._finished(running, 0 if here and own else POLL_SECONDS):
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
        """Perhaps none, since a worker that has joined should not wait for them."""
        with self._turns.giving_way():
            wait(running, seconds, FIRST_COMPLETED)
        self._backend.watch()
        return [future for future in running if future.done()]


class Pool:
    def __init__(self, backend: Backend) -> None:
        self.turns, self._backend = Turns(), backend

    @property
    def count(self) -> int:
        return self._backend.count

    @property
    def is_here(self) -> bool:
        """Whether its tasks run in this process."""
        return isinstance(self._backend, local.InProcess)

    @property
    def jobs_at_once(self) -> int:
        """Enough that another job has tasks waiting while one thinks between its batches."""
        return 1 if self.is_here else 2 + self.count // 4

    @contextmanager
    def given(self, problem: Problem) -> Iterator[Workers[Problem]]:
        token = uuid.uuid4().hex
        with self._backend.deliver(token, pickle.dumps(problem)):
            yield Workers(self._backend, self.turns, token)


@contextmanager
def started(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Pool]:
    count = worker_count(jobs)
    backends: AbstractContextManager[Backend] = local.started(count)
    if scheduler is not None:
        from evolve.workers import cluster

        backends = cluster.joined(scheduler)
    with backends as backend, one_thread():
        yield Pool(backend)


@contextmanager
def beside_this_process(jobs: int | None) -> Iterator[Pool]:
    """For when this one counts among the `jobs`."""
    with local.processes(worker_count(jobs) - 1) as backend:
        yield Pool(backend)


def worker_count(jobs: int | None) -> int:
    most = max(JOBS_PER_CORE * cpu_count(), 16)
    if sys.platform == "win32":  # it cannot wait on more processes at once
        most = min(most, 60)
    if jobs is None or jobs == -1:
        jobs = int(min(cpu_count(), most))
    if not 1 <= jobs <= most:
        raise InputError(
            f"--jobs {jobs} is not allowed: the limit on this machine is {most}, and it "
            f"has {cpu_count()} cores. Give from 1 to that limit, or leave it out."
        )
    return local.possible(jobs)


def _give_up_if_hopeless(error: BrokenExecutor, losses: int) -> None:
    if isinstance(error, WorkersLostError):
        raise error
    if losses > RETRIES:
        raise WorkersLostError(
            "The workers kept dying. If memory ran out, give fewer --jobs. The last error: "
            f"{type(error).__name__}."
        ) from error
