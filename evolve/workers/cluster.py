"""This backend runs tasks on an existing Dask cluster."""

import asyncio
import logging
import pickle
import time
import uuid
import warnings
import weakref
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import Any

from evolve.errors import InputError, listing, require
from evolve.workers import backend
from evolve.workers.backend import Backend, Call, DeadlyTaskError, WorkersLostError, forget

CONNECT_SECONDS = 5
MAX_SILENCE_SECONDS = 60
"""A scheduler that takes longer than this to answer is treated as lost."""
WATCH_SECONDS = 2
_LOGGERS = ("distributed", "distributed.client", "tornado.application")
"""These loggers are silenced, because they report a lost connection as a crash."""


@contextmanager
def connect(address: str) -> Iterator[Backend]:
    """Connect to a Dask scheduler, check its workers, and yield it as a backend."""
    distributed: Any = require("distributed", "dask", "--scheduler")
    for name in _LOGGERS:
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Check the address (tcp://HOST:8786), and "
            "that dask scheduler is running there."
        ) from error
    try:
        _check_workers(client, address)
        yield Cluster(client, address)
    finally:
        with suppress(OSError, CancelledError):
            client.close(timeout=CONNECT_SECONDS)


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._last_watch = time.monotonic()
        self._is_empty = self._is_lost = False
        self._problems: dict[str, Any] = {}
        self.count = self._threads()

    @contextmanager
    def deliver(self, token: str, problem: Any) -> Iterator[None]:
        """Store the problem as a Dask task's result.

        Dask then sends it only to the workers that need it, and frees it if the client dies.
        """
        call = (_PickledProblem, token, backend.pickled(problem))
        self._problems[token] = self._submit_to_dask("problem", call)
        try:
            yield
        finally:
            with suppress(WorkersLostError), self._detect_loss():
                self._problems.pop(token).release()

    def submit(self, call: Call) -> Future[Any]:
        # Dask's own bridge to these futures never answers if fetching a result fails.
        async def outcome(future: Any) -> Any:
            return await self._client.gather(future, asynchronous=True)

        future = self._submit_to_dask(
            call.function.__name__, (_run, call), self._problems[call.token]
        )
        with self._detect_loss():
            return asyncio.run_coroutine_threadsafe(outcome(future), self._client.loop.asyncio_loop)

    def _submit_to_dask(self, kind: str, call: tuple[Any, ...], *futures: Any) -> Any:
        """Submit `call`, a function and its arguments, with the results of `futures` appended."""
        ours = version("evolve")

        # The scheduler need not have evolve installed: Dask pickles a nested function by value,
        # and does not look inside bytes.
        def run(pickled: bytes, *more: Any) -> Any:
            if (theirs := version("evolve")) != ours:  # it joined after the others were checked
                raise ImportError(f"a worker has evolve {theirs}, not {ours}")
            function, *arguments = pickle.loads(pickled)
            return function(*arguments, *more)

        with self._detect_loss(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            key = f"{kind.strip('_')}-{uuid.uuid4().hex}"  # Dask times each kind of task apart
            return self._client.submit(run, pickle.dumps(call), *futures, key=key)

    def result(self, future: Future[Any]) -> Any:
        from distributed import KilledWorker

        try:
            with self._detect_loss():
                pickled = future.result()
        except KilledWorker as error:  # Dask has already tried it on others
            raise DeadlyTaskError(
                "The workers kept dying: one trial killed each that it was given to. If memory "
                "ran out, start fewer workers on each machine."
            ) from error
        except ImportError as error:
            raise WorkersLostError(f"Install the same evolve on every worker: {error}.") from error
        if isinstance(result := pickle.loads(pickled), Exception):
            raise result
        return result

    def watch(self) -> None:
        """Update the count of workers, and warn if the last one has left."""
        if time.monotonic() - self._last_watch < WATCH_SECONDS:
            return
        threads = self._threads()
        was_empty, self._is_empty, self.count = self._is_empty, not threads, max(threads, 1)
        self._last_watch = time.monotonic()
        if self._is_empty and not was_empty:
            warnings.warn(
                f"The cluster has no workers left, so the search is waiting for one. Start some "
                f"with dask worker {self._address}, or stop with Ctrl-C and resume later.",
                stacklevel=1,
            )

    def _threads(self) -> int:
        with self._detect_loss():
            return int(sum(self._ask("ncores").values()))

    def _ask(self, question: str, **arguments: Any) -> Any:
        handler = getattr(self._client.scheduler, question)
        return self._client.sync(handler, callback_timeout=MAX_SILENCE_SECONDS, **arguments)

    @contextmanager
    def _detect_loss(self) -> Iterator[None]:
        """Turn the many ways in which Dask reports a lost scheduler into WorkersLostError."""
        lost = WorkersLostError(
            f"The Dask cluster at {self._address} was lost, or dropped the trials. Check its "
            "scheduler and the network."
        )
        if self._is_lost or self._client.status != "running":
            raise lost
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                self._is_lost = True
                raise lost from error
            raise


class _PickledProblem:
    """This wraps a pickled problem. When Dask frees it, the worker drops its cached copy too."""

    def __init__(self, token: str, content: bytes) -> None:
        self.token, self.content = token, content
        weakref.finalize(self, forget, token)

    def __reduce__(self) -> tuple[type["_PickledProblem"], tuple[str, bytes]]:
        return _PickledProblem, (self.token, self.content)


def _run(call: Call, problem: _PickledProblem) -> bytes:
    try:
        return pickle.dumps(call.run(lambda _: problem.content))
    except InputError as error:  # pickled like a result, for a scheduler without evolve
        return pickle.dumps(error)


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=CONNECT_SECONDS)
    except TimeoutError as error:
        raise InputError(
            f"The scheduler at {address} has no workers. Start some: dask worker {address}"
        ) from error
    # `version` is the standard library's, so this works on a worker that lacks the package.
    ours, versions = version("evolve"), client.run(version, "evolve", on_error="return")
    mismatches = [
        f"{worker} has {theirs if isinstance(theirs, str) else 'none'}"
        for worker, theirs in versions.items()
        if theirs != ours
    ]
    if mismatches:
        raise InputError(
            f"This is evolve version {ours}, but the worker at {listing(mismatches, 3)}. "
            "Install the same version on every worker."
        )
