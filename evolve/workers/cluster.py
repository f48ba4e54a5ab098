"""Tasks on an existing Dask cluster, through its own futures."""

import asyncio
import logging
import pickle
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import Any

from evolve.errors import InputError, listing, require
from evolve.workers.backend import Backend, Call, WorkersLostError, forget

PATIENCE_SECONDS = 5
SILENCE_SECONDS = 60
"""A scheduler that takes longer to answer is given up."""
WATCH_SECONDS = 2
_LOGGERS = ("distributed", "distributed.client", "tornado.application")
"""They log a lost connection as a crash."""

_parcels: dict[str, bytes] = {}
"""In a worker: the problems that it has been sent."""


@contextmanager
def joined(address: str) -> Iterator[Backend]:
    distributed: Any = require("distributed", "dask", "--scheduler")
    for name in _LOGGERS:
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=PATIENCE_SECONDS, set_as_default=False)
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
            client.close(timeout=PATIENCE_SECONDS)


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._watched = time.monotonic()
        self._is_empty = self._is_lost = False
        self.count = self._threads()

    @contextmanager
    def deliver(self, token: str, parcel: bytes) -> Iterator[None]:
        with self._connected():
            self._client.register_plugin(_delivery(token, parcel), name=token)
        try:
            yield
        finally:
            with suppress(WorkersLostError, ValueError), self._connected():
                self._ask("unregister_worker_plugin", name=token)

    def submit(self, call: Call) -> Future[Any]:
        # A nested function travels by value and bytes stay shut, so a scheduler needs no evolve.
        def run(sealed: bytes) -> bytes:
            function, argument = pickle.loads(sealed)
            return pickle.dumps(function(argument))

        # Dask's own bridge to these futures never answers if fetching a result fails.
        async def outcome(future: Any) -> Any:
            return await self._client.gather(future, asynchronous=True)

        with self._connected(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            future = self._client.submit(run, pickle.dumps((_run, call)), pure=False)
            return asyncio.run_coroutine_threadsafe(outcome(future), self._client.loop.asyncio_loop)

    def result(self, future: Future[Any]) -> Any:
        from distributed import KilledWorker

        try:
            with self._connected():
                sealed = future.result()
        except KilledWorker as error:  # Dask has already tried it on others
            raise WorkersLostError(
                "The workers kept dying: one trial killed each that it was given to. If memory "
                "ran out, start fewer workers on each machine."
            ) from error
        if isinstance(result := pickle.loads(sealed), Exception):
            raise result
        return result

    def watch(self) -> None:
        if time.monotonic() - self._watched < WATCH_SECONDS:
            return
        was_empty, self._is_empty = self._is_empty, not self._threads()
        self._watched = time.monotonic()
        if self._is_empty and not was_empty:
            warnings.warn(
                f"The cluster has no workers left, so the search is waiting for one. Start some "
                f"with dask worker {self._address}, or stop with Ctrl-C and resume later.",
                stacklevel=1,
            )

    def _threads(self) -> int:
        with self._connected():
            return int(sum(self._ask("ncores").values()))

    def _ask(self, question: str, **arguments: Any) -> Any:
        handler = getattr(self._client.scheduler, question)
        return self._client.sync(handler, callback_timeout=SILENCE_SECONDS, **arguments)

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """Dask tells of a lost scheduler in many ways, some of them a bare Exception."""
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


def _delivery(token: str, parcel: bytes) -> Any:
    """As a plugin, a problem also reaches the workers that join or restart later."""
    from distributed import WorkerPlugin

    ours = version("evolve")

    class Delivery(WorkerPlugin):
        def setup(self, worker: object) -> None:
            if version("evolve") != ours:
                raise RuntimeError(f"this worker has evolve {version('evolve')}, not {ours}")
            _receive(token, parcel)

        def teardown(self, worker: object) -> None:
            _drop(token)

    return Delivery()


def _receive(token: str, parcel: bytes) -> None:
    _parcels[token] = parcel


def _drop(token: str) -> None:
    _parcels.pop(token, None)
    forget(token)


def _run(call: Call) -> Any:
    try:
        return call.run(_parcels.__getitem__)
    except InputError as error:  # sealed like a result, for a scheduler without evolve
        return error


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=PATIENCE_SECONDS)
    except TimeoutError as error:
        raise InputError(
            f"The scheduler at {address} has no workers. Start some: dask worker {address}"
        ) from error
    # `version` is the standard library's, so this works on a worker that lacks the package.
    ours, found = version("evolve"), client.run(version, "evolve", on_error="return")
    odd = [
        f"{worker} has {theirs if isinstance(theirs, str) else 'none'}"
        for worker, theirs in found.items()
        if theirs != ours
    ]
    if odd:
        raise InputError(
            f"This is evolve version {ours}, but the worker at {listing(odd, 3)}. "
            "Install the same version on every worker."
        )
