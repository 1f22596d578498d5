"""Compile numerical loops with numba, with a cache on disk where one can be written."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def jit(function: F) -> F:
    """Decorate `function` so that numba compiles it on first use, and releases the GIL in it.

    If there is no writable folder for the cache, the function is compiled again at every start.
    """
    try:
        return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))
