"""This module defines the interface of a backend, and the code that runs inside a worker.

A task runs as `function(problem, task)`. The problem is the large data that many tasks share, so it
is pickled once and cached in each worker. It may hold lambdas, closures and a notebook's functions.
"""

import pickle
import threading
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

from evolve.workers.threads import limit_threads

MAX_CACHED_PROBLEMS = 3
"""A worker caches at most this many problems, since each grows as its features are computed."""

_unpacked: OrderedDict[str, Any] = OrderedDict()
_cache_lock = threading.RLock()


class WorkersLostError(BrokenExecutor):
    """The workers cannot be reached, or they kept dying when a task was retried."""


class DeadlyTaskError(WorkersLostError):
    """One task has killed every worker that it was given to."""


class UnsendableError(TypeError):
    """A problem holds something that cannot be pickled, such as a lock or a connection."""


class Call(NamedTuple):
    """A Call is one task as it is sent to a worker."""

    token: str
    """The token identifies the problem, which is sent to each worker only once."""
    function: Callable[[Any, Any], Any]
    task: Any
    threads: int = 1

    def run(self, fetch: Callable[[str], bytes]) -> Any:
        """Run the task, calling `fetch(token)` for the pickled problem unless it is cached."""
        with _cache_lock:
            if self.token not in _unpacked:
                _unpacked[self.token] = pickle.loads(fetch(self.token))
            _unpacked.move_to_end(self.token)
            problem = _unpacked[self.token]
            while len(_unpacked) > MAX_CACHED_PROBLEMS:
                _unpacked.popitem(last=False)
        with limit_threads(self.threads):
            return self.function(problem, self.task)


def pickled(problem: Any) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(problem))
    except (TypeError, ValueError, RuntimeError, AttributeError, pickle.PicklingError) as error:
        raise UnsendableError(error) from error


def forget(token: str) -> None:
    """Drop a problem from this process's cache."""
    with _cache_lock:
        _unpacked.pop(token, None)


def keep_only(is_wanted: Callable[[str], bool]) -> None:
    """Drop every cached problem whose token is not wanted."""
    for token in [token for token in list(_unpacked) if not is_wanted(token)]:
        forget(token)


class Backend(Protocol):
    """A Backend runs calls somewhere: in this process, in local processes or on a cluster."""

    count: int
    """This many tasks can run at once. On a cluster, it changes as workers come and go."""

    def deliver(self, token: str, problem: Any) -> AbstractContextManager[None]:
        """Make the problem available to the workers for the duration of the context."""

    def submit(self, call: Call) -> Future[Any]: ...

    def result(self, future: Future[Any]) -> Any:
        """Return a finished future's result. Raise BrokenExecutor if its worker was lost."""
        return future.result()

    def watch(self) -> None:
        """Raise WorkersLostError if the running tasks can never finish.

        The pool calls this often.
        """
        return
