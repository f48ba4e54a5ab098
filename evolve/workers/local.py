"""These backends run tasks on this machine, in joblib's processes or in the current one."""

import os
import pickle
import shutil
import signal
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor
from joblib.externals.loky.backend import resource_tracker as loky_resource_tracker
from joblib.parallel import LokyBackend

from evolve.workers.backend import Backend, Call, keep_only, pickled
from evolve.workers.threads import limit_threads, thread_variables


def usable_count(count: int) -> int:
    """Return `count`, or 1 where no process can be started, such as inside a daemon."""
    return int(LokyBackend(nesting_level=0).effective_n_jobs(count))


def start_backend(count: int) -> AbstractContextManager[Backend]:
    """Return a context that runs `count` workers. A single worker is this process itself."""
    return nullcontext(InProcess()) if count == 1 else start_processes(count)


@contextmanager
def start_processes(count: int) -> Iterator[Backend]:
    with tempfile.TemporaryDirectory(prefix="evolve-", ignore_cleanup_errors=True) as folder:
        backend = Processes(count, Path(folder))
        try:
            yield backend
        finally:
            backend.stop()


class InProcess(Backend):
    """This backend runs each task in the current process, as soon as it is submitted."""

    count = 1

    def __init__(self) -> None:
        self._problems: dict[str, Any] = {}

    @contextmanager
    def deliver(self, token: str, problem: Any) -> Iterator[None]:
        self._problems[token] = problem
        try:
            yield
        finally:
            del self._problems[token]

    def submit(self, call: Call) -> Future[Any]:
        future: Future[Any] = Future()
        with limit_threads(call.threads):
            future.set_result(call.function(self._problems[call.token], call.task))
        return future


class Processes(Backend):
    """This backend runs tasks in loky's processes, and passes all data through files.

    If a worker dies halfway through sending a long message, loky waits for the rest for ever. A
    file's path is short enough to be sent whole or not at all.
    """

    def __init__(self, count: int, folder: Path, threads: int = 1) -> None:
        self.count, self._folder, self._threads = count, folder, threads
        self._start()

    @contextmanager
    def deliver(self, token: str, problem: Any) -> Iterator[None]:
        (self._folder / token).write_bytes(pickled(problem))
        yield
        _discard(self._folder / token)

    def submit(self, call: Call) -> Future[Any]:
        job = partial(_run, _write_pickle(call, self._folder))
        with _block_ctrl_c():
            try:
                future: Future[Any] = self._executor.submit(job)
            except BrokenExecutor:  # a worker died
                self.restart()
                future = self._executor.submit(job)
        return future

    def result(self, future: Future[Any]) -> Any:
        return _take_pickle(future.result())

    def stop(self) -> None:
        """End the workers, and any processes that they have started."""
        self._executor.shutdown(kill_workers=True)

    def restart(self) -> None:
        self.stop()
        self._start()

    def _start(self) -> None:
        self._executor = ProcessPoolExecutor(
            self.count,
            initializer=_start_worker,
            initargs=(self._folder, os.getpid()),
            env=thread_variables(self._threads),
        )


@contextmanager
def _block_ctrl_c() -> Iterator[None]:
    """Block SIGINT. New workers inherit the block, so Ctrl-C cannot interrupt their imports."""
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


def _start_worker(folder: Path, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    tempfile.tempdir = str(folder)  # so that scratch files are removed with the folder

    def exit_with_parent() -> None:
        _wait_for_exit(parent)
        kill_children(os.getpid())
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


def kill_children(pid: int) -> None:
    """Kill all that a process has started, and all that those have."""
    import psutil

    with suppress(psutil.Error):
        for child in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                child.kill()


def _wait_for_exit(parent: int) -> None:
    """Return once the process that started this worker has ended, even if it was killed."""
    if sys.platform == "win32":  # there a process keeps the id of a parent that has died
        import _winapi

        with suppress(OSError):  # the parent has gone already
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.2)


def _discard(file: Path) -> None:
    with suppress(OSError):  # a virus scanner may hold it; the folder is removed later
        file.unlink()


def _write_pickle(value: Any, folder: Path) -> Path:
    file = folder / uuid.uuid4().hex
    file.write_bytes(pickle.dumps(value))
    return file


def _take_pickle(file: Path) -> Any:
    """Unpickle a file and delete it."""
    content = file.read_bytes()
    _discard(file)
    return pickle.loads(content)


def _run(file: Path) -> Path:
    call: Call = _take_pickle(file)
    keep_only(lambda token: file.with_name(token).exists())
    return _write_pickle(call.run(lambda token: file.with_name(token).read_bytes()), file.parent)
