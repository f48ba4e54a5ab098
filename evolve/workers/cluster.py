"""Joining an existing Dask cluster."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import Any

from joblib import parallel_config

from evolve.errors import InputError, listing, require

PATIENCE_SECONDS = 5


@contextmanager
def joined(
    address: str,
    token: str,
    parcel: bytes,
    install: Callable[[str, bytes], None],
    uninstall: Callable[[str], None],
) -> Iterator[tuple[int, tuple[type[BaseException], ...]]]:
    """Make the cluster joblib's back end. Gives its threads, and the errors of losing it."""
    distributed: Any = require("distributed", "dask", "--scheduler")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=PATIENCE_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Check the address (tcp://HOST:8786), and "
            "that dask scheduler is running there."
        ) from error

    # As a plugin, the problem also reaches workers that join or restart later.
    class Delivery(distributed.WorkerPlugin):  # type: ignore[misc]
        def setup(self, worker: object) -> None:
            if version("evolve") != ours:
                raise RuntimeError(f"this worker has evolve {version('evolve')}, not {ours}")
            install(token, parcel)

        def teardown(self, worker: object) -> None:
            uninstall(token)

    ours = version("evolve")
    with client:
        _check_workers(client, address, ours)
        client.register_plugin(Delivery(), name=token)
        try:
            with parallel_config(backend="dask", client=client) as config:
                # Left with one worker, joblib would run the tasks in this process.
                config["backend"].effective_n_jobs = lambda _: 2
                lost = (distributed.KilledWorker, CancelledError, OSError, RuntimeError)
                yield sum(client.nthreads().values()), lost
        finally:
            if client.status == "running":
                with suppress(OSError, ValueError):
                    client.unregister_worker_plugin(token)


def _check_workers(client: Any, address: str, ours: str) -> None:
    try:
        client.wait_for_workers(1, timeout=PATIENCE_SECONDS)
    except TimeoutError as error:
        raise InputError(
            f"The scheduler at {address} has no workers. Start some: dask worker {address}"
        ) from error
    # `version` is the standard library's, so this works on a worker that lacks the package.
    found = client.run(version, "evolve", on_error="return")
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
