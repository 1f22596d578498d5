"""Compile numerical loops with numba, with a cache on disk where one can be written."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_cached_functions: list[Any] = []
"""The decorated functions that have a cache on disk."""


def jit(function: F) -> F:
    """Decorate `function` so that numba compiles it on first use, and releases the GIL in it.

    If there is no writable folder for the cache, the function is compiled again at every start.
    """
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))
    if compiled is not function:  # which it is under NUMBA_DISABLE_JIT
        _cached_functions.append(compiled)
    return cast(F, compiled)


def has_filled_cache() -> bool:
    """Return whether this process has compiled a function that the next can load from the cache."""
    return any(function.stats.cache_misses for function in _cached_functions)
