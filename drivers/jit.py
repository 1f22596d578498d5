"""Compile numerical loops with numba, with a cache on disk where one can be written."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])

_cached_functions: list[Any] = []
"""The decorated functions that have a cache on disk."""


class _LoadOnlyCache(FunctionCache):  # type: ignore[misc]
    """numba's cache, but one that loads machine code without first setting up the compiler.

    That set-up takes over a tenth of a second and 12 MB, and numba does it again before it
    compiles anything. This uses a private method of numba, so on any error the usual way is taken.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled function for the argument types `sig`, or None if none is cached."""
        with contextlib.suppress(Exception):
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        return super().load_overload(sig, target_context)


def jit(function: F) -> F:
    """Decorate `function` so that numba compiles it on first use, and releases the GIL in it.

    If there is no writable folder for the cache, the function is compiled again at every start.
    """
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))
    if compiled is not function:  # which it is under NUMBA_DISABLE_JIT
        compiled._cache = _LoadOnlyCache(function)
        _cached_functions.append(compiled)
    return cast(F, compiled)


def has_filled_cache() -> bool:
    """Return whether this process has compiled a function that the next can load from the cache."""
    return any(function.stats.cache_misses for function in _cached_functions)
