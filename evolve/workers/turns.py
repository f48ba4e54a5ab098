"""This module interleaves several jobs in this process, with only one running at a time.

A job gives way only while it waits, so jobs need no locks and can be written as plain loops.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager

POLL_SECONDS = 0.1


class _Stopped(BaseException):
    """This exception unwinds a job after another has failed, or after Ctrl-C."""


class Turns:
    """Turns runs each job in a thread, and passes one lock among the threads."""

    def __init__(self) -> None:
        self._turn = threading.Lock()
        self._sharing = self._stopping = False

    def run(self, jobs: Sequence[Callable[[], None]], at_once: int) -> None:
        """Run the jobs, starting them in order, `at_once` at a time. The first error stops all."""
        if at_once == 1:
            for job in jobs:
                job()
            return
        self._sharing = True
        threads = ThreadPoolExecutor(at_once)
        try:
            unfinished = {threads.submit(self._in_turn, job) for job in jobs}
            while unfinished:  # on Windows, Ctrl-C cannot break into a wait that has no end
                done, unfinished = wait(unfinished, POLL_SECONDS, FIRST_EXCEPTION)
                for future in done:
                    future.result()
        finally:
            self._stopping = True
            threads.shutdown(cancel_futures=True)
            self._sharing = self._stopping = False

    @contextmanager
    def giving_way(self) -> Iterator[None]:
        """Let other jobs run while the calling job waits inside this context."""
        if not self._sharing:
            yield
            return
        self._turn.release()
        try:
            yield
        finally:
            self._turn.acquire()
        if self._stopping:
            raise _Stopped

    def _in_turn(self, job: Callable[[], None]) -> None:
        with self._turn:
            if not self._stopping:
                job()
