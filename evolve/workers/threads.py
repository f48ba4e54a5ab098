"""Training uses one thread, because the rounding of BLAS depends on the number of threads."""

import os
from contextlib import AbstractContextManager
from functools import cache
from typing import Any


def one_thread() -> AbstractContextManager[Any]:
    """Return a context in which BLAS and OpenMP use a single thread."""
    limit: AbstractContextManager[Any] = _thread_pools().limit(limits=1)
    return limit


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
