"""Running tasks in parallel through joblib, on this machine or on a Dask cluster.

A problem travels to each worker once. Tasks then name it by a token.
"""

import os
import pickle
import shutil
import signal
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from multiprocessing import resource_tracker
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Generic, TypeVar

from joblib import Parallel, cpu_count, delayed
from joblib.externals.loky.backend import resource_tracker as loky_resource_tracker

from evolve.errors import InputError
from evolve.forecast.threads import one_thread

Problem = TypeVar("Problem")
Task = TypeVar("Task")
Result = TypeVar("Result")

RETRIES = 3
_problems: dict[str, Any] = {}


class WorkersLostError(BrokenExecutor):
    """The workers died more often than retrying can mend."""


class Workers(Generic[Problem]):
    def __init__(
        self, problem: Problem, jobs: int | None = None, scheduler: str | None = None
    ) -> None:
        if jobs is not None and jobs < 1 and jobs != -1:
            raise InputError(f"--jobs {jobs} is not allowed: give 1 or more, or leave it out.")
        self.count: int = cpu_count() if jobs in (None, -1) else jobs
        self._problem, self._scheduler = problem, scheduler
        self._token = uuid.uuid4().hex
        self._options: dict[str, Any] = {}
        self._lost: tuple[type[BaseException], ...] = (BrokenExecutor,)
        self._results: Any = None
        self._cleanup = ExitStack()

    def __enter__(self) -> "Workers[Problem]":
        parcel = pickle.dumps(self._problem)
        if self._scheduler is not None:
            from evolve.workers import cluster

            joined = cluster.joined(self._scheduler, self._token, parcel, install, uninstall)
            self.count, self._lost = self._cleanup.enter_context(joined)
            self._options = {"n_jobs": -1}
        elif self.count == 1:
            install(self._token, parcel)
            self._cleanup.callback(uninstall, self._token)
            self._options = {"n_jobs": 1}
        else:
            # Through a file: loky hangs if a worker dies while a large argument is piped to it.
            file = Path(
                self._cleanup.enter_context(TemporaryDirectory(prefix="evolve-")), "problem"
            )
            file.write_bytes(parcel)
            self._options = {
                "n_jobs": self.count,
                "backend": "loky",
                "initializer": _start_worker,
                "initargs": (self._token, file, os.getpid()),
                "max_nbytes": None,
            }
        return self

    def __exit__(self, *_: object) -> None:
        # Closing joblib's generator stops busy workers, with a warning that nobody needs.
        with self._cleanup, warnings.catch_warnings(action="ignore", category=UserWarning):
            if self._results is not None:
                self._results.close()

    def map(
        self, function: Callable[[Problem, Task], Result], tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Result]]:
        """Each task's position and result, as they finish. Tasks start in the order given."""
        pending = dict(enumerate(tasks))
        for attempt in range(RETRIES + 1):
            if not pending:
                return
            calls = [delayed(_call)(self._token, function, *item) for item in pending.items()]
            parallel = Parallel(
                return_as="generator_unordered", batch_size=1, pre_dispatch="all", **self._options
            )
            try:
                with _ctrl_c_held_back() if "backend" in self._options else nullcontext():
                    self._results = parallel(calls)
                for position, result in self._results:
                    del pending[position]
                    yield position, result
            except self._lost as error:
                if attempt == RETRIES or self._scheduler:  # Dask has already retried
                    raise WorkersLostError(
                        "The workers kept dying, or could not be reached. If memory ran out, "
                        f"give fewer --jobs. The last error: {type(error).__name__}."
                    ) from error


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Workers inherit the blocked signal, so Ctrl-C cannot catch them in their imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # Starting either tracker unblocks the signal, so they go first.
    resource_tracker.ensure_running()
    loky_resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def install(token: str, parcel: bytes) -> None:
    _problems[token] = pickle.loads(parcel)


def uninstall(token: str) -> None:
    _problems.pop(token, None)


def _start_worker(token: str, file: Path, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle

    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        shutil.rmtree(file.parent, ignore_errors=True)
        os._exit(1)

    if os.name == "posix":  # elsewhere a process keeps the id of a parent that has died
        threading.Thread(target=leave_with_parent, daemon=True).start()
    install(token, file.read_bytes())


def _call(
    token: str, function: Callable[[Problem, Task], Result], position: int, task: Task
) -> tuple[int, Result]:
    with one_thread():
        return position, function(_problems[token], task)
