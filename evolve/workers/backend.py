"""What runs tasks somewhere, and the part of that which happens in a worker."""

import pickle
import threading
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

from evolve.workers.threads import one_thread

KEPT_PROBLEMS = 3
"""A worker keeps so many unpacked, since each grows as its features are computed."""

_unpacked: OrderedDict[str, Any] = OrderedDict()
_unpacking = threading.RLock()


class WorkersLostError(BrokenExecutor):
    """The workers died more often than retrying can mend, or cannot be reached."""


class Call(NamedTuple):
    token: str
    """Names a problem, which travels to each worker only once."""
    function: Callable[[Any, Any], Any]
    task: Any

    def run(self, fetch: Callable[[str], bytes]) -> Any:
        with _unpacking:
            if self.token not in _unpacked:
                _unpacked[self.token] = pickle.loads(fetch(self.token))
            _unpacked.move_to_end(self.token)
            problem = _unpacked[self.token]
            while len(_unpacked) > KEPT_PROBLEMS:
                _unpacked.popitem(last=False)
        with one_thread():
            return self.function(problem, self.task)


def forget(token: str) -> None:
    with _unpacking:
        _unpacked.pop(token, None)


def keep_only(is_wanted: Callable[[str], bool]) -> None:
    for token in [token for token in list(_unpacked) if not is_wanted(token)]:
        forget(token)


class Backend(Protocol):
    count: int
    """How many tasks it runs at once. That of a cluster follows its workers as they come and go."""

    def deliver(self, token: str, parcel: bytes) -> AbstractContextManager[None]:
        """Within this, the workers can fetch the pickled problem."""

    def submit(self, call: Call) -> Future[Any]: ...

    def result(self, future: Future[Any]) -> Any:
        """Of a future that is done. Raises BrokenExecutor if the task is worth trying again."""
        return future.result()

    def watch(self) -> None:
        """Called often while tasks run. Raises WorkersLostError if they will never finish."""
        return
