"""Workers for tasks that may hang or crash: each is a process that can be ended alone."""

import signal
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, Generic, TypeVar

from evolve.workers import local
from evolve.workers.backend import (
    Backend,
    Call,
    DeadlyTaskError,
    UnsendableError,
    WorkersLostError,
)
from evolve.workers.threads import limit_all_threads, one_thread
from evolve.workers.turns import POLL_SECONDS

Task = TypeVar("Task")


@dataclass
class _Running(Generic[Task]):
    task: Task
    future: Future[Any]
    began: float
    """When the task was first seen to have a worker that was ready for it."""


class Slots(Generic[Task]):
    """Runs one task in each of several numbered slots."""

    def __init__(self, backends: Sequence[Backend], token: str, threads: int) -> None:
        """There is a backend for each slot, or a cluster for all of them."""
        self._backends, self._token, self._threads = backends, token, threads
        self._running: dict[int, _Running[Task]] = {}
        self._readying: dict[int, Future[Any]] = {}

    @property
    def count(self) -> int:
        return sum(backend.count for backend in self._backends)

    @property
    def is_in_process(self) -> bool:
        return isinstance(self._backends[0], local.InProcess)

    @property
    def free(self) -> int | None:
        """The number of a slot that has no task, if there is one."""
        has_room = len(self._running) < self.count
        return next(slot for slot in count() if slot not in self._running) if has_room else None

    def start(self, slot: int, function: Callable[[Any, Task], Any], task: Task) -> None:
        backend = self._backend(slot)
        if slot not in self._readying:  # a new worker's imports are not the task's time
            self._readying[slot] = backend.submit(Call(self._token, _do_nothing, None))
        future = backend.submit(Call(self._token, function, task, self._threads))
        self._running[slot] = _Running(task, future, time.time())

    def running(self) -> list[tuple[int, Task, float]]:
        """Return each busy slot, with its task and the seconds for which that has run."""
        now = time.time()
        for slot, each in self._running.items():
            each.began = each.began if self._readying[slot].done() else now
        return [(slot, each.task, now - each.began) for slot, each in self._running.items()]

    def finished(self) -> Iterator[tuple[Task, Any]]:
        """Wait briefly, and yield the tasks that have ended, with None if their worker died."""
        wait([each.future for each in self._running.values()], POLL_SECONDS, FIRST_COMPLETED)
        self._backends[0].watch()
        for slot in [slot for slot, each in self._running.items() if each.future.done()]:
            each = self._running.pop(slot)
            try:
                result = self._backend(slot).result(each.future)
            except BrokenExecutor as error:
                if isinstance(error, WorkersLostError) and not isinstance(error, DeadlyTaskError):
                    raise
                result = None
                del self._readying[slot]
            except (ImportError, AttributeError) as error:  # the problem could not be unpickled
                raise UnsendableError(error) from error
            yield each.task, result

    def end(self, slot: int) -> None:
        """End a slot's task, with any processes that it has started."""
        each, backend = self._running.pop(slot), self._backend(slot)
        del self._readying[slot]
        if isinstance(backend, local.Processes):
            backend.restart()
        else:
            each.future.cancel()

    def _backend(self, slot: int) -> Backend:
        return self._backends[slot % len(self._backends)]


def _do_nothing(problem: object, task: object) -> None:
    pass


@contextmanager
def start_slots(
    problem: Any, processes: int, threads: int, scheduler: str | None = None
) -> Iterator[Slots[Any]]:
    """Yield slots on the cluster at `scheduler`, in so many processes, or with 0 in this one."""
    token, backends = uuid.uuid4().hex, list[Backend]()
    with ExitStack() as stack:
        stack.enter_context(one_thread() if processes else limit_all_threads(threads))
        if scheduler is not None:
            from evolve.workers import cluster

            backends.append(stack.enter_context(cluster.connect(scheduler)))
        elif processes:
            scratch = tempfile.TemporaryDirectory(prefix="evolve-", ignore_cleanup_errors=True)
            folder = Path(stack.enter_context(scratch))
            for _ in range(processes):
                backends.append(backend := local.Processes(1, folder, threads))
                stack.callback(backend.stop)
        else:
            backends.append(local.InProcess())
        stack.enter_context(backends[0].deliver(token, problem))
        yield Slots(backends, token, threads)


@contextmanager
def interrupted_after(seconds: float) -> Iterator[None]:
    """Break off the code in the context as Ctrl-C would, and go on after it.

    Only the main thread can be interrupted, and only where Ctrl-C has its usual meaning.
    """
    main, has_fired = threading.main_thread(), threading.Event()
    is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if seconds > threading.TIMEOUT_MAX or threading.current_thread() is not main or not is_usual:
        yield
        return

    def interrupt() -> None:
        has_fired.set()
        if hasattr(signal, "pthread_kill"):  # which wakes that very thread from a system call
            signal.pthread_kill(main.ident or 0, signal.SIGINT)
        else:
            signal.raise_signal(signal.SIGINT)

    timer = threading.Timer(seconds, interrupt)
    try:
        try:
            timer.start()
            yield
        finally:
            timer.cancel()
            timer.join()
    except KeyboardInterrupt:
        if not has_fired.is_set():
            raise
