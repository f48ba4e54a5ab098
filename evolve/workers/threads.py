"""Training uses one thread, because the rounding of BLAS depends on the number of threads."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any


def one_thread() -> AbstractContextManager[Any]:
    """Return a context in which BLAS and OpenMP use a single thread."""
    return limit_threads(1)


def limit_threads(count: int) -> AbstractContextManager[Any]:
    limit: AbstractContextManager[Any] = _thread_pools().limit(limits=count)
    return limit


def thread_variables(count: int) -> dict[str, str]:
    """Return the environment in which a library or a program starts with so many threads."""
    from joblib.parallel import LokyBackend

    return dict.fromkeys(LokyBackend.MAX_NUM_THREADS_VARS, str(count))


@contextmanager
def limit_all_threads(count: int) -> Iterator[None]:
    """Limit the threads of libraries that are loaded within the context, too."""
    from threadpoolctl import ThreadpoolController

    _thread_pools.cache_clear()
    loaded = {library.filepath for library in _thread_pools().lib_controllers}
    before = {name: os.environ.get(name) for name in thread_variables(count)}
    os.environ.update(thread_variables(count))
    try:
        with limit_threads(count):
            yield
    finally:
        for name, value in before.items():
            os.environ.pop(name, None)
            os.environ.update({} if value is None else {name: value})
        for library in ThreadpoolController().lib_controllers:
            if library.filepath not in loaded and not any(before.values()):
                library.set_num_threads(os.cpu_count())


@cache
def _thread_pools() -> Any:
    """Return a controller of the loaded libraries' thread pools.

    The controller sees only libraries that are already loaded. SciPy is therefore imported first,
    unless the environment already limits its BLAS to one thread.
    """
    from threadpoolctl import ThreadpoolController

    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
        import scipy.linalg  # noqa: F401
    return ThreadpoolController()
