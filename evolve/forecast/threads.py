"""Training on one thread, because BLAS rounds differently on different numbers of them."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any


def one_thread() -> AbstractContextManager[Any]:
    limit: AbstractContextManager[Any] = _thread_pools().limit(limits=1)
    return limit


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (a pool is only found once its library is loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
