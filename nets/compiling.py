"""This module compiles functions with Numba, and caches the result wherever it can."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

VECTORISED = {"contract", "reassoc", "nsz"}
"""These `fastmath` flags allow vector instructions, yet a divergence still shows as NaN."""


def compiled(**options: Any) -> Callable[[Function], Function]:
    def compile_(function: Function) -> Function:
        try:
            return cast(Function, njit(cache=True, **options)(function))
        except RuntimeError:  # there is nowhere to cache it, so each process compiles its own
            return cast(Function, njit(**options)(function))

    return compile_
